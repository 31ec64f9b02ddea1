"""The signs that several columns hold readings of one variable."""

import re
from collections.abc import Sequence

import numpy as np

from spc.readers import vocabulary as words
from spc.readers.layouts import signs
from spc.readers.layouts.column_roles import why_no_variable
from spc.readers.layouts.tolerances import describes_variables
from spc.readers.table import Table
from spc.readers.values.cells import Column, Floats

_NUMBERED = re.compile(r"(?P<before>.*?)[\s_.#(-]*(?P<number>\d{1,3})\)?\.?(?P<after>\D*)")
_ORDINAL = re.compile(r"^(?:st|nd|rd|th)\b")
UNNAMED = "value"
_ROWS_LOOKED_AT = 500
# In standard deviations.
_OFF_ZERO = 5
# Columns whose means or spreads differ with a p-value below this hold different things.
_UNLIKE = 0.001
# With too few rows for a test, a row's values must agree to within this share of their level.
_FEWEST_TO_TEST, _AGREEMENT = 5, 0.1


def measured_columns(table: Table) -> list[Column]:
    def is_measured(column: Column) -> bool:
        if words.is_statistic(column.name) or describes_variables(column) or column.origin != "table":
            return False
        # The last items of a subgroup may be rare, and a piece may be called 'Part 2'.
        if stem_of(column.name)[1] is not None:
            return signs.holds_numbers(column)
        is_free = words.role(column.name) not in ("lot", "sample") and signs.holds_numbers(column)
        return is_free and why_no_variable(column.head(_ROWS_LOOKED_AT)) is None

    # Beside control limits 'CL' is the centre line, and otherwise chlorine.
    is_chart = any(column.key == "ucl" for column in table.columns)
    return [c for c in table.columns if is_measured(c) and not (is_chart and c.key == "cl")]


def stem_of(name: str) -> tuple[str, int | None]:
    """'Length 2 [mm]' as ('Length [mm]', 2)."""
    plain, unit = words.split_unit(name)
    if not (match := _NUMBERED.fullmatch(plain)):
        return name, None
    stem = f"{match['before']} {_ORDINAL.sub('', match['after']).strip(' _')}".strip()
    return f"{stem or UNNAMED} [{unit}]" if unit else stem, int(match["number"])


def series_in(columns: Sequence[Column], only: Sequence[str] = ()) -> dict[str, list[Column]]:
    """Columns that are numbered from 1 under one name, by that name. All series must be equally long."""
    keys = set(map(words.key_without_unit, only))
    numbered: dict[str, dict[int, Column]] = {}
    for column in columns:
        stem, number = stem_of(column.name)
        if number is not None and (not keys or words.key_without_unit(stem or UNNAMED) in keys):
            numbered.setdefault(stem or UNNAMED, {})[number] = column
    series = {
        stem: [found[number] for number in sorted(found)]
        for stem, found in numbered.items()
        if len(found) > 1 and sorted(found) == list(range(1, len(found) + 1))
    }
    return series if len(set(map(len, series.values()))) == 1 else {}


def complete_rows(table: Table, columns: Sequence[Column]) -> Floats:
    """The first rows that have every reading, without those labelled as tolerances or summaries."""
    block = signs.readings_of(columns, _ROWS_LOOKED_AT)
    first = table.columns[0].head(len(block))
    is_remark = np.array([words.row_kind(text) is not None for text in first.texts])[first.codes]
    return block[np.isfinite(block).all(axis=1) & ~is_remark]


def is_off_zero(block: Floats) -> bool:
    """Variables that were standardised all lie about zero, so being alike says little of those."""
    return bool(abs(np.median(block)) > _OFF_ZERO * np.median(block.std(axis=1)))


def are_alike(block: Floats) -> bool:
    """Whether the columns could be drawn from one law: analyses of variance of values and of distances."""
    if len(block) < _FEWEST_TO_TEST:
        return bool((np.ptp(block, axis=1) <= _AGREEMENT * abs(block.mean(axis=1))).all())
    return min(_p_of_columns(block), _p_of_columns(abs(block - np.median(block, axis=0)))) > _UNLIKE


def _p_of_columns(block: Floats) -> float:
    # SciPy takes a while to import, and most files never need it.
    from scipy import special

    rows, columns = block.shape
    within = block - block.mean(axis=1, keepdims=True)
    effects = within.mean(axis=0)
    residual = float(((within - effects) ** 2).sum())
    if not residual:
        return 0.0
    ratio = rows * float((effects**2).sum()) * (rows - 1) / residual
    return float(special.fdtrc(columns - 1, (rows - 1) * (columns - 1), ratio))


def has_mean_column(table: Table, pieces: Sequence[Column]) -> bool:
    statistics = [column for column in table.columns if words.is_statistic(column.name)]
    if not statistics:
        return False
    block, stated = (signs.readings_of(columns, _ROWS_LOOKED_AT) for columns in (pieces, statistics))
    agrees = abs(stated - block.mean(axis=1, keepdims=True)) <= block.std(axis=1, keepdims=True) / 2
    return bool((agrees.mean(axis=0) > 0.5).any())


def row_names(table: Table) -> Column | None:
    """The column that gives each row a lot's name of its own."""
    for column in table.with_role("lot") + table.with_role("sample"):
        codes = column.head(_ROWS_LOOKED_AT).names[0]
        if 0 < np.count_nonzero(codes) == signs.count(codes[codes > 0]):
            return column
    return None
