"""A signed JSON webhook, in the form of Standard Webhooks."""

import base64
import hmac
import json
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from spc.channels import http, links, wording
from spc.channels.channel import Connection, ServerError
from spc.channels.named import NamedChannel, section_of
from spc.domain.alerts import StoredAlert, alert_json
from spc.domain.delivery import Message, Notice
from spc.domain.incidents import incident_json
from spc.errors import SpcError
from spc.settings import Settings
from spc.settings.channels import WebhookSettings

# Keeps a body to about a megabyte, which many receivers allow.
_MOST_ALERTS = 1000


def _alerts(notice: Notice, alerts: Sequence[StoredAlert], url: str) -> list[dict[str, Any]]:
    def entry(alert: StoredAlert) -> dict[str, Any]:
        measured = notice.measured.get(alert.lot_number or 0)
        link, _ = links.alert_link(url, alert)
        return alert_json(alert) | {"measured_at": measured and measured.isoformat(), "url": link}

    return [entry(alert) for alert in alerts]


def _message(kind: str, subject: str, **data: Any) -> Message:
    return Message(subject, json.dumps({"type": kind, "data": {"subject": subject, **data}}))


def signature(key: bytes, message_id: str, timestamp: str, body: bytes) -> str:
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


@dataclass(frozen=True)
class _Poster:
    channel: "WebhookChannel"
    settings: Settings
    is_open = True

    def send(self, message: Message, recipient: str, message_id: str, written: datetime) -> None:
        own = self.channel.require(self.settings, recipient)
        try:
            url, key = own.address(), own.key()
        except SpcError as error:
            raise ServerError(f"{recipient} can't be used. {error}") from None
        # The body is the same at every attempt. Only the time in the header, and so the signature, is new.
        stamp = {"id": message_id, "timestamp": written.astimezone(UTC).isoformat()}
        body, now = json.dumps(stamp | json.loads(message.text)).encode(), str(int(time.time()))
        headers = {
            "Content-Type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": now,
            "webhook-signature": signature(key, message_id, now, body),
        }
        section = section_of(recipient)
        answer = http.post(
            url, body, headers, timeout=own.timeout, ca_file=own.ca_file, who=recipient, section=section
        )
        if answer.status // 100 != 2:
            raise http.refusal(recipient, section, answer.status)


class WebhookChannel(NamedChannel[WebhookSettings]):
    name = "webhook"

    def sections(self, settings: Settings) -> Mapping[str, WebhookSettings]:
        return settings.webhooks

    def examine(self, recipient: str, own: WebhookSettings) -> None:
        own.address()
        own.key()
        http.trusting(own.ca_file)

    def compose(self, settings: Settings, notice: Notice) -> Message:
        url, room, incidents = settings.server.url, _MOST_ALERTS, []
        for news in notice.incidents:
            alerts = wording.alerts_of(news)
            named, room = alerts[:room], max(room - len(alerts), 0)
            told = {
                "occasion": news.occasion,
                "url": links.incident_page(url, news.incident),
                "alerts": _alerts(notice, named, url),
                "more_alerts": len(alerts) - len(named),
            }
            incidents.append(incident_json(news.incident) | told)
        return _message(
            "incidents" if incidents else "alerts",
            wording.subject_of(notice),
            process=notice.process.name,
            url=links.process_page(url, notice.process.name),
            escalation=notice.unanswered_for is not None,
            reaction_plan=notice.process.reaction_plan or None,
            standing=notice.standing and notice.standing.to_json(),
            incidents=incidents,
            alerts=[] if incidents else _alerts(notice, wording.worst_first(notice.alerts), url),
        )

    def trial(self, settings: Settings) -> Message:
        empty = {"process": None, "escalation": False, "reaction_plan": None}
        return _message(
            "test", "Test message from spc", url=settings.server.url, incidents=[], alerts=[], **empty
        )

    def connect(self, settings: Settings) -> AbstractContextManager[Connection]:
        return nullcontext(_Poster(self, settings))
