"""The ways in: a file, its bytes, or a query's rows."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from spc.errors import InputError
from spc.readers.measurements import LeftOut, Measurements
from spc.readers.options import ReadOptions

FIND_OUT = ReadOptions()


def read_file(
    path: str | Path,
    options: ReadOptions = FIND_OUT,
    *,
    remembered: ReadOptions | None = None,
    zone: str = "UTC",
) -> Measurements:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}.") from error
    return read_bytes(data, Path(path).name, options, remembered=remembered, zone=zone)


def read_bytes(
    data: bytes,
    name: str,
    options: ReadOptions = FIND_OUT,
    *,
    remembered: ReadOptions | None = None,
    zone: str = "UTC",
    companion: bytes | None = None,
) -> Measurements:
    try:
        frame = pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False)
    except ValueError as error:
        raise InputError(f"{name} is no table: {error}") from error
    return _measure(frame, name, options.over(remembered or FIND_OUT), 2)


def read_rows(
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    name: str,
    options: ReadOptions = FIND_OUT,
    *,
    remembered: ReadOptions | None = None,
    zone: str = "UTC",
) -> Measurements:
    frame = pd.DataFrame([[str(cell) for cell in row] for row in rows], columns=list(columns))
    return _measure(frame, name, options.over(remembered or FIND_OUT), 1)


def list_products(path: str | Path, options: ReadOptions = FIND_OUT) -> list[str]:
    if options.product_column is None:
        return []
    return list(pd.read_csv(path, dtype=str)[options.product_column].unique())


def is_data_file(path: str | Path) -> bool:
    name = Path(path).name.lower()
    return not name.startswith((".", "~")) and not name.endswith((".tmp", ".part", ".dfd"))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _measure(frame: pd.DataFrame, name: str, options: ReadOptions, first_row: int) -> Measurements:
    if frame.empty:
        raise InputError(f"{name} has no rows of data.")
    lot = options.lot_column or ("lot" if "lot" in frame else None)
    variables = options.variables or tuple(
        c for c in frame if c != lot and frame[c].map(_number).notna().any()
    )
    if not variables:
        raise InputError(f"{name} has no column of numbers.")
    for column in (*variables, *([lot] if lot else [])):
        if column not in frame:
            raise InputError(f"{name} has no column '{column}'.")
    values = frame[list(variables)].map(_number).to_numpy(float)
    if lot:
        lots = frame[lot].to_numpy(object)
    elif options.lot_per_file:
        lots = np.full(len(frame), Path(name).stem, object)
    else:
        lots = (np.arange(len(frame)) // (options.lot_size or 1) + 1).astype(str).astype(object)
    good = np.isfinite(values).all(axis=1)
    rows = np.arange(len(frame)) + first_row
    left_out = tuple(
        LeftOut(int(rows[i]), lots[i], "a value is not a number", frame.iloc[i].to_dict())
        for i in np.flatnonzero(~good)
    )
    settled = ReadOptions(variables=variables, lot_column=lot).over(options)
    return Measurements(
        name,
        variables,
        values[good],
        lots[good],
        bool(lot or options.lot_per_file),
        rows[good],
        settled,
        left_out=left_out,
    )
