"""The signs in a table's shape that one column names variables and another holds their values."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spc.readers import size_limits as limits
from spc.readers import vocabulary as words
from spc.readers.layouts import signs
from spc.readers.layouts.column_roles import has_fractions, why_no_variable
from spc.readers.layouts.layout import Sureness
from spc.readers.layouts.long_values import holds_opc_codes, is_quality, without_units
from spc.readers.layouts.moments import come_together
from spc.readers.layouts.tolerances import describes_variables
from spc.readers.options import ReadOptions
from spc.readers.table import Table, column_name
from spc.readers.values.cells import Column, Floats, Indices

PART_OF_VALUE = re.compile(
    r"value|wert|valeur|valor|waarde|conc|konz|result|ergebnis|actual|atual|meas|reading|amount|gehalt|content"
    r"|istmass|misura|medid|mesure|teneur|^pv$|^val|wartosc|hodnota|значение|[測测]定?[値值]|数值"
)
_KIND_OF_MEASURE = re.compile(r"[xyz]|diam\w*|durchmesser|radius|(?:true)?position|flatness|roundness")
# In a cycle, this share of the rows follow the name that they usually follow.
_IN_CYCLE = 0.8
# A single reading of each variable shows different scales only if they differ by this factor.
_WIDE_RANGE = 10
_FEWEST_TO_RISE, _FEWEST_ROUNDS = 5, 3
_ROWS_LOOKED_AT = 2000
# A stated deviation may differ from the true one by this share of the largest.
_ROUNDING = 0.01
# More text columns than these are not tried as the one that names the variables.
MOST_TRIED = 12


def share_named(column: Column, variables: Sequence[str]) -> float:
    found = {words.key_without_unit(column_name(text)) for text in column.names[1]}
    return sum(words.key_without_unit(name) in found for name in variables) / len(variables)


def covers(column: Column, variables: Sequence[str]) -> bool:
    """Whether a column lists most of the variables. A dead sensor has no rows."""
    return share_named(column, variables) > 0.5


def recurs(column: Column) -> bool:
    return 2 * len(column.distinct()) <= len(column)


def may_name_variables(column: Column) -> bool:
    if (
        not column.name
        or column.origin == "label"
        or len(column.texts) > limits.MAX_COLUMNS
        or is_quality(column)
    ):
        return False
    if words.names_items(column.name) or describes_variables(column):
        return False
    if words.names_characteristics(column.name):
        return signs.holds_words(column) or (signs.holds_numbers(column) and not has_fractions(column))
    return (
        len(column.texts) > 1 and signs.holds_words(column) and not signs.holds_numbers(without_units(column))
    )


def is_recurring_label(column: Column) -> bool:
    """A column of codes, or one under a name such as 'Item', that could yet name the variables."""
    if not column.name or column.origin == "label" or describes_variables(column) or is_quality(column):
        return False
    if words.role(column.name) in ("lot", "sample", "product", "time", "unit"):
        return False
    head = column.head(_ROWS_LOOKED_AT)
    return not has_fractions(head) and len(head.distinct()) > 1 and recurs(head)


def rescales(column: Column, measured: Sequence[Column], options: ReadOptions) -> bool:
    """Whether the one measured column changes scale with this one, or this one lists the variables."""
    if options.variables:
        return len(column.texts) <= limits.MAX_COLUMNS and covers(column, options.variables)
    if len(measured) != 1:
        return False
    head = column.head(_ROWS_LOOKED_AT)
    # Two readings of each code show no scatter to speak of.
    if len(head) < _FEWEST_ROUNDS * len(head.distinct()):
        return False
    # A coarse measurement recurs too, but not in a cycle.
    if why_no_variable(head) is None and not _cycles(head.names[0]):
        return False
    levels, scatters = _levels(head, measured[0].head(_ROWS_LOOKED_AT))
    return signs.are_far_apart(levels, scatters) and signs.differ_in_scale(levels)


def parts_by_scale(table: Table, naming: Column, other: Column, value: Column) -> bool:
    """Whether a name's readings change scale with a second column, and each item has every pair once."""
    kinds = signs.glimpse(naming).names[0]
    finer = signs.pairs(kinds, signs.glimpse(other).names[0])
    # Counts under two headings are a cross table.
    if not (has_fractions(value) and signs.count(kinds) < signs.count(finer) <= len(finer) / _FEWEST_ROUNDS):
        return False
    groups = pd.Series(without_units(signs.glimpse(value)).plausible).groupby(finer)
    scatters = (groups.quantile(0.75) - groups.quantile(0.25)).to_numpy()
    by_name = groups.median().groupby(kinds[np.unique(finer, return_index=True)[1]])
    return any(
        signs.are_far_apart(own.to_numpy(), scatters[own.index]) and signs.differ_in_scale(own.to_numpy())
        for _, own in by_name
    ) and _shares_a_key(table, signs.pairs(naming.names[0], other.names[0]), [naming, other, value])


def _levels(naming: Column, value: Column) -> tuple[Floats, Floats]:
    """Under each name, the values' median and interquartile range."""
    groups = pd.Series(without_units(signs.glimpse(value)).plausible).groupby(signs.glimpse(naming).names[0])
    return groups.median().to_numpy(), (groups.quantile(0.75) - groups.quantile(0.25)).to_numpy()


def without_derived(naming: Column, columns: list[Column]) -> list[Column]:
    """Without those that each name fixes, as it does a nominal, and without deviations from those."""
    if len(columns) > 2 * MOST_TRIED:
        return columns
    kinds, seen = (
        signs.glimpse(naming).names[0],
        {c: signs.glimpse(without_units(c)).plausible for c in columns},
    )
    fixed = [c for c in columns if signs.determines(kinds, pd.factorize(seen[c], use_na_sentinel=False)[0])]
    free = [column for column in columns if column not in fixed]

    def is_deviation(column: Column) -> bool:
        allowed = _ROUNDING * np.nanmax(abs(seen[column]), initial=0)
        errors = (
            seen[value] - seen[nominal] - seen[column]
            for value in free
            if value is not column
            for nominal in fixed
        )
        return any(np.nanmax(abs(error), initial=0) <= allowed for error in errors)

    return [column for column in free if not is_deviation(column)] or columns


def may_hold_values(column: Column) -> bool:
    if column.origin != "table" or describes_variables(column) or is_quality(column):
        return False
    column = without_units(signs.glimpse(column))
    if not signs.holds_numbers(column) or why_no_variable(column) is not None or holds_opc_codes(column):
        return False
    # A time written as a number only rises.
    numbers = column.plausible[np.isfinite(column.plausible)]
    return len(numbers) < _FEWEST_TO_RISE or not (np.diff(numbers) >= 0).all()


def sureness_of(table: Table, naming: Column, values: Sequence[Column], is_sole: bool) -> Sureness | None:
    """`values` are the columns that may hold the values. `is_sole` says that no other is measured."""
    if len(naming.distinct()) < 2:
        return None
    is_named = words.names_characteristics(naming.name)
    is_value = bool(PART_OF_VALUE.search(words.bare(values[0].name)))
    is_decided = is_sole or is_value
    is_described = _is_described(table, naming)
    if not recurs(naming):
        if not is_decided or (signs.is_series(naming.distinct()) and not is_named):
            return None
        if len(values) > 1 and signs.is_series(value.name for value in values):
            # 'Actual 1' and 'Actual 2' are parts.
            return None
        return _of_one_item(table, naming, values[0], is_named + is_value + is_described)
    levels, scatters = _levels(naming, values[0])
    has_scales = signs.are_far_apart(levels, scatters) and signs.differ_in_scale(levels)
    if not (is_decided and (has_scales or is_described or (is_named and is_value))):
        return None
    together = come_together(table, naming)
    is_gathered = together or _shares_a_key(table, naming.names[0], [naming, *values])
    is_regular = is_gathered or _cycles(signs.glimpse(naming).names[0])
    if together is False and not (is_named or is_value or is_described or is_gathered):
        # Each row has a time of its own, as items of several products have.
        return None
    if is_named and is_sole and (has_scales or (is_value and is_regular)):
        return Sureness.SURE
    is_likely = (is_regular or is_named) and (has_scales or is_described) and (len(values) == 1 or is_named)
    return Sureness.LIKELY if is_likely else None


def _is_described(table: Table, naming: Column) -> bool:
    """Whether units or tolerances go with the names, alone or together with a word such as their axis."""
    stated = [c.names[0] for c in table.columns if describes_variables(c) and len(c.distinct()) > 1]
    others = [c for c in table.columns if stated and c is not naming and may_name_variables(c)][:MOST_TRIED]
    finer = [signs.pairs(naming.names[0], c.names[0]) for c in others if is_kind_of_measure(c)]
    return any(signs.determines(kinds, cells) for kinds in (naming.names[0], *finer) for cells in stated)


def is_kind_of_measure(column: Column) -> bool:
    return any(_KIND_OF_MEASURE.fullmatch(words.bare(text)) for text in column.head(MOST_TRIED).distinct())


def _of_one_item(table: Table, naming: Column, value: Column, signs_seen: int) -> Sureness | None:
    """Each name comes once: the file is one part, one sample or one moment."""
    bare = without_units(value)
    is_wide = signs.differ_in_scale(bare.plausible[bare.plausible != 0], _WIDE_RANGE)
    keys = [c for c in table.with_role("time", "item", "sample") if c.filled.any()]
    is_one = bool(keys) and all(len(column.distinct()) == 1 for column in keys)
    if any(len(c.distinct()) == len(naming.distinct()) for c in keys if words.role(c.name) != "time"):
        return None
    signs_seen += is_wide + is_one + (bare is not value)
    if signs_seen >= 4:
        return Sureness.SURE
    return Sureness.LIKELY if signs_seen == 3 else None


def _cycles(kinds: Indices) -> bool:
    followers = pd.Series(kinds[1:]).groupby(kinds[:-1]).value_counts()
    usual = int(followers.groupby(level=0).max().sum())
    return min(usual, int(np.count_nonzero(np.diff(kinds)))) >= _IN_CYCLE * (len(kinds) - 1)


def _shares_a_key(table: Table, kinds: Indices, taken: Sequence[Column]) -> bool:
    """Whether some column, such as a time or a serial, gathers most of the names once each."""
    keys = [c for c in table.columns if c not in taken and not has_fractions(c)]
    return any(
        signs.count(signs.pairs(key.names[0], kinds))
        >= _IN_CYCLE * max(len(kinds), signs.count(key.names[0]) * signs.count(kinds))
        for key in keys[:MOST_TRIED]
    )
