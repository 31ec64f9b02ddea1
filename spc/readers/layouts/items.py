"""The plain layout, with a row for each item. A table has it when no other layout claims it."""

from typing import Final

from spc.readers.formats.damage import mark_damaged_rows
from spc.readers.layouts import tester_logs
from spc.readers.layouts.companions import take_companions
from spc.readers.layouts.grouping import choose_grouping, fill_down, select_product
from spc.readers.layouts.layout import Arranged, Hints
from spc.readers.layouts.remarks import set_remarks_aside
from spc.readers.layouts.tolerances import Tolerances, add_rows_above
from spc.readers.table import Table

NAME: Final = "items"
MEANING = "a row for each item"


def arrange(table: Table, hints: Hints) -> Arranged:
    grouping = choose_grouping(table, hints.options, hints.remembered, is_long=False)
    tolerances = Tolerances()
    # A query's rows are all data, whatever words they hold.
    if table.format != "sql":
        tolerances = set_remarks_aside(table, table.find(grouping.column or ""))
        add_rows_above(table, tolerances)
        tester_logs.mark_labels(table, tolerances)
    stopped_early = tester_logs.stopped_at_failure(table, tolerances)
    mark_damaged_rows(table, table.find(grouping.column or ""), None, stopped_early)
    if grouping.column:
        fill_down(table, grouping.column)
    product = select_product(table, hints.options, hints.remembered)
    take_companions(table, tolerances, hints.options)
    return Arranged(grouping, tolerances, product)
