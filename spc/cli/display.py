"""Baselines and lots as a person reads them in a terminal."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from spc.cli.common import say, show_table, warn
from spc.stats.phrasing import counted, listed

Json = Mapping[str, Any]
MOST_ROWS = 200
_MOST_LISTED = 10
_SAID_IN_THE_TABLE = ("void", "set_up", "partial", "left_out")


def _against(value: float | None, limit: float | None, breach: bool) -> str:
    from spc.text.numbers import figure_text

    if value is None or limit is None:
        return "-"
    return f"{figure_text(value)} {'>' if breach else '/'} {figure_text(limit)}"


def _chart(chart: Json | None, value: str = "value") -> str:
    return _against(chart[value], chart["limit"], chart["breach"]) if chart else "-"


def _largest_item(items: Json) -> str:
    largest = max((value for value in items["values"] if value is not None), default=None)
    return _against(largest, items["lot_limit"], items["breach"])


def _findings(lot: Json) -> list[str]:
    verdict = (lot["homogeneity"] or {}).get("verdict", "homogeneous")
    found = {
        "void": lot.get("void"),
        "set-up": lot.get("set_up"),
        "late": lot.get("late"),
        "BREACH": lot["breach"],
        "OUT OF SPEC": lot["out_of_specification"],
        "drift": (lot["drift"] or {}).get("excursion"),
        verdict.replace("both", "means and spreads differ"): verdict not in ("homogeneous", "not applicable"),
        "pattern": lot["run_rules"],
        "stuck gauge": lot["stuck_gauges"],
        f"{listed([change['variable'] for change in lot['changed']])} changed": lot["changed"],
        "incomplete": lot["verdict"] == "incomplete" and not (lot.get("void") or lot.get("set_up")),
        f"{listed([one['variable'] for one in lot['outside_range']])} outside its old range": lot[
            "outside_range"
        ],
        "partial": lot["partial"],
        "new tool": lot["new_tool"],
        f"{len(lot.get('left_out', ()))} left out": lot.get("left_out"),
    }
    return [words for words, present in found.items() if present]


def show_lots(lots: Iterable[Json], title: str | None = None) -> None:
    """A long list is cut to its last lots."""
    from spc.domain.findings import Pattern
    from spc.domain.verdict import reasons_text
    from spc.text.pattern_texts import patterns_text

    count = breaches = 0
    shown: deque[Json] = deque(maxlen=MOST_ROWS)
    for lot in lots:
        count, breaches = count + 1, breaches + lot["breach"]
        shown.append(lot)
    if not shown:
        say("No lots.")
        return
    columns = {
        "lot": lambda lot: lot["lot"],
        "items": lambda lot: lot["size"],
        "mean T_M²": lambda lot: _chart(lot["t2_mean"]),
        "spread T_D²": lambda lot: _chart(lot["t2_dispersion"]),
        "overall T0²": lambda lot: _chart(lot["t2_total"], "adjusted"),
        "worst item T_B²": lambda lot: _largest_item(lot["t2_items"]),
        "finding": lambda lot: ", ".join(_findings(lot)) or "ok",
    }
    if all(lot["size"] == 1 for lot in shown):
        columns = {name: columns[name] for name in ("lot", "mean T_M²", "finding")}
    rows = (
        ["-" if lot.get("void") and "²" in name else cell(lot) for name, cell in columns.items()]
        for lot in shown
    )
    show_table(list(columns), rows, title)
    cut = f" The last {len(shown)} are shown; --json has them all." if count > len(shown) else ""
    say(f"\nEach value stands beside its limit. Lots in breach: {breaches:,} of {count:,}.{cut}")
    for lot in shown:
        for finding in (lot["diagnosis"], (lot["drift"] or {}).get("onset")):
            if finding:
                say(f"Lot {lot['lot']}: {finding['summary']}")
        if doubts := [one["summary"] for one in lot["incomplete"] if one["cause"] not in _SAID_IN_THE_TABLE]:
            say(f"Lot {lot['lot']}: {reasons_text(doubts)}")
        if begun := [Pattern(**one) for one in lot["run_rules"] if one["begins"]]:
            say(f"Lot {lot['lot']}: {patterns_text(begun)}")


def show_unscored(lots: Sequence[Json]) -> None:
    """The readings out of specification in lots that had no item to score."""
    for lot in lots:
        for fault in lot["out_of_specification"]:
            beyond = (
                f"{fault['variable']} is {fault['worst']:.10g}, {fault['side']} the limit "
                f"{fault['limit']:.10g}"
            )
            say(f"Lot {lot['lot']} is not scored, and OUT OF SPEC: {beyond}.")


def warn_of_left_out(items: Sequence[Json]) -> None:
    for item in items[:_MOST_LISTED]:
        lot = f" (lot {item['lot']})" if item["lot"] else ""
        warn(f"{item['source']}, row {item['row']}{lot} is left out: {item['reason']}")
    if len(items) > _MOST_LISTED:
        warn(f"{len(items) - _MOST_LISTED:,} more items are left out.")


def warn_about(baseline: Json) -> None:
    warn_of_left_out(baseline["left_out"])
    for warning in (*baseline["reading_notes"], *baseline["warnings"]):
        warn(warning)


def _step(promise: Json | None) -> str:
    from spc.text.numbers import step_text

    if not promise or not (promise["up"] or promise["down"]):
        return ""
    down, up = step_text(promise["down"]), step_text(promise["up"])
    return f"±{up}" if up == down else f"{down} down, {up} up"


def _variable_row(baseline: Json, index: int, steps: Mapping[str, Json]) -> list[object]:
    name = baseline["variables"][index]
    limits = baseline["specifications"].get(name, {})
    ends = ["" if limits.get(end) is None else f"{limits[end]:g}" for end in ("lower", "upper")]
    model, deviation = baseline["model"], f"{baseline['covariance'][index][index] ** 0.5:.4g}"
    return [
        f"log {name}" if name in baseline["log"] else name,
        f"{baseline['centre'][index]:.6g}",
        "condition"
        if name in model["given"]
        else "once a lot"
        if name in model["lot_variables"]
        else deviation,
        _step(steps.get(name)),
        baseline["units"].get(name),
        (" .. ".join(ends) if any(ends) else "") + ", rounded first" * ("decimals" in limits),
    ]


def show_baseline(baseline: Json) -> None:
    from spc.readers.layouts.column_roles import TEXT
    from spc.readers.layouts.interpretation import HOLDS_TIMES, NAMES_LOTS

    lots, df = baseline["lots"], baseline["df"]
    items = sum(lot["size"] for lot in lots)
    size = (
        counted(len(lots), "individual")
        if len(lots) == items
        else f"{items:,} items in {counted(len(lots), 'lot')}"
    )
    if unused := baseline["items"] - items:
        size += f" (without {unused:,} incomplete)"
    facts = [
        "known target" if baseline["known_target"] else "",
        "known covariance" if df is None else f"{counted(df, 'degree')} of freedom",
        f"alpha {baseline['alpha']:g}",
        "lots differ by nature" if baseline["lot_variation"] == "random" else "",
    ]
    say(f"Old sample: {size} from {', '.join(baseline['sources'])}; {', '.join(filter(None, facts))}.")
    say(baseline["model"]["summary"])
    if (trial := baseline["model"]["trial"]) and trial["passed"]:
        say(trial["summary"])
    say()
    steps = {one["variable"]: one for one in baseline["model"]["sensitivity"]}
    rows = (_variable_row(baseline, index, steps) for index in range(len(baseline["variables"])))
    show_table(["variable", "centre", "deviation", "step that alarms", "unit", "specification"], rows)
    say()
    if others := baseline["other_columns"]:
        say(f"Not variables: {'; '.join(f'{name} ({why})' for name, why in others.items())}.")
        if any(why not in (NAMES_LOTS, HOLDS_TIMES, TEXT) for why in others.values()):
            say("To watch one of these, list it with the others in --variables.")
    for lot in baseline["removed"]:
        say(f"Lot {lot['lot']} is left out. {lot['reason']}")
    if breaching := [lot["lot"] for lot in lots if lot["breach"]]:
        more = f" and {len(breaching) - _MOST_LISTED:,} more" if len(breaching) > _MOST_LISTED else ""
        say(f"Old lots over their Phase I limits: {', '.join(breaching[:_MOST_LISTED])}{more}.")
    elif lots:
        say("No old lot is over its Phase I limits.")
    if baseline["homogeneity"]:
        say(baseline["homogeneity"]["summary"])
    if comparison := baseline["comparison"]:
        say(f"Against version {comparison['version']}: {comparison['summary']}")
    if budget := baseline.get("budget"):
        say(f"\n{budget['summary']}\n{budget['own_rate']['summary']}")
