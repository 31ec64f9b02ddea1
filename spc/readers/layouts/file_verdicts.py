"""A file's own word on its parts, such as PASS, NOK or an amount out of tolerance."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from spc.readers import vocabulary as words
from spc.readers.layouts.reading_limits import Limits
from spc.readers.measurements import REJECTED, Doubt
from spc.readers.table import VERDICTS, Row, Table
from spc.readers.values.cells import Column, Floats, tidy

PASSES, FAILS = 1.0, -1.0
# These are verdicts under any heading.
_PASSED = re.compile(r"pass(?:ed)?|ok(?:ay)?|io|conforme?s?|accept(?:ed)?|in(?:tol|spec)|bestanden|合格")
_FAILED = re.compile(
    r"fail.*|nok|notok|ng|nio|nogo|reject.*|ko|non?conform.*|oo[st]|out(?:of)?(?:tol|spec).*|scrap|ausschuss"
    r"|nichtbestanden|不合格|超差|不良"
)
# These need a heading that speaks of a verdict.
_SHORT_PASS, _SHORT_FAIL = re.compile(r"p|go|good|gut|bon|in"), re.compile(r"f|bad|schlecht|out|rework")
_YES, _NO = re.compile(r"1|true|yes|y|ja|wahr|x"), re.compile(r"0|false|no|n|nein|falsch")
_ASKS_PASSED = re.compile(r"(?:is)?(?:pass(?:ed)?|ok|io|passfail|pf|okng|conforms?|accepted|in(?:tol|spec))")
_ASKS_FAILED = re.compile(r"(?:is)?(?:fail(?:ed)?|nok|ng|nio|reject(?:ed)?|scrap|oos)")
_EXCESS = re.compile(r"out(?:of)?tol(?:erance)?|oot|exceed(?:ed|ance)?|uberschreitung|ausstol|超差量?")
_SPEAKS = re.compile(
    r"(?:overall|total|test|part|final)?(?:result|verdict|judge?(?:ment)?|status|quality|ergebnis|bewertung)"
    r"|判[定断斷]|[结結]果"
)
_MOST_WORDS = 24


def _meaning(text: str, heading: str) -> float:
    word = words.bare(text.removesuffix(".0"), keep="")
    if _PASSED.fullmatch(word) or _FAILED.fullmatch(word):
        return FAILS if _FAILED.fullmatch(word) else PASSES
    asks = PASSES if _ASKS_PASSED.fullmatch(heading) else FAILS if _ASKS_FAILED.fullmatch(heading) else 0
    if (asks or _SPEAKS.fullmatch(heading)) and (_SHORT_PASS.fullmatch(word) or _SHORT_FAIL.fullmatch(word)):
        return FAILS if _SHORT_FAIL.fullmatch(word) else PASSES
    if _EXCESS.fullmatch(heading):
        asks = FAILS
    return asks * (1 if _YES.fullmatch(word) else -1 if _NO.fullmatch(word) else 0)


def _of_column(column: Column) -> Floats | None:
    whole = words.bare(column.name, keep="")
    if _EXCESS.fullmatch(whole) and not np.isnan(column.rough).all():
        return np.where(np.nan_to_num(column.rough) != 0, FAILS, PASSES * column.filled)
    last = words.bare(re.split(r"[\s_.]", column.name)[-1], keep="")
    known = (_ASKS_PASSED, _ASKS_FAILED, _EXCESS, _SPEAKS)
    heading = next((word for word in (whole, last) if any(one.fullmatch(word) for one in known)), "")
    if len(column.texts) > _MOST_WORDS or not (heading or len(column.texts) > 1):
        return None
    if (
        words.role(column.name) in ("lot", "product", "operator", "unit")
        or len(column.names[1]) > _MOST_WORDS
    ):
        return None
    codes, texts = column.names
    # Under a label, such as a sensor's quality, only plain verdicts count.
    found = np.array([_meaning(text, heading * (column.origin != "label")) for text in texts])[codes]
    is_worded = bool(heading) and np.isnan(column.rough).all()
    return found if is_worded or 2 * np.count_nonzero(found) > np.count_nonzero(column.filled) else None


def verdicts_in(columns: Iterable[Column]) -> Floats | None:
    """For each row: FAILS if any column rejects it, else PASSES if one passes it, else 0."""
    found = [own for column in columns if column.name and (own := _of_column(column)) is not None]
    if not any(own.any() for own in found):
        return None
    return np.where(np.min(found, axis=0) < 0, FAILS, np.max(found, axis=0))


def rejects_above(rows: Iterable[Row]) -> bool:
    """Whether a report's head has a line such as 'Overall result, FAIL'."""
    lines = ([words.bare(tidy(cell), keep="") for cell in cells if cell != ""] for _, cells in rows)
    return any(len(line) == 2 and _SPEAKS.fullmatch(line[0]) and _FAILED.fullmatch(line[1]) for line in lines)


def heed_verdicts(
    table: Table, own: Limits, names: tuple[str, ...], variables: Collection[Column], values: Floats
) -> list[Doubt]:
    """Mark the items that the file rejects, and doubt the reading where its limits say otherwise."""
    stated = [table.beside[VERDICTS].numbers] if VERDICTS in table.beside else []
    others = [] if stated else [column for column in table.columns if column not in variables]
    verdicts = next(iter(stated), verdicts_in(others))
    rejects_some = table.rejects_some or rejects_above(table.above)
    if verdicts is None and not rejects_some:
        return []
    verdicts = np.zeros(len(table)) if verdicts is None else verdicts
    outside = own.outside(names, values)
    if rejects_some and not (outside.any() or (verdicts == FAILS).any()):
        verdicts = np.full(len(table), FAILS)
    # A subgroup's items share a row, and its verdict.
    explained = np.isin(table.rows, table.rows[outside])
    if (rejected := (verdicts == FAILS) & (outside | ~explained)).any():
        own.stated[REJECTED] = np.where(rejected, 1.0, np.nan)
    is_judged = any(limits.has_limits for limits in own.specifications.values())
    disagreements = {
        "rejects {} whose readings are within its limits": rejected
        & ~outside
        & ~np.isnan(values).any(axis=1),
        "passes {} with a reading outside its limits": (verdicts == PASSES) & outside,
    }
    return [
        Doubt(
            "verdicts_disagree",
            f"The file's own verdicts and its limits disagree: it {wording.format(_items(rows))}, from row "
            f"{table.rows[rows][0]}. None of those passes. Compare the limits and units that were read with "
            "the drawing, and look for a check that is not among the variables.",
        )
        for wording, rows in disagreements.items()
        if is_judged and rows.any()
    ]


def _items(rows: np.ndarray) -> str:
    return f"{(count := int(rows.sum())):,} item{'s' * (count > 1)}"
