"""From a pandas DataFrame to lots. Columns are matched by name, and no row is dropped."""

import warnings
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spc.errors import InputError
from spc.readers import vocabulary as words
from spc.stats.lots import Floats, Lots, Texts, lot_name
from spc.stats.models.checks import check_finite, names_in, quoted

DEFAULT_LOT_COLUMN = "lot"
_NUMBERING = ("lot", "sample", "item", "index", "cavity", "operator", "label")


def lots_from_frame(
    frame: Any,
    lot: Hashable | None = None,
    variables: Sequence[str] | None = None,
    *,
    gaps: bool = False,
    labels: Sequence[str] = (),
    other_labels: bool = False,
    given: Sequence[str] = (),
) -> Lots:
    """A row is an item. Lots keep the order in which they first appear.

    `lot` is a column or a level of the index. Without it, a column called "lot" serves if there is one;
    otherwise each row is a lot of its own, numbered from 1. Without `variables`, they are the other columns
    of numbers. With `gaps`, a missing value is NaN rather than an error. The columns in `labels` come along
    as texts, and with `other_labels` so do all that could name groups. The conditions in `given` are
    variables in any case, and may have gaps.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"Give a DataFrame with a row per item and a column per variable, not {type(frame).__name__}."
        )
    frame = frame.rename(columns=str) if not all(isinstance(name, str) for name in frame.columns) else frame
    if not isinstance(lot, Hashable):
        raise InputError(f"The lots are named by one column. Give its name, not a {type(lot).__name__}.")
    chosen = None if variables is None else [str(name) for name in names_in(variables)]
    lot = find_lot_column(frame, chosen or ()) if lot is None else str(lot)
    _check_unique(frame, None if chosen is None else [*chosen, *given, lot])
    keys = None if lot is None else _lot_keys(frame, lot)
    if absent := [name for name in (*labels, *given) if name not in frame.columns]:
        raise InputError(
            f"The frame has no column {quoted(absent)}. Its columns are {quoted(frame.columns)}."
        )
    names = (
        _measured_columns(frame.drop(columns=list(labels)) if labels else frame, lot, given)
        if chosen is None
        else chosen
    )
    if other_labels and chosen is None:
        names = [name for name in names if name in given or not _cycles(frame[name])] or names
    names = [*names, *(name for name in dict.fromkeys(given) if name not in names)]
    values = _values(frame, names, lot)
    if keys is None:
        numbers = list(map(str, range(1, len(frame) + 1)))
        lots = Lots(tuple(names), numbers, np.ones(len(frame), dtype=np.int64), values)
        order = np.arange(len(frame))
    else:
        lots, order = Lots.group(names, keys, values)
    if gaps or given:
        allowed = np.isnan(lots.values) & np.array([gaps or name in given for name in names])
        check_finite(replace(lots, values=np.where(allowed, 0, lots.values)))
    else:
        check_finite(lots)
    if other_labels:
        others = [
            name for name in frame.columns[~frame.columns.duplicated(keep=False)] if name not in (*names, lot)
        ]
        labels = [*labels, *(name for name in others if frame[name].dtype.kind not in "fmMc")]
    return replace(lots, labels={name: _texts(frame[name])[order] for name in labels}) if labels else lots


def _cycles(column: pd.Series) -> bool:
    """Whole numbers that come round in the same order, as a filler's heads do."""
    if column.dtype.kind not in "iu" or not 2 <= (period := column.nunique()) <= len(column) // 3:
        return False
    values = column.to_numpy()
    return bool(
        np.mean(values[period:] == values[:-period]) > 0.9 and np.mean(values[1:] != values[:-1]) > 0.9
    )


def _texts(column: pd.Series) -> Texts:
    codes, distinct = pd.factorize(column)
    # A missing value has the code -1.
    return np.array([*map(lot_name, distinct), ""], dtype=object)[codes]


def find_lot_column(frame: pd.DataFrame, variables: Sequence[str] = ()) -> str | None:
    """The column or index level called "lot", in any case, unless it is one of the variables."""
    names = [name for name in (*frame.columns, *frame.index.names) if isinstance(name, str)]
    found = [name for name in names if name.strip().lower() == DEFAULT_LOT_COLUMN and name not in variables]
    return DEFAULT_LOT_COLUMN if DEFAULT_LOT_COLUMN in found else next(iter(found), None)


def _check_unique(frame: pd.DataFrame, used: Sequence[str | None] | None) -> None:
    counts = Counter(frame.columns)
    if repeated := [name for name in counts if counts[name] > 1 and (used is None or name in used)]:
        raise InputError(f"The frame has several columns called {quoted(repeated)}. Rename or drop one.")


def _lot_keys(frame: pd.DataFrame, lot: str) -> Any:
    if lot in frame.columns:
        return frame[lot]
    if lot in frame.index.names:
        return frame.index.get_level_values(lot)
    raise InputError(
        f"The frame has no column '{lot}' to name the lots. Its columns are {quoted(frame.columns)}. "
        "Give the right one as lot=..., or add it."
    )


def _measured_columns(frame: pd.DataFrame, lot: str | None, given: Sequence[str]) -> list[str]:
    """Text that is mostly numbers counts too, so that one bad cell is an error and not a lost variable."""
    names = []
    for name, kind in frame.dtypes.items():
        if name == lot or types.is_bool_dtype(kind):
            continue
        if types.is_numeric_dtype(kind):
            names.append(name)
        elif types.is_string_dtype(kind):
            cells = frame[name].dropna().astype(str).str.replace(",", ".")
            if len(cells) and pd.to_numeric(cells, errors="coerce").notna().mean() > 0.5:
                names.append(name)
    if numbering := [name for name in names if name not in given and _is_numbering(frame[name], name)]:
        names = [name for name in names if name not in numbering]
        # The usual lot column is no news, even where another column groups the items.
        if news := [name for name in numbering if name != find_lot_column(frame)]:
            warnings.warn(
                f"Not taken as variables, since they number the items or lots: {quoted(news)}. Name the "
                "variables with variables=[...], and the lots' column with lot=....",
                stacklevel=4,
            )
    if not names:
        raise InputError("The frame has no column of numbers to use as a variable. Check its dtypes.")
    return names


def _is_numbering(column: pd.Series, name: str) -> bool:
    """Whole numbers under a name that identifies, as in files."""
    if words.role(name) not in _NUMBERING or column.dtype.kind == "c":
        return False
    return not (pd.to_numeric(column, errors="coerce").dropna() % 1).any()


def _values(frame: pd.DataFrame, names: Sequence[str], lot: str | None) -> Floats:
    if missing := [name for name in names if name not in frame.columns]:
        raise InputError(
            f"The frame has no column {quoted(missing)}. Its columns are {quoted(frame.columns)}. "
            "Variables are matched by name: rename or add the column."
        )
    if lot in names:
        raise InputError(f"The column '{lot}' can't both name the lots and be a variable. Choose one.")
    values = np.empty((len(frame), len(names)), order="F")
    for position, name in enumerate(names):
        values[:, position] = _numbers(frame[name], name)
    return values


def _numbers(column: pd.Series, name: str) -> Floats:
    if column.dtype.kind in "mMc":
        raise InputError(f"The column '{name}' holds {column.dtype} values. Convert it to plain numbers.")
    if not types.is_numeric_dtype(column.dtype):
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        if len(bad := column[numbers.isna().to_numpy() & column.notna().to_numpy()]):
            raise InputError(
                f"The column '{name}' has '{bad.iloc[0]}' at index {bad.index[0]}, which is not a number. "
                "Correct it, or choose the columns with variables=[...]."
            )
        column = numbers
    return column.to_numpy(dtype=np.float64, na_value=np.nan)
