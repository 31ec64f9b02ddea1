"""The layouts, and the choice between them."""

from dataclasses import replace

from spc.readers.layouts import items, long, parts_across, subgroup_rows
from spc.readers.layouts.layout import Arranged, Claim, Hints, Layout, Sureness
from spc.readers.options import ReadOptions
from spc.readers.table import Table

# Of two that are equally sure, the old sample's wins, and else the earlier.
LAYOUTS = (
    long.LAYOUT,
    parts_across.LAYOUT,
    subgroup_rows.LAYOUT,
)


def arrange(table: Table, hints: Hints) -> Arranged:
    """Leave the table with a row for each item of one product, and nothing else."""
    layout, claim = _chosen(table, hints)
    arranged = items.arrange(table, hints) if claim is None else claim.arrange()
    name = items.NAME if layout is None else layout.name
    return replace(arranged, settled=ReadOptions(layout=name).over(arranged.settled))


def claims(table: Table, hints: Hints) -> list[tuple[Layout, Claim]]:
    """The layouts that the table may have beside a row for each item, the surest first."""
    found = []
    for layout in sorted(LAYOUTS, key=lambda layout: layout.name != hints.remembered.layout):
        if claim := layout.claim(table, hints, False):
            if layout.name == hints.remembered.layout and claim.sureness == Sureness.SURE:
                return [(layout, claim)]
            found.append((layout, claim))
    return sorted(found, key=lambda pair: -pair[1].sureness)


def _chosen(table: Table, hints: Hints) -> tuple[Layout, Claim | None] | tuple[None, None]:
    options = hints.options
    if options.layout == items.NAME:
        return None, None
    if options.layout:
        layout = next(layout for layout in LAYOUTS if layout.name == options.layout)
        return layout, layout.claim(table, hints, True)
    if options.variables and all(table.find_variable(name) for name in options.variables):
        return None, None
    found = claims(table, hints)
    if not found:
        return None, None
    layout, claim = found[0]
    if claim.sureness == Sureness.LIKELY:
        table.layout_notes.append(
            f"The table was read as having {layout.meaning} (--layout {layout.name}), since {claim.sign}. "
            f"If it has {items.MEANING}, set --layout {items.NAME}."
        )
    table.layout_notes += [
        f"The table was read as having {layout.meaning} (--layout {layout.name}), but {rival.sign}. "
        f"If it has {other.meaning}, set --layout {other.name}."
        for other, rival in found[1:]
        if rival.sureness == claim.sureness
    ]
    return layout, claim
