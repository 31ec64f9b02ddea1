"""Writing a notice into the outbox, for every channel and recipient."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from spc.channels import registry
from spc.channels.channel import Channel
from spc.domain.delivery import Delivery, Notice
from spc.domain.process import Process
from spc.service.site import Site
from spc.service.standing import standings
from spc.store import deliveries
from spc.store.database import Transaction


def recipients(site: Site, channel: Channel, process: str, topic: str) -> Sequence[str]:
    return channel.recipients(site.settings, process, escalation=topic == "escalation")


def has_recipients(site: Site, process: str, *, escalation: bool = False) -> bool:
    return any(one.recipients(site.settings, process, escalation=escalation) for one in registry.CHANNELS)


def is_quiet(site: Site, transaction: Transaction, process: Process, topic: str) -> bool:
    """Whether the topic must wait. A drift or a data fault never delays a breach."""
    period = site.settings.process(process.name).quiet
    topics = ("breach", "trend") if topic == "trend" else (topic,)
    times = (deliveries.last_mail_time(transaction, process.id, one) for one in topics)
    # A mail from the future was written before the clock was set back.
    return any(time and timedelta(0) <= site.now() - time < period for time in times)


def post(
    site: Site, transaction: Transaction, notice: Notice, topic: str, threads: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Gives the message's id on each channel. `threads` has, likewise, those that it replies to."""
    ids, now, alert_ids = {}, site.now(), [alert.id for alert in notice.alerts]
    # Whoever writes a notice is the worker.
    notice = replace(notice, standing=standings(site, transaction, True, notice.process.id)[0])
    for channel in registry.CHANNELS:
        if addresses := recipients(site, channel, notice.process.name, topic):
            message = channel.compose(site.settings, notice)
            message = replace(message, reply_to=(threads or {}).get(channel.name))
            ids[channel.name] = message_id = channel.new_message_id(site.settings)
            new = [
                Delivery(notice.process.id, topic, message_id, to, message, alert_ids, now)
                for to in addresses
            ]
            deliveries.add(transaction, new, now)
    return ids
