"""How a source was read, for people to check."""

from dataclasses import asdict
from typing import Any

from spc.readers.measurements import Measurements

SHOWN = 100
PREVIEW = 5


def describe(measurements: Measurements) -> dict[str, Any]:
    """A JSON-ready account. Of the items left out, the first SHOWN are listed and all are counted."""
    m, settled = measurements, measurements.settled
    return {
        "source": m.source,
        "format": m.format,
        "encoding": settled.encoding,
        "delimiter": settled.delimiter,
        "decimal": settled.decimal,
        "sheet": settled.sheet,
        "header_row": settled.header_row,
        "lot_column": settled.lot_column,
        "time_column": settled.time_column,
        "date_order": settled.date_order,
        "product": settled.product,
        "variables": list(m.variables),
        "units": m.units,
        "specifications": {name: asdict(limits) for name, limits in m.specifications.items()},
        "labels": list(m.labels),
        "items": len(m.values),
        "lots": len(set(m.lots.tolist())),
        "other_columns": m.other_columns,
        "other_rows": [{"row": row, "reason": reason} for row, reason in sorted(m.other_rows.items())],
        "left_out_count": len(m.left_out),
        "left_out": [asdict(item) for item in m.left_out[:SHOWN]],
        "preview": [
            {"row": int(m.rows[i]), "lot": m.lots[i], "values": m.values[i].tolist()}
            for i in range(min(PREVIEW, len(m.values)))
        ],
        "notes": list(m.notes),
    }
