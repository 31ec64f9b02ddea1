"""Every setting, with its default. docs/settings.md describes them."""

import difflib
import os
import re
from datetime import datetime, timedelta
from email.utils import parseaddr
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, SecretStr, field_validator, model_validator

from spc.errors import InputError, SpcError
from spc.readers.options import ReadOptions
from spc.settings.values import (
    Addresses,
    Cron,
    Duration,
    Interval,
    ProcessName,
    Zone,
    check_address,
    local_zone,
)

Chart = Literal[
    "t2_mean", "t2_dispersion", "t2_total", "t2_items", "drift", "homogeneity", "specification", "stuck_gauge"
]
Port = Annotated[int, Field(ge=0, le=65535)]
DEFAULT_WINDOW = 5


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                if home := _home_of(key):
                    raise InputError(f"{key!r} is not a setting here. {home}")
                nearest = difflib.get_close_matches(str(key), cls.model_fields, n=1, cutoff=0)[0]
                raise InputError(f"{key!r} is not a setting. Did you mean {nearest!r}?")
        return given


def _home_of(key: str) -> str | None:
    """Where a key belongs that is rightly spelt but in the wrong place."""
    if key in ("alpha", "target", "covariance", "log", "lot_variation"):
        return f"It is kept with the baseline: give `spc baseline create` --{key.replace('_', '-')}."
    places: dict[str, type[BaseModel]] = {
        "above the first section": Settings,
        "under [server]": ServerSettings,
        "under [email]": EmailSettings,
        "under [processes.NAME]": ProcessSettings,
    }
    homes = [place for place, section in places.items() if key in section.model_fields]
    return f"It belongs {' or '.join(homes)}." if homes else None


def _read_secret(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise SpcError(
            f"The secret in {path} can't be read ({type(error).__name__}). Check that file."
        ) from None


class ServerSettings(Section):
    host: str = "127.0.0.1"
    port: Port = 8000
    public_url: str | None = None
    allowed_hosts: tuple[str, ...] = ()
    trusted_proxies: tuple[str, ...] = ("127.0.0.1", "::1")
    open_viewing: bool = True

    @field_validator("public_url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is not None and (urlsplit(url).scheme not in ("http", "https") or not urlsplit(url).hostname):
            raise InputError(f'{url!r} is not a web address. Write one like "https://plant.example.com/spc".')
        return url and url.rstrip("/")

    @property
    def url(self) -> str:
        """Where people reach the dashboards; links in mail begin with it."""
        if self.public_url:
            return self.public_url
        if self.host in ("0.0.0.0", "::"):
            import socket

            return f"http://{socket.gethostname()}:{self.port}"
        return f"http://[{self.host}]:{self.port}" if ":" in self.host else f"http://{self.host}:{self.port}"


class EmailSettings(Section):
    host: str | None = None
    port: Port | None = None
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: str = "spc@localhost"
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    timeout: Interval = timedelta(seconds=20)

    @field_validator("sender")
    @classmethod
    def _check_sender(cls, sender: str) -> str:
        check_address(parseaddr(sender)[1] if sender.isprintable() and "<" in sender else sender)
        return sender

    @property
    def server_port(self) -> int:
        return self.port or {"starttls": 587, "tls": 465, "none": 25}[self.security]

    def secret(self) -> str:
        if self.password is not None:
            return self.password.get_secret_value()
        return _read_secret(self.password_file) if self.password_file else ""


class SqlSettings(Section):
    url: SecretStr | None = None
    url_env: str | None = None
    url_file: Path | None = None
    query: str
    cursor: str
    start: int | float | datetime | str | None = None

    @model_validator(mode="after")
    def _one_url(self) -> Self:
        if sum(given is not None for given in (self.url, self.url_env, self.url_file)) != 1:
            raise InputError("Give exactly one of url, url_env and url_file.")
        if re.search(r"(?<!:):cursor\b", self.query):
            raise InputError("Leave the condition on :cursor out of the query. spc adds it, and the order.")
        return self

    def secret_url(self) -> str:
        if self.url is not None:
            return self.url.get_secret_value()
        if self.url_file:
            return _read_secret(self.url_file)
        if not (url := os.environ.get(self.url_env or "")):
            raise SpcError(
                f"The environment variable {self.url_env} is not set. Set it to the database's URL."
            )
        return url


class SpecificationSettings(Section):
    lower: FiniteFloat | None = None
    upper: FiniteFloat | None = None
    nominal: FiniteFloat | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(f"The lower limit {self.lower:g} must be below the upper, {self.upper:g}.")
        return self


class SourceSettings(Section, ReadOptions):
    """What a process and a route have in common: an inbox, a schedule, and how files are read."""

    inbox: Path | None = None
    every: Interval = timedelta(seconds=10)
    cron: Cron | None = None
    settle: Duration = timedelta(seconds=2)
    leave_files: bool = False

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if self.cron and "every" in self.model_fields_set:
            raise InputError("Give either every or cron, not both.")
        return self


class ProcessSettings(SourceSettings):
    sql: SqlSettings | None = None
    on_conflict: Literal["hold", "replace", "new"] = "hold"
    window: int = Field(DEFAULT_WINDOW, ge=2, le=200)
    units: dict[str, str] = {}
    specifications: dict[str, SpecificationSettings] = {}
    alerts_off: tuple[Chart, ...] = ()
    notify: Addresses = ()
    quiet: Duration = timedelta(minutes=10)
    escalate_to: Addresses = ()
    escalate_after: Interval = timedelta(minutes=30)
    silent_after: Interval | None = None

    @model_validator(mode="after")
    def _first_list_first(self) -> Self:
        if self.escalate_to and not self.notify:
            raise InputError("escalate_to is the second list to be told. Give the first in notify.")
        return self


class RouteSettings(SourceSettings):
    """An inbox whose files mix products. `products` maps each to its process."""

    inbox: Path
    products: dict[str, ProcessName] = Field(min_length=1)


class Settings(Section):
    database_url: SecretStr = SecretStr("sqlite:///spc.db")
    timezone: Zone = Field(default_factory=local_zone)
    server: ServerSettings = ServerSettings()
    email: EmailSettings = EmailSettings()
    processes: dict[ProcessName, ProcessSettings] = {}
    routes: dict[ProcessName, RouteSettings] = {}

    @model_validator(mode="after")
    def _separate_sources(self) -> Self:
        for name in self.processes.keys() & self.routes.keys():
            raise InputError(f"{name!r} names both a process and a route. Rename the route.")
        movers = {source.inbox: name for name, source in self.sources.items() if not source.leave_files}
        for name, source in self.sources.items():
            if source.inbox and movers.get(source.inbox, name) != name:
                raise InputError(
                    f"{name} and {movers[source.inbox]} have the same inbox, so one would take the other's "
                    "files. Give each its own, share one through a route, or set leave_files on both."
                )
        return self

    @property
    def sources(self) -> dict[str, ProcessSettings | RouteSettings]:
        return {**self.processes, **self.routes}

    def process(self, name: str) -> ProcessSettings:
        """A process needs no settings of its own."""
        return self.processes.get(name) or ProcessSettings()
