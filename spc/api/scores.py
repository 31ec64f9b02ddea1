"""Scored lots, as the Python interface shows them."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spc.domain.findings import BREACH, Diagnosis
from spc.domain.verdict import outside_reasons, verdict_of
from spc.errors import InputError
from spc.stats.lots import Ints
from spc.stats.monitoring.assessment import Assessment
from spc.stats.monitoring.scoring import ChartScores, LotScores
from spc.stats.phrasing import counted

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_BREACHES_SHOWN = 10


class Scores:
    """Judged lots, as `Baseline.score` gives them.

    `to_frame` has a row per lot and `item_frame` a row per item. `diagnoses` names the cause of each breach,
    and `plot` draws the charts.

    References
    ----------
    .. [1] H. Hotelling, "A generalized T test and measure of multivariate dispersion", 1951,
       section 5.

    Examples
    --------
    >>> import pandas as pd, spc
    >>> baseline = spc.Baseline.known({"bore": 10, "depth": 20}, [[1, 0], [0, 4]])
    >>> scores = baseline.score(pd.DataFrame({"bore": [11, 15], "depth": [22, 20]}))
    >>> scores.to_frame().breach.tolist()
    [False, True]
    >>> scores.diagnoses()["2"]["variables"][0]
    'bore'
    """

    def __init__(
        self,
        scores: LotScores,
        alpha: float,
        diagnose: Callable[[Ints], dict[int, dict[str, Any]]],
        new: Assessment | None = None,
        lacking: Collection[str] = (),
        offered: Sequence[str] | None = None,
    ) -> None:
        # The lots with an item that was not judged. And every lot, if some may have lost all for a condition.
        self._lacking, self._offered = lacking, offered
        self._scores, self._alpha, self._diagnose, self._new = scores, alpha, diagnose, new

    def __len__(self) -> int:
        return len(self._scores.sizes)

    def to_frame(self) -> pd.DataFrame:
        """A row per lot, with NaN where a chart does not apply.

        `t2_total` is T_M² + T_D², and its limit judges `t2_total_adjusted`. `t2_items` is the lot's largest
        T_B², and its limit is the one for the whole lot. `verdict` is "breach", "incomplete" or "pass".
        With conditions, `outside_range` says which of them lie outside their old range, or is empty. A lot
        that lacks a condition has no figures.
        """
        scores = self._scores
        columns: dict[str, Any] = {
            "lot": pd.Series(np.array(scores.names, dtype=object), dtype=str),
            "size": scores.sizes,
            "breach": scores.breach,
            "t2_mean": scores.mean.value,
            **_verdict("t2_mean", scores.mean),
            "t2_dispersion": scores.dispersion.value,
            **_verdict("t2_dispersion", scores.dispersion),
            "t2_total": scores.total_plain,
            "t2_total_adjusted": scores.total.value,
            **_verdict("t2_total", scores.total),
            "t2_items": scores.items.value,
            **_verdict("t2_items", scores.items),
        }
        if self._new and self._new.model.scores_gaps:
            lots = self._new.lots
            columns["partial"] = (lots.counts < lots.sizes[:, None]).any(axis=1)
        incomplete = columns.get("partial", np.zeros(len(self), dtype=bool))
        if self._lacking:
            incomplete = incomplete | columns["lot"].isin(self._lacking).to_numpy()
        if self._new and self._new.model.given:
            said = np.full(len(self), "", dtype=object)
            for index, outside in self._new.outside_range().items():
                said[index] = " ".join(reason.summary for reason in outside_reasons(outside))
            columns["outside_range"], incomplete = pd.Series(said, dtype=object), incomplete | (said != "")
        # By whether a lot breaches, and whether it is incomplete.
        verdicts = np.array([verdict_of(BREACH * a, b) for a in (0, 1) for b in (False, True)], dtype=object)
        columns["verdict"] = pd.Series(verdicts[2 * scores.breach + incomplete], dtype=object, copy=False)
        # Copying column by column is quicker than letting pandas gather them into blocks.
        frame = pd.DataFrame({name: column.copy() for name, column in columns.items()}, copy=False)
        return frame if self._offered is None else _with_unjudged(frame, self._offered)

    def item_frame(self) -> pd.DataFrame:
        """A row per item, lot after lot: its number in its lot, its T_B², and the limit for one item."""
        scores, sizes = self._scores, self._scores.sizes
        return pd.DataFrame(
            {
                "lot": np.repeat(np.array(scores.names, dtype=object), sizes),
                "item": np.arange(1, sizes.sum() + 1) - np.repeat(np.cumsum(sizes) - sizes, sizes),
                "t2_item": scores.item_values,
                "t2_item_limit": np.repeat(scores.item_limit, sizes),
            }
        )

    def drift_frame(self) -> pd.DataFrame:
        """A row per lot: the chart of the run of lots, with a `summary` where an excursion begins."""
        if self._new is None:
            raise InputError("The old sample has no drift chart. Score new lots to get one.")
        drift = self._new.drift()
        return pd.DataFrame(
            {
                "lot": np.array(self._scores.names, dtype=object),
                "drift": drift.value,
                "drift_limit": drift.limit,
                "drift_warning": drift.warning,
                "drift_p_value": drift.p_value,
                "drift_breach": drift.breach,
                "drift_method": drift.method,
                "excursion": drift.excursion,
                "summary": [
                    drift.onsets[index].summary if index in drift.onsets else None
                    for index in range(len(self))
                ],
            }
        )

    def diagnoses(self) -> dict[str, dict[str, Any]]:
        """For each breaching lot, by name: a `summary`, its `kind`, and `variables`, most suspect first."""
        return dict(self._diagnoses)

    @cached_property
    def _diagnoses(self) -> dict[str, dict[str, Any]]:
        found = self._diagnose(np.flatnonzero(self._scores.breach))
        return {
            self._scores.names[index]: Diagnosis.from_json(found[index]).to_json() for index in sorted(found)
        }

    def plot(self) -> "Figure":
        """The charts, as one Plotly figure."""
        from spc.charts.scores import scores_figure

        return scores_figure(self._scores)

    def __repr__(self) -> str:
        scores = self._scores
        charts = {"T_M²": scores.mean, "T_D²": scores.dispersion, "T0²": scores.total, "T_B²": scores.items}
        breaching = np.flatnonzero(scores.breach)
        lines = [
            f"Scores: {counted(len(self), 'lot')} at alpha {self._alpha:g}, "
            f"{len(breaching) or 'none'} with a breach"
        ]
        for index in breaching[:_BREACHES_SHOWN]:
            exceeded = [
                f"{name} {chart.value[index]:.5g} > {chart.limit[index]:.5g}"
                for name, chart in charts.items()
                if chart.breach[index] and (chart is not scores.items or scores.sizes[index] > 1)
            ]
            lines.append(f"  lot {scores.names[index]}: {', '.join(exceeded)}")
        if len(breaching) > _BREACHES_SHOWN:
            lines.append(f"  and {len(breaching) - _BREACHES_SHOWN:,} more; to_frame() has them all")
        if self._new and (outside := self._new.outside_range()):
            lines.append(f"  {counted(len(outside), 'lot')} with a condition outside its old range")
        return "\n".join(lines)


def _with_unjudged(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """A row for each of these lots. One that the frame lacks is incomplete, and has no item."""
    blank = dict.fromkeys(frame.select_dtypes(bool).columns, False)
    blank_texts = {"size": 0, "outside_range": "", "verdict": "incomplete"}
    frame = frame.set_index("lot")
    lots = pd.Index(names, name="lot", dtype=frame.index.dtype)
    fills: dict[str, Any] = {**blank, **blank_texts}
    columns = {name: frame[name].reindex(lots, fill_value=fills.get(name, np.nan)) for name in frame.columns}
    return pd.DataFrame(columns).reset_index()


def _verdict(name: str, chart: ChartScores) -> dict[str, Any]:
    return {
        f"{name}_limit": chart.limit,
        f"{name}_warning": chart.warning,
        f"{name}_p_value": chart.p_value,
        f"{name}_breach": chart.breach,
        f"{name}_method": pd.Series(chart.method, dtype=object, copy=False),
    }
