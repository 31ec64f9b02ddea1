"""Bring the alerts of lots that were judged again into line with what is now found in them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from spc.domain.alerting import FINDINGS_OF_ALERT
from spc.domain.alerts import Alert, StoredAlert
from spc.store import alerts
from spc.store.database import Transaction
from spc.store.lot_ranges import Span


def _evidence(alert: Alert) -> tuple[object, ...]:
    """Its summary only puts these into words, and an earlier release may have used others."""
    return alert.title, list(alert.figures), alert.late


def _continued(alert: Alert, newest_first: Sequence[StoredAlert], repeated: bool) -> StoredAlert | None:
    """The stored alert that goes on as this one. One that a mistake had cleared comes back as it was."""
    standing = [one for one in newest_first if not one.cleared_at]
    same = [one for one in (*standing, *newest_first) if _evidence(one) == _evidence(alert)]
    return next(iter(same or ([] if repeated else standing)), None)


def _is_back(old: StoredAlert, alert: Alert) -> bool:
    """Whether people last heard that it had gone, or that it was in the past."""
    return bool(old.cleared_at) or old.late != alert.late


@dataclass
class Realerting:
    """Each finding that is due has one alert that stands, in today's figures, and no other alert stands."""

    transaction: Transaction
    now: datetime
    raised: list[Alert] = field(default_factory=list)
    # The lots that have gained an alert which nobody has answered.
    news: set[int] = field(default_factory=set)

    def settle(self, span: Span, due: Sequence[Alert], repeated: set[tuple[int, str]]) -> None:
        """`repeated` has a lot and a code where other figures are new evidence, and so alert afresh."""
        stored: dict[tuple[int | None, str], list[StoredAlert]] = defaultdict(list)
        for one in alerts.on_lots(self.transaction, span):
            if one.code in FINDINGS_OF_ALERT:
                stored[one.lot_number, one.code].append(one)
        kept, new = set(), []
        for alert in due:
            key = alert.lot_number, alert.code
            old = _continued(alert, stored[key][::-1], key in repeated)
            if old is None:
                new.append(alert)
            else:
                kept.add(old.id)
                self._renew(old, alert)
            if alert.lot_number and (old is None or (_is_back(old, alert) and old.state == "open")):
                self.news.add(alert.lot_number)
        gone = [one.id for same in stored.values() for one in same if not (one.cleared_at or one.id in kept)]
        alerts.mark(self.transaction, gone, cleared_at=self.now)
        alerts.add(self.transaction, span.process_id, self.now, new)
        self.raised += new

    def _renew(self, old: StoredAlert, alert: Alert) -> None:
        if old.cleared_at or (old.summary, _evidence(old)) != (alert.summary, _evidence(alert)):
            words = {name: getattr(alert, name) for name in ("title", "summary", "figures", "late")}
            alerts.mark(
                self.transaction, [old.id], **words, **(alerts.RESTORED if _is_back(old, alert) else {})
            )
