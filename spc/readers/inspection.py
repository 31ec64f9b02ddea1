"""How a source was read, for people to check."""

from dataclasses import asdict
from typing import Any

import numpy as np

from spc.readers.measurements import Measurements
from spc.readers.options import ReadOptions

SHOWN = 100
PREVIEW = 5


def describe(measurements: Measurements) -> dict[str, Any]:
    """A JSON-ready account. Of the items left out, the first SHOWN are listed and all are counted.

    `items` and `lots` count the complete items and their lots. `incomplete_lots` have only items with gaps.
    """
    m, settled = measurements, measurements.settled
    times = np.array([], "datetime64[us]") if m.times is None else m.times[~np.isnat(m.times)]
    return {
        "source": m.source,
        "format": m.format,
        "encoding": settled.encoding,
        "delimiter": settled.delimiter,
        "decimal": settled.decimal,
        "sheet": settled.sheet,
        "header_row": settled.header_row,
        "header_rows": settled.header_rows,
        "layout": settled.layout,
        "lot_column": settled.lot_column,
        "time_column": settled.time_column,
        "date_order": settled.date_order,
        "product": settled.product,
        "product_column": settled.product_column,
        "characteristic_column": settled.characteristic_column,
        "value_column": settled.value_column,
        "item_column": settled.item_column,
        "grouping": _grouping(settled),
        "first_time": _moment(times.min()) if len(times) else None,
        "last_time": _moment(times.max()) if len(times) else None,
        "variables": list(m.variables),
        "units": m.units,
        "specifications": {name: limits.to_json() for name, limits in m.specifications.items()},
        "labels": list(m.labels),
        "items": len(m.values),
        "lots": len(lots := set(m.lots.tolist())),
        "incomplete_lots": len({item.lot for item in m.left_out if item.cause == "gaps"} - lots),
        "other_columns": m.other_columns,
        "other_rows": [{"row": row, "reason": reason} for row, reason in sorted(m.other_rows.items())],
        "left_out_count": len(m.left_out),
        "left_out": [item.as_written() for item in m.left_out[:SHOWN]],
        "preview": [
            {"row": int(m.rows[i]), "lot": m.lots[i], "values": m.values[i].tolist()}
            for i in range(min(PREVIEW, len(m.values)))
        ],
        "notes": list(m.notes),
        "doubts": [asdict(doubt) for doubt in m.doubts],
    }


def _grouping(settled: ReadOptions) -> str:
    if settled.lot_column:
        return "by the lot column"
    if settled.layout == "subgroup-rows":
        return "each row is a lot"
    if settled.lot_per_file:
        return "the file is one lot"
    return "individuals" if settled.lot_size in (None, 1) else f"every {settled.lot_size} rows are a lot"


def _moment(time: np.datetime64) -> str:
    return f"{time.astype('datetime64[s]')}Z"
