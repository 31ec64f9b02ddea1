"""The words of the settings pages. A setting that has none here is shown under its own key."""

from spc.text.labels import CHARTS

# By key: a label, and a hint.
WORDS = {
    "inbox": ("Inbox folder", ""),
    "every": ("Look every", "Such as 10s, 5m or 1h."),
    "cron": ("Or on a cron schedule", "Such as */5 6-22 * * mon-fri."),
    "settle": ("Read a file once unchanged for", "So that a half-written file is not read."),
    "leave_files": ("Leave files in place", "Otherwise they are moved to done/ or rejected/."),
    "timeout": ("Give up on no answer after", ""),
    "area": ("Area", "The wall groups processes by area and line."),
    "line": ("Line", ""),
    "notify": ("Recipients", "Mail addresses, chat:NAME or webhook:NAME, with commas between."),
    "notify_by": ("Tell them of each", ""),
    "quiet": ("Least time between messages", ""),
    "remind_after": ("Remind them after", "0 for no reminders."),
    "escalate_to": ("Escalate to", "Told when nobody acknowledges in time."),
    "escalate_after": ("Escalate after", ""),
    "silent_after": ("Alert when no lot comes for", "Such as 2h. Empty for never."),
    "late_after": ("A lot is late when it is older than the newest by", "Such as 12h. 0 for never."),
    "alerts_off": ("Raise no alert for", "These are still computed and charted."),
    "run_rules": (
        "Run rules",
        "Patterns on each variable's chart. They add many false alerts: see the baseline's alarm budget.",
    ),
    "window": ("Lots that the L-tests compare", ""),
    "on_conflict": ("A lot that comes again with other values", ""),
    "model": ("Model for new baselines", ""),
    "host": ("Mail server", "Such as mail.example.com."),
    "port": ("Port", "Empty for the usual one: 587, 465 or 25."),
    "security": ("Encryption", ""),
    "sender": ("Sender", "The address that alerts come from."),
    "username": ("User name", "Empty if the server needs no login."),
    "password": ("Password", ""),
    "send_timeout": ("Wait for a mail to be accepted for", ""),
    "oauth_token_url": ("Token address", ""),
    "oauth_client_id": ("Client ID", ""),
    "oauth_client_secret": ("Client secret", ""),
    "oauth_scope": ("Scope", ""),
    "url": ("Address", "It is kept as a secret, since it often holds a token."),
    "secret": ("Signing secret", "At least 16 random characters."),
}
CHOICES = {
    "notify_by": {"incident": "Incident", "lot": "Lot that alerts"},
    "security": {"starttls": "STARTTLS", "tls": "TLS from the start", "none": "None"},
    "on_conflict": {"hold": "Is held for a decision", "replace": "Replaces the first", "new": "Is a new lot"},
    "run_rules": {"western-electric": "Western Electric"},
    "alerts_off": {
        **{str(flag.name).lower(): words for flag, (words, _) in CHARTS.items()},
        "homogeneity": "Lots differ",
        "run_rule": "Run rules",
        "changed": "Fixed value changed",
        "outside_range": "Condition outside its old range",
    },
}
# By kind of section: its heading, what one of them is called, and what it is for.
TOPICS = {
    "email": (
        "Mail server",
        "mail server",
        "Alerts go out through it. Each process names its own recipients.",
    ),
    "webhooks": (
        "Webhooks",
        "webhook",
        "Signed messages for other programs. Name one as the recipient webhook:NAME.",
    ),
    "chats": ("Chats", "chat", "Messages to a chat room. Name one as the recipient chat:NAME."),
}
# By kind of section: groups of keys, each with its heading and whether it is open at first.
GROUPS: dict[str, list[tuple[str, bool, str]]] = {
    "processes": [
        ("Where its lots come from", True, "inbox every cron settle timeout leave_files"),
        ("Who is told", True, "notify notify_by quiet remind_after escalate_to escalate_after"),
        ("Alerts", True, "silent_after late_after window alerts_off run_rules"),
        ("Place on the wall", True, "area line"),
    ],
    "email": [
        ("", True, "host port security sender username password"),
        (
            "OAuth2 in place of a password",
            False,
            "oauth_token_url oauth_client_id oauth_client_secret oauth_scope",
        ),
    ],
}


def plain(key: str) -> str:
    return key.replace("_", " ").replace(".", ": ").capitalize()
