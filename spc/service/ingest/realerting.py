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


def _words(alert: Alert) -> dict[str, object]:
    return {
        "title": alert.title,
        "summary": alert.summary,
        "figures": list(alert.figures),
        "late": alert.late,
    }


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
            if (old := self._continued(alert, stored[key][::-1], key in repeated)) is None:
                new.append(alert)
            else:
                kept.add(old.id)
            if alert.lot_number and (old is None or (old.cleared_at and old.state == "open")):
                self.news.add(alert.lot_number)
        gone = [one.id for same in stored.values() for one in same if not (one.cleared_at or one.id in kept)]
        alerts.mark(self.transaction, gone, cleared_at=self.now)
        alerts.add(self.transaction, span.process_id, self.now, new)
        self.raised += new

    def _continued(
        self, alert: Alert, newest_first: Sequence[StoredAlert], repeated: bool
    ) -> StoredAlert | None:
        """The stored alert that goes on as this one. One that a mistake had cleared comes back as it was."""
        standing = next((one for one in newest_first if not one.cleared_at), None)
        if standing and _words(standing) == _words(alert):
            return standing
        if same := next((one for one in newest_first if _words(one) == _words(alert)), None):
            alerts.mark(self.transaction, [same.id], **alerts.RESTORED)
            return same
        if standing and not repeated:
            alerts.mark(self.transaction, [standing.id], **_words(alert))
            return standing
        return None
