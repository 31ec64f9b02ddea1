"""Which columns are measurements, and why each of the others is not."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from spc.errors import InputError, MissingVariableError
from spc.readers import vocabulary as words
from spc.readers.layouts.long_values import without_units
from spc.readers.messages import listed, quoted, setting
from spc.readers.table import Table, doubled
from spc.readers.values.cells import Column, Floats
from spc.readers.verdict_words import heading_of, holds_excess

EMPTY = "is empty"
NO_READINGS = "has no readings"
SPARSE = "is mostly empty"
LABEL = "is a label"
TEXT = "is text"
UNNAMED = "has no name"
NOT_CHOSEN = "not among the variables"

_NUMBERED = {
    "item": "numbers the items",
    "sample": "numbers the items",
    "index": "numbers the rows",
    "cavity": "is a cavity's number",
    "operator": "is an operator's number",
}
_IDENTIFIER = "is a number that names something"
_SAMPLE = 2000
_COLUMNS_QUOTED = 8
# A variable that the format declares, and a tolerance, are told by one cell in this many.
_FEW = 5
# Shifts, lines and heads are numbered up to about here, and no reading has ten digits.
_HIGHEST_CODE, _TEN_DIGITS = 12, 1e9
# Fewer whole numbers than these fall into a pattern by chance too often.
_LEAST_TO_COUNT, _LEAST_TO_SHUFFLE = 5, 8
_LEAST_FOR_PATTERN = 10
# The years 2000 to 2050, as a spreadsheet counts days.
_SERIALS = (36_526, 54_789)
_VERDICT = re.compile(r"[\W_](?:pass(?:ed)?|fail(?:ed)?|ok|ng|flag|status|valid)$", re.IGNORECASE)
_NUMBER_AND_UNIT = re.compile(r"[-+]?(?:\d*[.,]\d+ ?\D{1,5}|\d+(?: ?%|°.?| [^\W\d]{1,4}))")


def named_variables(table: Table, names: Sequence[str]) -> list[Column]:
    found = [table.find_variable(name) for name in names]
    if missing := [name for name, column in zip(names, found, strict=True) if column is None]:
        raise MissingVariableError(
            f"it has no column for the variable{'s' * (len(missing) > 1)} {listed(missing)}. Its columns are "
            f"{table.names()}. Add or rename the column in the file, or correct the name if you gave it "
            f"in {setting('variables')}."
        )
    if len(set(found)) < len(found):
        raise InputError(f"{setting('variables')} names a column twice: {listed(names)}. Name each once.")
    return [column for column in found if column is not None]


def add_absent_variables(table: Table, names: Sequence[str]) -> None:
    """Give an empty column to each variable that has no rows, as a dead sensor has none.

    One that is there in another unit is not absent, and a file with none of them is another process's.
    """
    there = {words.key_without_unit(column.name) for column in table.columns}
    absent = [name for name in names if words.key_without_unit(name) not in there]
    if 0 < len(absent) < len(names):
        table.columns += [replace(Column.empty(len(table)), name=name, origin="measured") for name in absent]
        table.notes.append(
            f"It has no reading at all of {listed(absent)}, so every item has a gap. Check the sensor, and "
            "whether the name has changed."
        )


def found_variables(table: Table, taken: Collection[Column], keep_sparse: bool) -> list[Column]:
    reasons = {column: why_no_variable(column) for column in table.columns if column not in taken}
    if keep_sparse:
        reasons |= {
            column: None for column, reason in reasons.items() if _only_lacks_readings(column, reason)
        }
    columns = [column for column, reason in reasons.items() if reason is None]
    uses = Counter(words.key(column.name) for column in table.columns)
    for key in (words.key(column.name) for column in columns):
        if uses[key] > 1:
            raise doubled([column for column in table.columns if words.key(column.name) == key])
    if not columns:
        found = "; ".join(
            f"{quoted(column.name)} {reason}" for column, reason in list(reasons.items())[:_COLUMNS_QUOTED]
        )
        raise InputError(
            f"it has no column of measurements{f' ({found})' * bool(found)}. "
            f"Name them in {setting('variables')}, "
            f"or check {setting('delimiter')} and {setting('header_row')}."
        )
    for column, reason in reasons.items():
        # A name such as 'serial' or 'comment' makes the reason plain. Otherwise it is worth a second look.
        is_plain = reason in (None, TEXT, UNNAMED, LABEL) or (
            column.origin == "context" and table.format != "json" and not has_fractions(column)
        )
        if not is_plain and column.name and (not words.role(column.name) or _belies_its_name(column)):
            table.notes.append(
                f"Column {quoted(column.name)} is no variable: it {reason}. {_how_to_keep(column)}"
            )
        elif reason == UNNAMED and has_fractions(column):
            place = table.columns.index(column) + 1
            table.notes.append(
                f"Column {place} has numbers but no name, and was not read. Name it, if it is measured."
            )
    return columns


def _belies_its_name(column: Column) -> bool:
    """Whether numbers under a name such as 'Units' or 'Number' scatter and repeat, as counts do."""
    numbers = (rough := column.sample(_SAMPLE).rough)[np.isfinite(rough)]
    if (
        len(numbers) < _LEAST_TO_COUNT
        or column.origin != "table"
        or _why_numbering(numbers, column.head(0), None)
    ):
        return False
    distinct, role = len(np.unique(numbers)), words.role(column.name)
    least = 1 if role in ("unit", "index") else _HIGHEST_CODE
    return distinct > least and not _rises(numbers) and (role == "unit" or distinct < len(numbers))


def _how_to_keep(column: Column) -> str:
    """Only what would work on this column."""
    share = np.isfinite(without_units(column).rough).mean()
    if share < 0.5:
        return "To watch it, fill it with numbers" + (
            ", or use --model auto." if np.isfinite(column.rough[column.filled]).all() else "."
        )
    lots = f"; if it names the lots, set {setting('lot_column')}" * looks_like_lots(column.names[0])
    return f"If it is measured, name it in {setting('variables')}{lots}."


def _only_lacks_readings(column: Column, reason: str | None) -> bool:
    """An empty column is a dead sensor's, unless its name is that of a label."""
    if reason in (EMPTY, NO_READINGS):
        return bool(column.name) and column.origin != "context" and not words.role(column.name)
    return reason == SPARSE


def has_fractions(column: Column) -> bool:
    numbers = column.sample(_SAMPLE).rough
    return bool((numbers[np.isfinite(numbers)] % 1).any())


def why_no_variable(column: Column) -> str | None:
    if not column.filled.any():
        return EMPTY
    if column.origin == "label":
        return LABEL
    if column.origin == "measured":
        if np.isnan(column.rough).all():
            return NO_READINGS
        return SPARSE if _FEW * np.count_nonzero(column.filled) < len(column) else None
    if not column.name:
        return UNNAMED
    sample = column if len(column) <= _SAMPLE else column.sample(_SAMPLE)
    numbers = sample.rough[np.isfinite(sample.rough)]
    is_word = sample.is_word.copy()
    is_word[is_word] = [not words.is_missing(text) for text in sample.texts[is_word]]
    if is_word[sample.codes].sum() > len(numbers):
        with_units = all(_NUMBER_AND_UNIT.fullmatch(text) for text in sample.texts[is_word])
        if with_units:
            return "has units written in its cells"
        return "is mostly text" if (numbers % 1).any() else TEXT
    if not len(numbers):
        return NO_READINGS
    role = words.role(column.name)
    if role in ("nominal", "upper", "lower") and len(np.unique(numbers)) <= max(1, len(numbers) // _FEW):
        return "is a tolerance"
    if column.origin == "context":
        return "is said of the items and not measured on each"
    if holds_excess(column.name) or (
        (heading_of(column.name) or "").startswith("asks") and np.isin(numbers, (0, 1)).all()
    ):
        return "is the file's verdict"
    if role == "time" and len(numbers) >= _LEAST_TO_COUNT and _rises(numbers):
        return "is the time elapsed"
    if (
        len(numbers) >= _LEAST_TO_COUNT
        and _rises(numbers)
        and _SERIALS[0] < numbers[0] < numbers[-1] < _SERIALS[1]
    ):
        return "rises as a spreadsheet's dates do"
    if role in _NUMBERED and _may_be_whole(sample):
        return _NUMBERED[role]
    if not (numbers % 1).any() and (reason := _why_numbering(numbers, sample, role)):
        return reason
    return SPARSE if 2 * np.count_nonzero(column.filled) < len(column) else None


def _may_be_whole(column: Column) -> bool:
    """Whether all cells are whole numbers, if 1,001 is read as a spreadsheet shows the serial 1001."""
    numbers = np.append(column.numbers, np.fmax(*abs(column.readings.T)))
    return not (numbers[np.isfinite(numbers)] % 1).any()


def _rises(numbers: Floats) -> bool:
    return bool((np.diff(numbers) >= 0).all() and numbers[-1] > numbers[0])


def looks_like_lots(cells: np.ndarray) -> bool:
    """Several runs of equal cells, of which none comes back."""
    runs = 1 + int(np.count_nonzero(np.diff(cells)))
    return _LEAST_TO_COUNT <= runs <= len(cells) / 2 and runs == len(np.unique(cells))


def _why_numbering(numbers: Floats, sample: Column, role: words.Role | None) -> str | None:
    """Whole numbers are measurements too, unless their name or their pattern says otherwise."""
    if role in ("label", "product", "lot", "unit"):
        return _IDENTIFIER
    if role == "code" and (_rises(numbers) or 0 <= numbers.min() <= numbers.max() <= _HIGHEST_CODE):
        return _IDENTIFIER
    is_mixed = len(numbers) >= _LEAST_FOR_PATTERN and numbers.min() < numbers.max()
    if (is_mixed or _VERDICT.search(sample.name)) and np.isin(numbers, (0, 1)).all():
        return "holds only 0 and 1"
    # Written with decimals, even zeros, a number was measured.
    if any(re.search(r"[.,]0", text) for text in sample.texts):
        return None
    if abs(numbers).min() >= _TEN_DIGITS or any(re.fullmatch(r"0\d+", text) for text in sample.texts):
        return _IDENTIFIER
    steps = np.diff(numbers)
    if len(numbers) >= _LEAST_TO_COUNT and ((steps == 1).all() or (steps == -1).all()):
        return "counts the rows"
    if len(numbers) >= _LEAST_TO_SHUFFLE and np.array_equal(np.sort(numbers), np.arange(len(numbers)) + 1):
        return "numbers the rows in another order"
    if len(numbers) < _LEAST_FOR_PATTERN or not steps.any():
        return None
    if (steps > 0).all():
        return "only ever rises, as a counter does"
    if _rises(numbers) and len(np.unique(numbers)) > 2:
        return "rises in steps, as a lot's number does"
    if looks_like_lots(numbers):
        return "comes in runs, as a lot's number does"
    if ((steps == 1) | (numbers[1:] == numbers.min())).all() and 0 <= numbers.min() <= 1 and steps.all():
        return "counts up and starts again"
    return None
