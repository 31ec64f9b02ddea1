"""The column of values in a long table: units written in its cells, and flags that mark a reading as bad."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from spc.readers import vocabulary as words
from spc.readers.messages import listed, quoted, setting
from spc.readers.table import Table
from spc.readers.units import converts
from spc.readers.values.cells import Column, Flags, Indices, tidy
from spc.readers.values.numerals import is_number

_WITH_UNIT = re.compile(r"([<>≤≥]?=? ?)([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?) ?([^\d\s.,+-].{0,11})")
_GLANCE = 40

_VALIDITY = re.compile(r"valid(?:ity|ite|ez|o|a)?(?:flag)?$|gu(?:e)?ltig(?:keit)?$")
_QUALITY = re.compile(
    r"(?:qualit(?:y|ae?t|e|a)|calidad|qualidade|gute|kwaliteit|kvalit(?:a|et)|jakosc|integrity|качество"
    r"|质量|品質|^qual|^q)(?:s?code|flag|status|detail)?$"
)
_GOODNESS = re.compile(r"(?:is)?good")
_STATUS = re.compile(r"(?:status|state|estado|etat|stato|zustand)(?:code)?$|^flags?$")
_DOUBT = re.compile(r"(?:is)?(?:questionable|invalid|ungultig|bad)")
_BAD = re.compile(
    r"bad.*|uncertain.*|invalid.*|ungultig|schlecht|unsicher|mauvaise?|incertaine?|mal[ao]|stale|questionable"
    r"|comm(?:unication)?(?:fail|err).*|(?:io)?timeout|notconnected|offline|nodata"
)
_YES = ("1", "true", "yes", "y", "wahr", "ja", "oui", "si")
_NO = ("0", "false", "no", "n", "falsch", "nein", "non")
# OPC DA sets the two highest bits of its quality byte for a good reading.
_OPC_GOOD = range(0xC0, 0x100)
_OPC_PLAIN_GOOD = 0xC0
# Its other codes are bad, with a reason, or uncertain.
_OPC_CODES = (*range(0x20), *range(0x40, 0x60), *_OPC_GOOD)
# OPC UA sets one of the two highest of 32 bits for a reading that is not good. With a sign, as PI's system
# states have one too, a bad code is negative. But -1 may be a database's "true".
_UA_NOT_GOOD = 2**30
_MOST_CODES = 12
_QUALIFIER = re.compile(r"qual|modifier|prefix|flag|censor|zeichen|sign$|^$")
_BOUND_SIGNS = {"<", ">", "<=", ">=", "≤", "≥"}


def split_number(text: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(text)
    if match and is_number(match[2]) and words.is_unit(match[3]):
        return match[1] + match[2], match[3]
    return text, ""


def without_units(column: Column) -> Column:
    """'41.2 %' as '41.2'. A column whose first cells have no units comes back as it is."""
    sample = column.sample(_GLANCE)
    if not any(split_number(text)[1] for text in sample.texts):
        return column
    merged, texts = pd.factorize(np.array([split_number(text)[0] for text in column.texts], object))
    return replace(column, codes=merged[column.codes].astype(np.int32), texts=texts)


def take_units(column: Column, unit: str = "") -> tuple[Column, str, Column | None]:
    """One variable's cells without their units; its `unit`, or else that of most; and each cell's own.

    Cells in a unit that can't be converted to it stay text.
    """
    parts = [split_number(text) if text[-1:] and not is_number(text) else (text, "") for text in column.texts]
    units = np.array([own for _, own in parts], object)[column.codes]
    if not (units != "").any():
        return column, unit, None
    usual = unit or str(pd.Series(units[units != ""]).mode()[0])
    bare = [
        number if converts(own, usual) else text
        for text, (number, own) in zip(column.texts, parts, strict=True)
    ]
    merged, texts = pd.factorize(np.array(bare, object))
    return (
        replace(column, codes=merged[column.codes].astype(np.int32), texts=texts),
        usual,
        Column.of("", units),
    )


def _qualified_by(table: Table, place: int) -> Column | None:
    """The readings to which a column of signs belongs. Before a limit, it says how that is compared."""
    marks, after, before = (
        table.columns[place],
        table.columns[place + 1 : place + 2],
        table.columns[:place][-1:],
    )
    if any(words.row_kind(column.name) or words.role(column.name) in ("lower", "upper") for column in after):
        return None
    if _QUALIFIER.search(words.bare(marks.name)):
        named = [
            c
            for c in table.columns
            if c is not marks and c.key and marks.key.startswith(words.key_without_unit(c.name))
        ]
        choices = [*named, *(c for c in (*after, *before) if words.names_values(c.name)), *after, *before]
    else:
        # Under any other heading, only if it stands before the values and leaves most of them plain.
        is_rare = np.isin(marks.texts, ("", "="))[marks.codes].mean() >= 0.5
        choices = [column for column in after if is_rare and words.names_values(column.name)]
    return next((column for column in choices if np.isfinite(column.rough).any()), None)


def take_qualifiers(table: Table) -> None:
    """A laboratory may write the '<' of a bound in a column of its own, beside the figure."""
    for place, marks in enumerate(table.columns):
        signs = set(marks.texts[:_MOST_CODES].tolist()) - {"", "="}
        if not signs or not signs <= _BOUND_SIGNS or marks.has_typed or marks.origin != "table":
            continue
        if (value := _qualified_by(table, place)) is None:
            continue
        places = np.flatnonzero(np.isin(marks.texts, list(signs))[marks.codes] & np.isfinite(value.rough))
        bounds = [marks.text(at) + value.text(at) for at in places.tolist()]
        table.columns[table.columns.index(value)] = _with_texts(value, places, bounds)


def is_quality(column: Column, beside_limits: bool = False) -> bool:
    """Whether a column may say how far each reading can be trusted.

    Beside limits, 'quality' and 'status' are verdicts on the part, and a bad part must not be hidden.
    """
    word = words.bare(column.name)
    is_plain = _VALIDITY.search(word) or _DOUBT.fullmatch(word)
    is_loose = _QUALITY.search(word) or _STATUS.search(word) or _GOODNESS.fullmatch(word)
    is_named = is_plain or (is_loose and not beside_limits)
    return bool(is_named) and column.origin != "label" and len(column.distinct()) <= 2 * _MOST_CODES


def holds_opc_codes(column: Column) -> bool:
    """Whether most cells are OPC's 192 and the rest its other codes, whatever the column is called."""
    if column.origin == "label" or words.names_items(column.name):
        return False
    if _OPC_PLAIN_GOOD not in column.head(_GLANCE).rough:
        return False
    numbers = column.rough[column.filled]
    return bool((numbers == _OPC_PLAIN_GOOD).mean() > 0.5 and np.isin(numbers, _OPC_CODES).all())


def speaks_of_quality(column: Column, beside_opc: bool) -> bool:
    """Whether a column's cells, and not just its name, are quality flags. A 'quality' may be a score.

    `beside_opc` says that the table has OPC codes, so that a column with no good one is a dead sensor's.
    """
    if not is_quality(column):
        return False
    said = map(words.bare, column.distinct())
    is_opc = beside_opc and np.isin(column.rough[column.filled], _OPC_CODES).all()
    return bool(is_opc) or all(word.startswith("good") or _BAD.fullmatch(word) for word in said)


def honour_flags(
    table: Table,
    value: Column,
    quality: Column,
    heading: str,
    is_ordered: bool = False,
    spared: Flags | None = None,
    is_opc: bool = False,
) -> Column:
    """Make a gap of each reading that is flagged as bad, and a label of the flags. Gives the new values.

    `heading` is the part of the flags' name that says what kind they are.
    """
    table.columns[table.columns.index(quality)] = replace(quality, origin="label")
    bad = _flagged_bad(quality, words.bare(heading), is_ordered)
    if is_opc:
        bad |= quality.rough < _OPC_PLAIN_GOOD
    bad = bad if spared is None else bad & ~spared
    if not bad.any():
        return value
    place = table.columns.index(value)
    table.columns[place] = _marked(value, bad, quality, f"flagged {quality.name}")
    table.notes.append(
        f"Readings that column {quoted(quality.name)} flags as bad were not used: {bad.sum()}, with "
        f"{listed(quality.take(np.flatnonzero(bad)).distinct())}. To use them, name the column in "
        f"{setting('label_columns')}."
    )
    return table.columns[place]


def _flagged_bad(column: Column, word: str, is_ordered: bool) -> Flags:
    codes, names = column.names
    numbers = Column.of("", names).rough
    flags = [
        words.bare(name) if np.isnan(n) else tidy(float(n)) for name, n in zip(names, numbers, strict=True)
    ]
    is_bad = partial(_is_bad, word, _good_codes(word, flags, codes, is_ordered))
    is_error = ((numbers < -1) | (numbers >= _UA_NOT_GOOD)) & (not _is_yes_or_no(word))
    return (is_error | np.array([bool(flag) and is_bad(flag) for flag in flags]))[codes]


def _is_yes_or_no(word: str) -> bool:
    return bool(_VALIDITY.search(word) or _GOODNESS.fullmatch(word) or _DOUBT.fullmatch(word))


def _good_codes(word: str, flags: list[str], codes: Indices, is_ordered: bool) -> set[str] | None:
    """The numbers that mean a good reading, or None if the column's numbers say nothing of that."""
    numbers = [flag for flag in flags if flag.isascii() and flag.isdigit() and len(flag) < 20]
    if _VALIDITY.search(word) or _GOODNESS.fullmatch(word):
        return {"1"}
    if opc := {flag for flag in numbers if int(flag) in _OPC_GOOD}:
        return opc
    if not numbers or len(numbers) > _MOST_CODES or not (is_ordered or _QUALITY.search(word)):
        return None
    # Some systems write 0 for good and others 1 or 100, so the usual code is taken to be the good one.
    uses = np.bincount(codes, minlength=len(flags))
    return {max(numbers, key=lambda flag: uses[flags.index(flag)])}


def _is_bad(word: str, good_codes: set[str] | None, flag: str) -> bool:
    if _DOUBT.fullmatch(word):
        # A database may write true as -1.
        return flag.removeprefix("-") in _YES
    if flag.isdigit():
        return good_codes is not None and flag not in good_codes
    return bool(_BAD.fullmatch(flag)) or (flag in _NO and not _STATUS.search(word))


def honour_units(table: Table, value: Column, kinds: Indices) -> tuple[Column, Column | None, Flags]:
    """Make a gap of each reading whose unit can't be converted to its variable's usual one.

    Also gives the column of units, and which readings are in another than the usual.
    """
    units = next((c for c in table.with_role("unit") if np.isnan(c.rough).all() and c.filled.any()), None)
    if units is None:
        return value, None, np.zeros(len(value), bool)
    codes, names = units.names
    uses = pd.Series(codes[units.filled]).groupby(kinds[units.filled]).value_counts()
    usual, is_lost = np.zeros(kinds.max() + 1, int), np.zeros(len(value), bool)
    for kind, code in uses.groupby(level=0).idxmax():
        usual[kind] = code
    for kind, code in uses.index:
        if not converts(names[code], names[usual[kind]]):
            is_lost |= (kinds == kind) & (codes == code)
    is_other = codes != usual[kinds]
    if not is_lost.any():
        return value, units, is_other
    place = table.columns.index(value)
    table.columns[place] = _marked(value, is_lost, units, "given in")
    table.notes.append(
        f"Readings in a unit that can't be converted to that of the rest of their variable were not used: "
        f"{is_lost.sum()}, from row {table.rows[is_lost][0]}. Export each variable in one unit."
    )
    return table.columns[place], units, is_other


def _marked(column: Column, bad: Flags, cause: Column, wording: str) -> Column:
    """The column with each bad reading as a text that says so, and is therefore a gap."""
    places = np.flatnonzero(bad)
    texts = [f"{column.text(at)} {wording} {cause.text(at)}".strip() for at in places.tolist()]
    return _with_texts(column, places, texts)


def _with_texts(column: Column, places: Indices, texts: list[str]) -> Column:
    source = np.arange(len(column))
    source[places] = len(column) + np.arange(len(places))
    return Column.joined([column, Column.of("", texts)]).take(source)
