import re
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from spc._paths import shipped
from spc.errors import InputError
from spc.settings import Settings, load_settings
from spc.settings.cron import cron_trigger
from spc.settings.values import parse_duration


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8", **flags):
        (tmp_path / "spc.toml").write_text(text, encoding=encoding)
        return load_settings(flags=flags)

    return load


def test_no_file_is_needed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = load_settings()
    assert settings.database_url.get_secret_value() == "sqlite:///spc.db"
    assert (settings.server.url, settings.email.security) == ("http://127.0.0.1:8000", "starttls")


def test_flags_win_over_the_environment_and_that_over_the_file(load, monkeypatch):
    text = '[server]\nport = 1\nhost = "file"\n[email]\nhost = "mail"'
    assert load(text).server.port == 1
    monkeypatch.setenv("SPC_SERVER_PORT", "2")
    monkeypatch.setenv("SPC_SERVER_PUBLIC_URL", "https://a.example.com/spc/")
    monkeypatch.setenv("SPC_EMAIL_PASSWORD", "1234")
    settings = load(text, server={"port": None})
    assert (settings.server.port, settings.server.host, settings.server.url) == (
        2,
        "file",
        "https://a.example.com/spc",
    )
    assert (settings.email.host, settings.email.secret()) == ("mail", "1234")
    assert "1234" not in repr(settings)
    assert load(text, server={"port": 3}).server.port == 3


def test_paths_are_relative_to_the_file(tmp_path, monkeypatch):
    (tmp_path / "site.toml").write_text(
        'database_url = "sqlite:///data/a.db"\n[processes.a]\ninbox = "in"\nunits = {inbox = "mm"}'
    )
    monkeypatch.setenv("SPC_CONFIG", str(tmp_path / "site.toml"))
    settings = load_settings()
    assert settings.database_url.get_secret_value() == f"sqlite:///{(tmp_path / 'data/a.db').as_posix()}"
    assert (settings.processes["a"].inbox, settings.processes["a"].units) == (
        tmp_path / "in",
        {"inbox": "mm"},
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(load, encoding):
    assert load("[server]\nport = 9", encoding).server.port == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[processes.a]\nnotfy = []", "processes.a: 'notfy' is not a setting. Did you mean 'notify'?"),
        ("[emial]", "Did you mean 'email'?"),
        (
            "[processes.a]\nevery = 'soon'",
            "processes.a.every: 'soon' is not a length of time. Write it like \"10s\"",
        ),
        ("[processes.a]\nevery = '0s'", "longer than zero"),
        ("[processes.a]\nevery = '1s'\ncron = '* * * * *'", "not both"),
        ("[processes.a]\ncron = '61 * * * *'", "not a cron expression"),
        ("[processes.a]\nnotify = ['a@b.c\\nBcc: x']", "not an email address"),
        ("[processes.a]\nalerts_off = ['mean']", "t2_mean"),
        ("[processes.'a/b']", "can't name a process"),
        ("[processes.a]\ninbox = 'x'\n[processes.b]\ninbox = 'x'", "same inbox"),
        ("[processes.a]\ninbox = 'x'\n[processes.b]\ninbox = 'x'\nleave_files = true", "same inbox"),
        ("[processes.a.sql]\nquery = 'q'\ncursor = 'id'", "exactly one of url"),
        ("timezone = 'Berlin'", "not a time zone"),
        ("server = 5", "server: It should be"),
        ('[processes.a]\ninbox = "C:\\data"', "single quotes"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(text)


def test_a_named_file_must_exist():
    with pytest.raises(InputError, match="spc init"):
        load_settings(Path("absent.toml"))


def test_every_commented_line_of_the_example_is_a_valid_setting():
    text = shipped("config/spc.example.toml").read_text(encoding="utf-8")
    settings = Settings.model_validate(tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[)", "", text)))
    assert settings.processes["tubes"].sql.cursor == "id"


@pytest.mark.parametrize(
    ("text", "seconds"), [("10s", 10), ("1h30m", 5400), (2, 2), ("250ms", 0.25), ("2 d", 172800)]
)
def test_lengths_of_time(text, seconds):
    assert parse_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("expression", "days"),
    [
        ("0 6 * * 1", [2, 9, 16]),
        ("0 6 * * 0", [1, 8, 15]),
        ("0 6 * * 7", [1, 8, 15]),
        ("0 6 * * 5-7", [1, 6, 7]),
        ("0 6 * * mon-fri", [2, 3, 4]),
        ("0 6 * * */3", [1, 4, 7]),
        ("0 6 4 * mon", [2, 4, 9]),
    ],
)
def test_cron_counts_weekdays_as_crontab_does(expression, days):
    # 1 March 2026 is a Sunday.
    trigger, now, fired = cron_trigger(expression, "Europe/Berlin"), datetime(2026, 3, 1, tzinfo=UTC), []
    for _ in days:
        fired.append(trigger.get_next_fire_time(None, now))
        now = fired[-1] + timedelta(minutes=1)
    assert [(time.day, time.astimezone(UTC).hour) for time in fired] == [(day, 5) for day in days]


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("[processes.t]\nalpha = 0.01", "`spc baseline create` --alpha"),
        ('[email]\nnotify = ["a@example.com"]', "under [processes.NAME]"),
        ('[server]\ntimezone = "UTC"', "above the first section"),
        ('[processes.t]\nvariables = "a,b"', 'a list, such as ["a", "b"]'),
        ("[processes.t]\nproduct = 123", "in quotes"),
        ('[processes]\ninbox = "a"', "[section]"),
        ('[processes.t]\ninbox = "C:\\temp\\new"', "single quotes"),
        ('[processes.t]\ninbox = ""', "a folder of its own"),
        ('[processes.t]\ninbox = "."', "a folder of its own"),
    ],
)
def test_a_slip_in_the_file_gets_its_remedy(tmp_path, text, remedy):
    (tmp_path / "spc.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        load_settings(tmp_path / "spc.toml")
    assert remedy in str(caught.value)
