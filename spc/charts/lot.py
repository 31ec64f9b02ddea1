"""One lot: each variable's contribution, and its items against the baseline's ellipse."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spc.charts import style
from spc.charts.style import Spec, plain
from spc.stats.distributions.generalized import generalized_t2
from spc.stats.lots import Floats, Lots
from spc.stats.models.normal import NormalLaw
from spc.stats.powers import Powers

_MOST_BARS = 7
_MOST_DOTS = 600


def contributions_figure(
    variables: Sequence[str],
    alone: Sequence[float | None],
    given_others: Sequence[float | None],
    suspects: Sequence[str],
) -> Spec:
    """Two bars for each of the first variables: its share of a T² alone, and given the others."""
    variables = variables[:_MOST_BARS]
    names = [plain(variable, 28) for variable in variables]
    traces = []
    for shares, label, colour in (
        (alone, "Alone", style.FAINT),
        (given_others, "Given the others", style.DATA),
    ):
        values = np.array(shares[:_MOST_BARS], dtype=float)
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": label,
                "x": values,
                "y": np.arange(len(names)),
                "marker": {"color": colour},
                "hovertext": [
                    f"{name}<br>{label}: {value:.4g}" for name, value in zip(names, values, strict=True)
                ],
                "hoverinfo": "text",
            }
        )
    ticks = [
        f"<b>{name}</b> (suspect) " if variable in suspects else f"{name} "
        for name, variable in zip(names, variables, strict=True)
    ]
    return style.figure(
        traces,
        90 + 44 * len(names),
        showlegend=True,
        xaxis=style.axis(fixedrange=True, rangemode="tozero", exponentformat="e"),
        yaxis=style.axis(
            tickvals=np.arange(len(names)),
            ticktext=ticks,
            autorange="reversed",
            showgrid=False,
            fixedrange=True,
        ),
    )


def telling_pair(model: NormalLaw, lot: Lots, lead: str, part: str) -> tuple[int, int]:
    """The lead suspect, and the variable beside which the lot (raw units) looks most unusual."""
    scaled, first = model.transform(lot), model.variables.index(lead)
    covariance = model.mean_law(lot.sizes).covariance if part == "mean" else model.covariance
    about_own_mean = part == "spread" or not model.shares_centre
    items = scaled.centred if about_own_mean else scaled.values - model.centre
    deviation = np.sqrt(np.diag(covariance))
    z = ((scaled.means - model.centre if part == "mean" else items) / deviation).clip(-1e100, 1e100)
    others = np.delete(np.arange(len(deviation)), first)
    r = covariance[first, others] / (deviation[first] * deviation[others])
    distances = z[:, [first]] ** 2 + (z[:, others] - r * z[:, [first]]) ** 2 / (1 - r**2)
    telling = distances.max(axis=0) if part == "item" else distances.sum(axis=0)
    return first, int(others[telling.argmax()])


def ellipse(centre: Floats, covariance: Floats, squared_radius: float) -> Floats:
    """Points whose d′S⁻¹d from the centre is `squared_radius`."""
    angles = np.linspace(0, 2 * np.pi, 121)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(squared_radius)
    return centre + circle @ np.linalg.cholesky(covariance).T


def ellipse_figure(
    model: NormalLaw,
    lot: Lots,
    old: Lots | None,
    pair: tuple[int, int],
    units: Mapping[str, str],
    powers: Powers | None = None,
) -> Spec:
    """The ellipses are the law's limits at alpha for these two variables by themselves.

    With `powers`, the law and the lot are of transformed readings. All is drawn in the plant's units.
    """
    columns, size = list(pair), len(lot.values)
    bent = powers.only(np.array(columns)) if powers else Powers.none(2)
    names = [model.variables[column] for column in pair]
    logged, square = np.array([name in model.log for name in names]), np.ix_(columns, columns)
    scaled, law = model.transform(lot), model.mean_law(lot.sizes)
    centre, mean = model.centre[columns], scaled.means[0, columns]

    def trace(name: str, points: Floats, **look: Any) -> Spec:
        raw = np.where(logged, np.exp(np.where(logged, points, 0)), bent.back(points))
        return {"type": "scatter", "name": name, "x": raw[:, 0], "y": raw[:, 1], "hoverinfo": "skip", **look}

    def limit(name: str, about: Floats, covariance: Floats, df: float, factor: float, dash: str) -> Spec:
        points = ellipse(about, covariance[square], factor * float(generalized_t2(2, 1, df).isf(model.alpha)))
        return trace(name, points, mode="lines", line={"color": style.LIMIT, "width": 1.6, "dash": dash})

    traces = []
    if old is not None:
        shown = old.only_variables(np.array([old.variables.index(name) for name in model.variables]))
        faint = model.transform(shown).values[:: len(old.values) // _MOST_DOTS + 1, columns]
        traces.append(
            trace("Old sample", bent.of(faint), mode="markers", marker={"color": style.FAINT, "size": 4})
        )
    if size > 1:
        about, factor = centre if model.shares_centre else mean, model.item_factor(size)
        traces.append(limit("Limit for an item", about, model.covariance, model.df, factor, "solid"))
    name, dash = ("Limit for the lot mean", "dash") if size > 1 else ("Limit", "solid")
    traces.append(limit(name, centre, law.covariance, law.df, float(law.own[0]) + law.shared, dash))
    labels = [
        "<br>".join(
            [
                f"<b>Item {index + 1}</b>",
                *(f"{plain(n, 40)}: {v:.10g}" for n, v in zip(names, row, strict=True)),
            ]
        )
        for index, row in enumerate(bent.back(lot.values[:, columns]).tolist())
    ]
    dots = {
        "mode": "markers",
        "marker": {"color": style.MARK, "size": 9},
        "hovertext": labels,
        "hoverinfo": "text",
    }
    traces.append(trace("This lot's items" if size > 1 else "This item", scaled.values[:, columns], **dots))
    if size > 1:
        cross = {"symbol": "x-thin", "size": 13, "line": {"width": 3, "color": style.MARK}}
        name = "Typical item" if len(bent.bent) else "Lot mean"
        traces.append(trace(name, mean[None], mode="markers", marker=cross, hoverinfo="x+y+name"))
    x, y = (plain(name, 50) + (f" ({plain(units[name])})" if units.get(name) else "") for name in names)
    return style.figure(
        traces,
        440,
        showlegend=True,
        xaxis=style.axis(title={"text": x}, exponentformat="e"),
        yaxis=style.axis(title={"text": y, "standoff": 12}, exponentformat="e"),
    )
