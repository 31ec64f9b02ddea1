"""Everything about one lot."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from spc.charts.lot import contributions_figure, ellipse_figure, telling_pair
from spc.domain.batch import NO_TIME, Batch
from spc.domain.findings import Diagnosis
from spc.domain.judged import StoredLot, with_none
from spc.domain.judging import Rules
from spc.domain.specification import outside
from spc.service.admin.notes_and_plans import require_lot
from spc.service.baselines.versions import load_version, lot_number
from spc.service.incidents.alert_life import worst_of_each_lot_first
from spc.service.ingest.earlier import earlier_lots
from spc.service.ingest.kept import kept_lots
from spc.service.ingest.kept_limits import prepare_limits
from spc.service.ingest.rulebook import Rulebook
from spc.service.ingest.set_up import announced
from spc.service.site import Site, require_process
from spc.service.views.baseline_view import raw_centre
from spc.service.views.correction_view import arrived_items
from spc.service.views.results import lots_json
from spc.stats.diagnosis.causes import View
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.monitoring.assessment import Assessment
from spc.store import (
    alert_search,
    incidents,
    lot_notes,
    lots,
)
from spc.store.lot_ranges import Span

_MOST_ALERTS = 100
_SIGNS = {-1: "<", 0: "", 1: ">"}


def find_lot(site: Site, process: str, name: str) -> int:
    """The number of the latest lot of this name."""
    with site.database.read() as transaction:
        return lot_number(transaction, require_process(transaction, process), name.strip())


def one_lot(site: Site, process: str, number: int) -> dict[str, Any]:
    with site.database.read() as transaction:
        owner = require_process(transaction, process)
        return lots_json(transaction, owner.id, [require_lot(transaction, owner, number)])[0]


def _decimals(values: list[float]) -> int:
    """As many as any of a variable's readings has, so that a column lines up."""
    places = (
        -int(Decimal(repr(value)).normalize().as_tuple().exponent) for value in values if value == value
    )
    return max([0, *places])


def _items(record: StoredLot, batch: Batch, rules: Rules) -> list[dict[str, Any]]:
    out = outside(batch.lots, {} if record.void else rules.specifications).tolist()
    times = [NO_TIME] * record.size if batch.times is None else batch.times.tolist()
    epoch, sides = datetime.fromtimestamp(0, UTC), batch.lots.sides.tolist()
    places = batch.item_places.tolist()
    return [
        {
            "place": places[index],
            "row": int(batch.rows[index]),
            "time": None if times[index] == NO_TIME else epoch + timedelta(microseconds=times[index]),
            "labels": [labels[index] for labels in batch.labels.values()],
            "cells": list(zip(values, map(_SIGNS.get, sides[index]), out[index], strict=True)),
            "t2": t2,
            "breach": bool(record.counts and record.t2_items and t2 > record.t2_items.limit),
        }
        for index, (values, t2) in enumerate(
            zip(with_none(batch.lots.values), record.item_t2.tolist(), strict=True)
        )
    ]


def _pictures(
    model: BaselineModel, view: View, diagnosis: Diagnosis, rules: Rules, breach: bool
) -> dict[str, Any]:
    part = diagnosis.telling_part
    rows = diagnosis.contributions(part)
    if len(view.law.variables) == 1 or rows[0].variable not in view.law.variables:
        return {}
    if rows[0].alone is None:
        rows = diagnosis.contributions(part := "mean")
    pair = telling_pair(view.law, view.lots, rows[0].variable, part)
    followed = view.forecast is not None or view.states is not None
    adjusted = model.preparation.adjusts or followed
    # Where a forecast or a state is followed, the old readings lie far beyond the ellipse of its errors.
    old = model.prepared_old.adjusted.lots if model.prepared_old and not followed else None
    return {
        "part": part,
        "rows": rows,
        "contributions": contributions_figure(
            [row.variable for row in rows],
            [row.alone for row in rows],
            [row.given_others for row in rows],
            diagnosis.variables if breach else (),
        ),
        "ellipse": ellipse_figure(view.law, view.lots, old, pair, rules.units, view.powers),
        "adjusted": adjusted,
    }


def lot_view(site: Site, process: str, number: int) -> dict[str, Any]:
    with site.database.read() as transaction:
        owner = require_process(transaction, process)
        record = require_lot(transaction, owner, number)
        version = load_version(site, transaction, owner, record.baseline_version)
        span = Span(owner.id, number, number)
        [lot] = lots_json(transaction, owner.id, [record])
        [kept] = kept_lots(site, transaction, owner, span)
        rules = Rulebook(site, transaction, owner, number, number).rules(number, version)
        rules = replace(rules, specifications=kept.record.limits_with(rules.specifications))
        earlier = earlier_lots(transaction, span, version, rules.window, record.late)
        around = {
            "set_up_to_come": announced(transaction, owner.id, owner.lot_count + 1),
            "history": lots.history(transaction, owner.id, number, number),
            "notes": lot_notes.notes_on(transaction, span),
            "incidents": [
                one
                for one in incidents.newest(transaction, incidents.Match(lots=span))
                if one.late == record.late
            ],
            "alerts": worst_of_each_lot_first(
                alert_search.newest(
                    transaction, alert_search.Match(owner.id, lot_number=number), _MOST_ALERTS
                )
            ),
        }
    model = version.baseline.model
    batch = kept.record.to_judge(model) or kept.items
    prepare_limits(site, model, batch.lots)
    found, this = Assessment(model, batch.lots, earlier.history), np.array([0])
    diagnosis = record.details.diagnosis or Diagnosis.from_json(
        found.diagnoses(this, rules.units, batch.item_name)[0]
    )
    expected = found.expected()
    centre = zip(model.variables, raw_centre(model, None if expected is None else expected[0]), strict=True)
    return {
        **around,
        "lot": lot,
        "record": record,
        "model": model,
        "arrived": arrived_items(kept.record) if kept.record.edits else None,
        "rules": rules,
        "diagnosis": diagnosis,
        "labels": list(batch.labels),
        "decimals": [_decimals(column) for column in batch.lots.values.T.tolist()],
        "items": _items(record, batch, rules),
        "centre": [None if name in model.given else level for name, level in centre],
        "expects": expected is not None,
        "means": with_none(batch.lots.means[0]),
        "deviations": with_none(batch.lots.deviations[0]),
        "pictures": _pictures(model, found.views(this)[0], diagnosis, rules, record.breach)
        if not record.void
        else {},
    }
