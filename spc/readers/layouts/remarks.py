"""Rows under the header that are no items: units, tolerances, summaries and footnotes."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from spc.errors import InputError
from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.layouts.second_header import repeated_headers
from spc.readers.layouts.tolerances import Tolerances
from spc.readers.layouts.top_rows import describes_columns, row_label
from spc.readers.layouts.written_specifications import figures_in, heads_specifications
from spc.readers.messages import quoted
from spc.readers.table import REPEATS_HEADER, WRITTEN, Table, told_apart
from spc.readers.values.cells import Cell, Column, Flags, tidy
from spc.readers.values.numerals import is_number
from spc.readers.vocabulary import RowKind

_COMMENT = re.compile(r"#\s.*|//.*|```.*|[-=_*]{4,}|\(\d+ rows?.*\)")
_READING_AND_UNIT = re.compile(r"[-+]?\d+(?:[.,]\d| ?%| [^\W\d])")
_ALSO_A_KIND = re.compile(r"[luh]l|[ou]t|mini|maxi")
_FOOT_ROWS = 50
_MOST_LABELS = 20_000
_UNITS, _TEST_NUMBERS, _UNKNOWN = "units", "the tests' numbers", "describes the columns"
_WRITTEN = "specifications"
_REASONS = {"nominal": "nominal values", "summary": "a summary of other rows"}


@dataclass(frozen=True)
class _Mark:
    at: int
    column: Column
    label: str
    kind: RowKind
    certain: bool


def set_remarks_aside(table: Table, lot: Column | None, characteristic: Column | None = None) -> Tolerances:
    """Take every row that is no item out of the table, saying why in `other_rows`."""
    tolerances = Tolerances()
    reasons = dict.fromkeys(_comments(table), "a comment")
    reasons |= dict.fromkeys(repeated_headers(table), REPEATS_HEADER)
    marks: dict[int, _Mark] = {}
    for mark in _marks(table, lot, characteristic):
        # A label may be repeated in every column that holds no test. The first is the row's own.
        if mark.at not in marks or marks[mark.at].label != mark.label:
            marks[mark.at] = mark
    top, described = _top_rows(table, lot, marks.keys(), reasons.keys())
    reasons |= described
    foot = len(table)
    while foot > top and len(table) - foot < _FOOT_ROWS:
        if foot - 1 not in marks and foot - 1 not in reasons:
            if not _is_footnote(table, foot - 1, lot):
                break
            reasons[foot - 1] = "text below the table"
        foot -= 1

    believed = list(_believed(table, marks, lot, top, foot))
    reasons = dict.fromkeys(_rest_of_summary(table, believed), _REASONS["summary"]) | reasons
    stating: dict[RowKind, list[_Mark]] = {}
    for mark in believed:
        # Min and max are limits above the items, and a summary of them below.
        is_extreme = not mark.certain and mark.label.lower().startswith("m")
        kind = "summary" if is_extreme and mark.at >= top else mark.kind
        reasons[mark.at] = _REASONS.get(kind, "tolerances")
        if kind != "summary":
            stating.setdefault(kind, []).append(mark)
    if any(at < top for at in reasons if reasons[at] in (_TEST_NUMBERS, "tolerances", _REASONS["nominal"])):
        _tell_tests_apart(table, [at for at, reason in described.items() if reason == _TEST_NUMBERS])
    for at in (at for at, reason in described.items() if reason == _UNITS):
        table.units |= _units(table, at)
    for at in (at for at, reason in described.items() if reason == _WRITTEN):
        holding = np.full(len(table), at)
        table.beside |= {(WRITTEN, column.name): column.take(holding) for column in _written(table, at)}
    if any(len(own) > 1 for own in stating.values()):
        _state_by_row(table, stating)
    for kind, (mark, *_) in stating.items():
        tolerances.rows[kind] = {column.name: column.cell(mark.at) for column in table.columns}
        tolerances.labels[kind] = mark.label
    if len(reasons) == len(table):
        raise InputError("it has a header but no rows of data. Export it again once it has some.")
    if reasons:
        table.other_rows.update({int(table.rows[at]): reason for at, reason in reasons.items()})
        table.keep(np.delete(np.arange(len(table)), list(reasons)))
    return tolerances


def _state_by_row(table: Table, stating: dict[RowKind, list[_Mark]]) -> None:
    """Rows of tolerances that come again, as in joined files, hold for the items beneath them."""
    for kind, marks in stating.items():
        places = np.array([mark.at for mark in marks])
        holding = places[np.maximum(np.searchsorted(places, np.arange(len(table))) - 1, 0)]
        table.beside |= {(kind, column.name): column.take(holding) for column in table.columns if column.name}


def _top_rows(
    table: Table, lot: Column | None, marked: Collection[int], settled: Collection[int]
) -> tuple[int, dict[int, str]]:
    """The position of the first item, and what each row above it is that is neither marked nor settled."""
    top, reasons = 0, {}
    while top < len(table):
        if top in marked or top in settled:
            pass
        elif _holds_specifications(table, top):
            reasons[top] = _WRITTEN
        elif _is_units(table, top, lot):
            reasons[top] = _UNITS
        elif describes_columns(table, top, marked) and (found := row_label(table, top)):
            reasons[top] = _TEST_NUMBERS if words.is_test_number(found[1]) else _UNKNOWN
            if reasons[top] == _UNKNOWN:
                table.notes.append(
                    f"Row {table.rows[top]}, {quoted(found[1])}, is no item and was passed over. If it holds "
                    "tolerances, label it Nominal, USL or LSL."
                )
        else:
            break
        top += 1
    return top, reasons


def _holds_specifications(table: Table, at: int) -> bool:
    """Whether a row is labelled as 'Spec', and has cells such as '10 ± 0.04'."""
    texts = [tidy(cell) for cell in _written(table, at).values()]
    return any(map(heads_specifications, texts[:1])) and any(map(figures_in, texts[1:]))


def _tell_tests_apart(table: Table, number_rows: list[int]) -> None:
    """A tester may run two tests of one name. Each then has its own number, or its own limits."""
    numbers = [column.text(number_rows[0]) for column in table.columns] if number_rows else []
    for place, name in enumerate(told_apart([column.name for column in table.columns], numbers)):
        if name != table.columns[place].name:
            table.rename(place, name)


def _written(table: Table, at: int) -> dict[Column, Cell]:
    return {column: cell for column in table.columns if (cell := column.cell(at)) != ""}


def _comments(table: Table) -> list[int]:
    first = table.columns[0]
    if table.widths is None or len(table.columns) == 1:
        return []
    short = np.flatnonzero(table.widths < len(table.columns))[: limits.MAX_LEFT_OUT]
    return [int(at) for at in short if _COMMENT.fullmatch(first.text(at))]


def _rest_of_summary(table: Table, believed: list[_Mark]) -> range:
    """The summaries at the table's foot, with those whose label is unknown, such as 'n' or 'Skewness'."""
    summaries = [mark for mark in believed if mark.certain and mark.kind == "summary" and mark.at > 1]
    if not summaries or len({mark.label for mark in summaries}) < len(summaries):
        return range(0)
    start, column = summaries[-1].at, summaries[-1].column
    if len(table) - start > _FOOT_ROWS:
        return range(0)
    labels = [column.text(at) for at in range(start, len(table))]
    if len(set(labels)) < len(labels) or not all(label and not re.search(r"\d", label) for label in labels):
        return range(0)
    known = {mark.at for mark in believed}
    while start - 1 in known:
        start -= 1
    return range(start - (start > 0 and column.text(start - 1).lower() == "n"), len(table))


def _marks(table: Table, lot: Column | None, characteristic: Column | None) -> Iterator[_Mark]:
    """Rows that may be labelled by a word such as 'Nominal' or 'Mean'."""
    for column in table.columns:
        codes = [] if column is characteristic else column.worded
        if len(codes) > _MOST_LABELS:
            edges = np.concatenate([column.codes[:_FOOT_ROWS], column.codes[-_FOOT_ROWS:]])
            codes = np.unique(edges).tolist()
        kinds = {code: found for code in codes if (found := words.row_kind(column.texts[code]))}
        if not kinds:
            continue
        marked = np.isin(column.codes, list(kinds))
        # A word that is repeated down the column names a lot, a status or a person.
        repeated = column.codes[1:][marked[1:] & (column.codes[1:] == column.codes[:-1])]
        marked &= ~np.isin(column.codes, repeated)
        if column is not lot:
            marked &= ~_is_identified(table, column, lot)
        if marked.any() and _sorts_items(column, set(column.codes[marked].tolist())):
            marked &= ~np.all([c.filled for c in table.columns if c.filled[-1]], axis=0)
        limits.check(int(marked.sum()), limits.MAX_LEFT_OUT, "rows that are no items")
        in_every_row = {c.cell(0) for c in table.columns if len(c.texts) == 2 and c.filled.all()}
        for at in np.flatnonzero(marked).tolist():
            others = [cell for other, cell in _written(table, at).items() if other not in (column, lot)]
            others = [cell for cell in others if cell not in in_every_row]
            label = column.texts[column.codes[at]]
            texts = [tidy(cell) for cell in others if not is_number(cell) and cell != label]
            kind, certain = kinds[column.codes[at]]
            if certain or all(words.is_missing(text) for text in texts):
                yield _Mark(at, column, label, kind, certain)


def _sorts_items(column: Column, labels: Collection[int]) -> bool:
    """Whether a column holds kinds of item, among which 'LL' is a corner and 'Mini' a size."""
    if not all(_ALSO_A_KIND.fullmatch(words.bare(column.texts[code])) for code in labels):
        return False
    return bool(column.name and column.filled.all()) and len(column.worded) == len(column.distinct())


def _is_identified(table: Table, column: Column, lot: Column | None) -> Flags:
    """Rows that have a lot, a date or an item's number, and so are items whatever this column says."""
    identified = np.zeros(len(table), bool)
    if lot is not None and not _numbers_items(column):
        identified |= lot.filled
    for other in table.with_role("time", "item"):
        if other is column:
            continue
        if words.role(other.name) == "time":
            # A number here may be a measured time, which has its nominal and its mean.
            identified |= np.array([bool(re.search(r"\d[-./:]\d+[-./:]\d", text)) for text in other.texts])[
                other.codes
            ]
        elif column is not table.columns[0]:
            identified |= other.filled
    return identified


def _numbers_items(column: Column) -> bool:
    """Whether 'Mean' here, beside a lot's name, would be that lot's mean."""
    return not column.name or words.role(column.name) in ("item", "index", "sample", "cavity")


def _believed(
    table: Table, marks: dict[int, _Mark], lot: Column | None, top: int, foot: int
) -> Iterator[_Mark]:
    """The marked rows that really are no items.

    A word such as 'Max' or 'Nominal' may also be an operator or a state. It is believed at the top or the
    foot of the table, next to other such rows, or where it stands in place of a lot or an item's number.
    """
    uses = Counter((mark.column, mark.label) for mark in marks.values())
    recurring = {column for (column, _), count in uses.items() if count > 1}
    for _, numbered in groupby(enumerate(sorted(marks)), key=lambda pair: pair[1] - pair[0]):
        run = [marks[at] for _, at in numbered]
        at_edge = run[0].at < top or run[-1].at >= foot
        for mark in run:
            column = mark.column
            company = [other for other in run if other.column is column]
            once = uses[column, mark.label] == 1
            if column is lot or _numbers_items(column) or (lot is not None and not lot.filled[mark.at]):
                # Here a label stands in place of what tells items apart.
                believed = any(other.certain for other in company) or (at_edge and (once or len(company) > 1))
            elif words.role(column.name) == "operator":
                believed = mark.certain or (
                    at_edge and len(company) > 1 and mark is not _named_twice(company)
                )
            else:
                is_plain = mark.certain or len(company) > 1 or column is table.columns[0]
                believed = at_edge and is_plain and column not in recurring
            if believed:
                yield mark


def _named_twice(company: list[_Mark]) -> _Mark | None:
    """The first of adjacent marked rows, if a later one has its label: an operator Max above the maximum."""
    return company[0] if any(other.label == company[0].label for other in company[1:]) else None


def _is_dash(text: str) -> bool:
    return set(text) <= set("-=–—")


def _units(table: Table, at: int) -> dict[str, str]:
    texts = {column.name: tidy(cell) for column, cell in _written(table, at).items()}
    return {
        name: text.strip("[]() ")[: limits.MAX_UNIT_LENGTH]
        for name, text in texts.items()
        if not _is_dash(text) and words.role(text) != "unit"
    }


def _is_units(table: Table, at: int, lot: Column | None) -> bool:
    cells = _written(table, at)
    if not cells or any(is_number(cell) for cell in cells.values()):
        return False
    texts = {column: tidy(cell) for column, cell in cells.items()}
    is_dash = {column: _is_dash(text) for column, text in texts.items()}
    stated = [text for column, text in texts.items() if column is not lot and not is_dash[column]]
    known = [text for text in stated if words.is_unit(text) or text[0] + text[-1] in ("[]", "()")]
    if any(words.role(text) == "unit" for text in texts.values()):
        return True
    if any(_READING_AND_UNIT.match(text) for text in stated):
        return False
    if any(words.is_missing(text) and text != "nA" for text in stated):
        return False
    if lot is not None and is_dash.get(lot, True):
        return True
    return all(is_dash.values()) or 0 < len(stated) <= 2 * len(known)


def _is_footnote(table: Table, at: int, lot: Column | None) -> bool:
    """A row of prose after the last item."""
    cells = _written(table, at)
    texts = [tidy(cell) for cell in cells.values()]
    if table.format in ("json", "sql") or at == 0 or len(table.columns) == 1 or not texts:
        return False
    if any(is_number(cell) for cell in cells.values()) or any(words.is_missing(text) for text in texts):
        return False
    if lot in cells and lot is not None and lot.cell(at) == lot.cell(at - 1):
        return False
    if table.open_ended and at == len(table) - 1 and table.rows[at] == table.rows[at - 1] + 1:
        return len(texts) == 1 and texts[0].count(" ") > 1
    is_prose = len(texts) <= 2 and bool(re.search(r"[^\W\d]{2} [^\W\d]{2}|:(?!\d)|^end$", texts[0].lower()))
    return is_prose or (table.rows[at] > table.rows[at - 1] + 1 and not re.search(r"\d", texts[0]))
