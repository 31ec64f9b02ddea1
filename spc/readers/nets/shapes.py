"""Signs that what was read as variables and items is something else."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from spc.readers import vocabulary as words
from spc.readers.layouts import signs, subgroup_signs
from spc.readers.measurements import LOWER, UPPER, Doubt
from spc.readers.messages import listed, quoted, setting
from spc.readers.nets.reading import Reading
from spc.readers.options import ReadOptions
from spc.readers.values.cells import Floats, Indices

_MOST_LABELS, _MOST_PAIRED = 12, 5
# A level needs so many readings on average to show its scatter, and a file so many items to show a shape.
_FEWEST = 3
# Single readings of different things differ by more than this factor.
_WIDE_RANGE = 10
_LARGEST_SUBGROUP = 50
_MOSTLY, _NEAR = 0.8, 0.1


def _labels(reading: Reading) -> dict[str, Indices]:
    """The columns that could name something, as codes. Those that a person calls labels are not asked."""
    found, options = reading.found, reading.hints.options
    settled = {words.key(name) for name in (*(options.label_columns or ()), found.serial_column or "")}
    columns = {
        name: texts[reading.sample] for name, texts in found.labels.items() if words.key(name) not in settled
    }
    # Codes such as 101 and 205 are read as a variable.
    if len(found.variables) == 2 and len(reading.values) > 1:
        whole = zip(found.variables, reading.values.T, strict=True)
        columns |= {
            name: own for name, own in whole if not (own % 1).any() and np.mean(own[1:] != own[:-1]) > 0.9
        }
    return {name: pd.factorize(own)[0] for name, own in itertools.islice(columns.items(), _MOST_LABELS)}


def _groupings(labels: dict[str, Indices], items: int) -> Iterator[tuple[tuple[str, ...], Indices]]:
    """Each label that recurs, and then each pair of them."""
    recurring = {name: codes for name, codes in labels.items() if 1 < codes.max() + 1 <= items / 2}
    yield from (((name,), codes) for name, codes in recurring.items())
    worded = [name for name in recurring if not words.names_items(name)][:_MOST_PAIRED]
    for pair in itertools.combinations(worded, 2):
        if (codes := signs.pairs(*(recurring[name] for name in pair))).max() + 1 <= items / 2:
            yield pair, codes


def _split_by(values: Floats, codes: Indices) -> tuple[np.ndarray, np.ndarray]:
    """For each variable: whether its levels lie far apart, and whether they also differ in scale."""
    levels = pd.DataFrame(values).groupby(codes).median().to_numpy()
    # Most readings lie near their level, and not merely the middle half of them.
    scatters = np.quantile(abs(values - levels[codes]), 0.8, axis=0) * 2
    each = list(zip(levels.T, scatters, strict=True))
    apart = np.array(
        [bool(scatter) and signs.are_far_apart(own, np.array([scatter])) for own, scatter in each]
    )
    return apart, apart & np.array([signs.differ_in_scale(own) for own, _ in each])


def _as_long(reading: Reading, naming: str, value: str) -> str:
    """The plainest options that give a variable for each name."""
    plain = reading.read_with(long := ReadOptions(layout="long"))
    named = ReadOptions(layout="long", characteristic_column=naming, value_column=value)
    is_enough = plain and (plain.settled.characteristic_column, plain.settled.value_column) == (naming, value)
    return reading.advice("a row for each value", long if is_enough else named)


def clusters(reading: Reading) -> Doubt | None:
    """A variable that falls into far-apart clusters by a column of text is several variables."""
    names, values = reading.found.variables, reading.values
    for columns, codes in _groupings(_labels(reading), len(values)):
        free = np.array([name not in columns for name in names])
        apart, in_scale = (found & free for found in _split_by(values, codes))
        is_of_items = any(map(words.names_items, columns))
        in_runs = np.count_nonzero(np.diff(codes)) == codes.max()
        # Cavities, and lots of a material, differ by nature. So does one variable of many with a machine's
        # state.
        telling = in_scale if is_of_items or in_runs or free.sum() > 1 else apart
        varying = free & (values != pd.DataFrame(values).groupby(codes).transform("first").to_numpy()).any(
            axis=0
        )
        is_headed = words.names_characteristics(columns[0])
        # Unless a heading speaks for it, most variables must show it, and each name must have a few readings.
        is_plain = 2 * telling.sum() >= varying.sum() and len(values) >= _FEWEST * (codes.max() + 1)
        if not (telling.any() and (is_headed or is_plain)):
            continue
        value = names[int(telling.argmax())]
        advice = "" if len(names) > _MOST_LABELS else _as_long(reading, columns[0], value)
        return Doubt(
            "clusters",
            f"The readings of {quoted(value)} fall into far-apart clusters by {listed(columns)}, so they may "
            f"be several variables. {advice}{' ' * bool(advice)}If they are one, name {quoted(columns[0])} "
            f"in {setting('label_columns')}.",
        )
    return None


def rounds(reading: Reading) -> Doubt | None:
    """The only variable is read once for each name at every moment, or of every part."""
    found, labels = reading.found, _labels(reading)
    keys = [codes for name, codes in labels.items() if words.role(name) in ("item", "sample")]
    keys += [
        pd.factorize(found.labels[name][reading.sample])[0] for name in filter(None, [found.serial_column])
    ]
    keys += [] if found.times is None else [pd.factorize(found.times[reading.sample].view(np.int64))[0]]
    for name, codes in labels.items() if len(found.variables) == 1 else ():
        if words.names_items(name) or not 1 < codes.max() + 1 <= len(codes) / _FEWEST:
            continue
        cells = (
            signs.count(signs.pairs(key, codes)) / max(len(codes), (key.max() + 1) * (codes.max() + 1))
            for key in keys
        )
        if any(share >= _MOSTLY for share in cells) and (
            advice := _as_long(reading, name, found.variables[0])
        ):
            return Doubt(
                "rounds",
                f"Each name in {quoted(name)} comes once for each part or moment, so they may name "
                f"variables. {advice} If they are items, set --layout items.",
            )
    return None


def _naming_each_row(reading: Reading) -> str | None:
    """A column of words, and not of serials, that gives nearly every row a name of its own."""
    for name, codes in _labels(reading).items():
        column = reading.table.find_all(name)[:1]
        if 2 * (codes.max() + 1) > len(codes) and column and signs.holds_words(column[0]):
            is_serial = signs.is_series(column[0].head(len(codes)).distinct()) or words.names_items(name)
            if not is_serial or words.names_characteristics(name):
                return name
    return None


def one_part(reading: Reading) -> Doubt | None:
    """Rows that each have a name and a scale of their own are the characteristics of one part."""
    found, values = reading.found, reading.values
    value = next((name for name in found.variables if words.names_values(name)), None)
    # With no heading to go by, the figures must look measured, and any second one like their nominal.
    agree = abs(values[:, -1] - values[:, 0]) <= _NEAR * abs(values[:, 0])
    is_alone = len(found.variables) <= 2 and (values % 1).any() and agree.mean() > 0.5
    if len(values) < _FEWEST or not (value or is_alone) or not (naming := _naming_each_row(reading)):
        return None
    own = values[:, found.variables.index(value := value or found.variables[-1])]
    if not signs.differ_in_scale(own[own != 0], _WIDE_RANGE):
        return None
    advice = _as_long(reading, naming, value)
    return Doubt(
        "one_part",
        f"Each reading of {quoted(value)} has a name of its own in {quoted(naming)}, so the rows may be the "
        f"characteristics of one part. {advice}{' ' * bool(advice)}If they are items, set --layout items.",
    )


def described_rows(reading: Reading) -> Doubt | None:
    """Rows whose limits keep changing, or that stand under a heading such as 'Feature', are no items."""
    found = reading.found
    # A subgroup's items share a row.
    rows = reading.sample[np.diff(found.rows[reading.sample], prepend=-1) != 0]
    ends = (own[rows] for (kind, _), own in found.stated.items() if kind in (LOWER, UPPER))
    is_restless = len(rows) >= _FEWEST and any(np.mean(abs(np.diff(own)) > 0) > 0.5 for own in ends)
    is_series = len(found.variables) > 1 and signs.is_series(found.variables)
    headed = [
        name for name, codes in _labels(reading).items() if words.names_characteristics(name) and codes.any()
    ]
    if not (is_restless or (headed and (is_series or any(map(words.names_values, found.variables))))):
        return None
    sign = (
        "Most rows have other limits than the row above"
        if is_restless
        else f"Column {quoted(headed[0])} names the rows"
    )
    advice = (
        _as_parts(reading)
        if is_series
        else reading.advice("a row for each value", ReadOptions(layout="long"))
    )
    return Doubt(
        "described_rows",
        f"{sign}, so they may be different characteristics. {advice}{' ' * bool(advice)}If they are items, "
        "set --layout items.",
    )


def _as_parts(reading: Reading) -> str:
    return reading.advice("a column for each part", ReadOptions(layout="parts-across"))


def rows_of_one_level(reading: Reading) -> Doubt | None:
    """Where a row's readings agree and the rows differ widely, the columns are parts."""
    found = reading.found
    own = [
        at
        for at, name in enumerate(found.variables)
        if not (words.row_kind(name) or words.is_statistic(name))
    ]
    numbered = [at for at in own if any(map(str.isdigit, found.variables[at]))]
    block = reading.values[:, numbered if 2 * len(numbered) > len(own) else own]
    if min(block.shape) < 2 or not any(
        signs.holds_words(column) or words.role(column.name) for column in reading.table.columns
    ):
        return None
    levels = np.median(block, axis=1)
    # By the quartiles, since a skewed table has a few rows far from all the others.
    if not signs.are_far_apart(np.quantile(levels, [0.25, 0.75]), block.std(axis=1)):
        return None
    # Twin sensors that follow one swing agree too, but their rows have times and no names.
    is_named = _naming_each_row(reading) or signs.differ_in_scale(levels)
    if not is_named or found.times is not None or found.named or not (advice := _as_parts(reading)):
        return None
    return Doubt(
        "parts_across",
        f"The readings in each row agree, and the rows differ widely, so the columns may be parts. {advice} "
        "If they are variables, set --layout items.",
    )


def alike_columns(reading: Reading) -> Doubt | None:
    """Columns that could be drawn from one law, with a second sign, are the items of a subgroup."""
    found, table = reading.found, reading.table
    if found.settled.layout != "items" or len(found.variables) > 2 * _LARGEST_SUBGROUP:
        return None
    columns = [
        column for name in found.variables if not words.is_statistic(name) for column in table.find_all(name)
    ]
    series = subgroup_signs.series_in(columns)
    pieces = next(iter(series.values()), columns)
    has_mean, named = (
        len(pieces) > 1 and subgroup_signs.has_mean_column(table, pieces),
        subgroup_signs.row_names(table),
    )
    if not (_FEWEST - has_mean <= len(pieces) <= _LARGEST_SUBGROUP) or (
        found.named and not (named or has_mean)
    ):
        return None
    if not len(block := subgroup_signs.complete_rows(table, pieces)):
        return None
    signs_seen = bool(series) + (named is not None) + subgroup_signs.is_off_zero(block)
    is_close = has_mean and not signs.are_far_apart(block.mean(axis=0), block.std(axis=0))
    if not (is_close or (signs_seen >= 2 and subgroup_signs.are_alike(block))):
        return None
    layout = ReadOptions(layout="subgroup-rows")
    choices = layout, ReadOptions(value_columns=tuple(piece.name for piece in pieces)).over(layout)
    if not (advice := reading.advice("a row for each subgroup", *choices)):
        return None
    return Doubt(
        "alike_columns",
        f"Columns {listed(piece.name for piece in pieces)} look like readings of one variable. {advice} "
        "If they are different variables, set --layout items.",
    )
