"""Nets under every layout: once a file is read, each asks whether that reading is believable.

A net looks at what was read, and not at how, so it also catches the layouts that nobody foresaw.
"""

from collections.abc import Iterator

from spc.readers.measurements import Doubt
from spc.readers.nets import figures, shapes
from spc.readers.nets.reading import Reading

__all__ = ["Reading", "doubts_about"]


def doubts_about(reading: Reading) -> Iterator[Doubt]:
    """A later file is read for its baseline's variables, so only its times are in question."""
    yield from figures.leaping_times(reading)
    if reading.hints.remembered.variables or not len(reading.found.values):
        return
    if not reading.hints.options.layout and not reading.table.is_described:
        # The first sign of another layout explains the others.
        nets = (
            shapes.rows_of_one_level,
            shapes.clusters,
            shapes.rounds,
            shapes.one_part,
            shapes.described_rows,
            shapes.alike_columns,
        )
        if doubt := next(filter(None, (net(reading) for net in nets)), None):
            yield doubt
            return
    for net in (
        figures.far_limits,
        figures.counters,
        figures.far_first_row,
        figures.rows_passed_over,
        figures.dates_as_names,
    ):
        yield from net(reading)
