"""Teams, Slack and their like, through Apprise."""

import logging
import re
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from spc.channels import http, links, wording
from spc.channels.channel import Connection, RefusedError, ServerError
from spc.channels.named import NamedChannel, section_of
from spc.domain.alerts import StoredAlert
from spc.domain.delivery import Message, News, Notice
from spc.errors import SpcError
from spc.settings import Settings
from spc.settings.channels import ChatSettings
from spc.stats.phrasing import counted
from spc.text import incident_texts

# Discord, the strictest of the common services, takes 2,000 characters with the title.
_LONGEST_TEXT, _LONGEST_LINE, _ALERTS_NAMED = 1500, 300, 3
# Chats have no escape in common. These keep a lot's name from becoming a mention, a tag or a disguised link.
_INERT = str.maketrans({"<": "‹", ">": "›", "@": "@\u200b"})


def _inert(text: str) -> str:
    return wording.shortened(wording.one_line(text), _LONGEST_LINE).translate(_INERT).replace("](", "] (")


def _alert_line(notice: Notice, alert: StoredAlert, zone: str) -> str:
    measured = notice.measured.get(alert.lot_number or 0)
    when = f" (measured {wording.local_time(measured, zone)})" if measured else ""
    return _inert(wording.alert_title(alert)) + when


def _incident_part(notice: Notice, news: News, settings: Settings) -> list[str]:
    incident, alerts = news.incident, wording.alerts_of(news)
    lines = [] if incident.withdrawn else [_inert(incident_texts.cause(incident))]
    lines += [
        _inert(f"Affected: {incident_texts.extent(incident)}. {incident_texts.progress(incident)}."),
        *map(_inert, filter(None, [incident_texts.explanation(incident)])),
        links.incident_page(settings.server.url, incident),
        *(f"- {_alert_line(notice, alert, settings.timezone)}" for alert in alerts[:_ALERTS_NAMED]),
    ]
    if len(alerts) > _ALERTS_NAMED:
        lines.append(f"- and {len(alerts) - _ALERTS_NAMED:,} more, on the incident's page")
    return lines


def _alert_part(notice: Notice, alert: StoredAlert, settings: Settings) -> list[str]:
    link, _ = links.alert_link(settings.server.url, alert)
    figures = [f"- {_inert(figure)}" for figure in alert.figures[:1]]
    return [_alert_line(notice, alert, settings.timezone), _inert(alert.summary), link, *figures]


def _sender(recipient: str, own: ChatSettings) -> Any:
    """An Apprise with this one service."""
    # Its log repeats addresses, and so does that of the library beneath it.
    for library in ("apprise", "urllib3"):
        logging.getLogger(library).propagate = False
    try:
        import apprise
    except ImportError:
        raise SpcError('Chat needs the chat extra: run pip install ".[chat]" in the project.') from None
    # Without images, a message makes nobody fetch anything from Apprise's own site.
    asset = apprise.AppriseAsset(app_id="spc", app_desc="spc", image_url_mask="", image_url_logo="")
    if (service := apprise.Apprise.instantiate(own.address(), asset=asset)) is None:
        raise SpcError(
            f"Apprise does not understand the address under {section_of(recipient)}. "
            "Write it as Apprise's page on that service shows."
        )
    # Set here, since an address can ask for redirects.
    service.redirects = False
    service.socket_connect_timeout = service.socket_read_timeout = own.timeout.total_seconds()
    sender = apprise.Apprise(asset=asset)
    sender.add(service)
    return sender


@dataclass(frozen=True)
class _Poster:
    channel: "ChatChannel"
    settings: Settings
    is_open = True

    def send(self, message: Message, recipient: str, message_id: str, written: datetime) -> None:
        own, section = self.channel.require(self.settings, recipient), section_of(recipient)
        try:
            sender = _sender(recipient, own)
        except SpcError as error:
            raise ServerError(f"{recipient} can't be used. {error}") from None
        result = sender.notify(message.text, message.subject, body_format="text")
        if result:
            return
        # Apprise gives the HTTP status only in the words of its log.
        if found := re.search(r"error=([345]\d\d)\b", " ".join(entry.message for entry in result.logs())):
            raise http.refusal(recipient, section, int(found[1]))
        raise RefusedError(
            f"{recipient} can't be reached, or did not take the message. Check its address under {section}."
        )


class ChatChannel(NamedChannel[ChatSettings]):
    name = "chat"

    def sections(self, settings: Settings) -> Mapping[str, ChatSettings]:
        return settings.chats

    def examine(self, recipient: str, own: ChatSettings) -> None:
        _sender(recipient, own)

    def compose(self, settings: Settings, notice: Notice) -> Message:
        """As many as fit, the worst first. The rest is behind the links."""
        if notice.incidents:
            parts = [_incident_part(notice, news, settings) for news in notice.incidents]
        else:
            parts = [_alert_part(notice, alert, settings) for alert in wording.worst_first(notice.alerts)]
        text, *rest = ["\n".join(part) for part in parts]
        while rest and len(text) + len(rest[0]) < _LONGEST_TEXT:
            text += f"\n\n{rest.pop(0)}"
        if rest:
            more = counted(len(rest), "more incident" if notice.incidents else "more alert")
            text += f"\n\nAnd {more}: {links.alerts_page(settings.server.url, notice.process.name)}"
        return Message(_inert(wording.subject_of(notice)), text)

    def trial(self, settings: Settings) -> Message:
        text = f"Alerts will arrive like this message. Their links will begin with {settings.server.url}"
        return Message("Test message from spc", text)

    def connect(self, settings: Settings) -> AbstractContextManager[Connection]:
        return nullcontext(_Poster(self, settings))
