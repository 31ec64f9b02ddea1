"""What people are told once, however many files say it."""

from collections.abc import Iterable

from spc.domain.own_limits import OtherLimits
from spc.service.ingest.ledger import Ledger
from spc.service.ingest.repeats import fingerprint
from spc.store import source_progress
from spc.text import alert_texts as wording


def is_news(ledger: Ledger, kind: str, *facts: object) -> bool:
    """True the first time that a process is asked about these facts."""
    place = ledger.transaction, ledger.process.name, f"told:{kind}:{fingerprint(*facts)}"
    if source_progress.progress_of(*place):
        return False
    source_progress.set_progress(*place, True)
    return True


def tell_of_other_limits(ledger: Ledger, source: str, found: Iterable[OtherLimits]) -> None:
    news = [
        one for one in found if is_news(ledger, "limits", one.variable, str(one.stated), str(one.in_force))
    ]
    if news:
        ledger.alert([wording.other_limits(source, news)])
