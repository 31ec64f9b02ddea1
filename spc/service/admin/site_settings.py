"""Changing the settings that the database keeps."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from spc.channels.channel import DeliveryError
from spc.channels.mail import smtp
from spc.channels.mail.message import trial_mail
from spc.errors import InputError
from spc.service.admin.notes_and_plans import checked_text
from spc.service.admin.process_life import clear_source_faults, locked_process
from spc.service.baselines.versions import load_version, rules_for
from spc.service.ingest.rulebook import note_rules
from spc.service.live_settings import LiveSettings, read_live
from spc.service.site import Site, record_change
from spc.settings import Settings
from spc.settings.editable import Editable, as_typed, editables, locks, set_in, topics
from spc.settings.inbox_folders import place_inbox, real_inbox
from spc.settings.loading import real_paths
from spc.settings.stored import (
    PROCESSES,
    Place,
    SettingError,
    StoredSecret,
    StoredSection,
    destination,
    overlay,
    usable,
    with_values,
)
from spc.store import stored_settings

# By key: text, or a list of texts. What is empty goes back to its default. A key that is absent stays.
Typed = Mapping[str, str | list[str]]
_LONGEST = 4000


def _is_default(one: Editable, value: str | list[str]) -> bool:
    if one.kind == "choices":
        return set(value) == set(one.default or ())
    return not value or (one.kind in ("choice", "switch") and value == as_typed(one.default))


def _edited(live: LiveSettings, place: Place, typed: Typed) -> StoredSection:
    fields, locked = editables(topics()[place.topic][0]), locks(place.topic, set_in(place.within(live.given)))
    before = live.stored.get(place, StoredSection())
    entries, secrets = dict(before.entries), dict(before.secrets)
    for key, value in typed.items():
        if key not in fields or key in locked:
            raise SettingError(
                key, f"{key} can't be changed here. {locked.get(key, 'Use the settings file.')}"
            )
        if len(text := "".join(value)) > _LONGEST or any(letter < " " for letter in text):
            raise SettingError(key, f"Write one line, of up to {_LONGEST:,} characters.")
        entries.pop(key, None)
        secrets.pop(key, None)
        if not _is_default(fields[key], value):
            entries[key] = value
            if fields[key].kind == "secret":
                entries[key], secrets[key] = True, StoredSecret(text, "")
    after = StoredSection(entries, secrets)
    for key, secret in secrets.items():
        where = destination(live.given, place, after, key)
        if key in typed:
            secrets[key] = replace(secret, destination=where)
        elif key not in locked and where != destination(live.given, place, before, key):
            raise SettingError(key, "Where this is sent has changed, so type it again, or tick “Forget it”.")
    return after


def _checked(live: LiveSettings, place: Place, section: StoredSection) -> Settings:
    """The settings as they would be."""
    values, problems = usable(live.given, place, section)
    locked = locks(place.topic, set_in(place.within(live.given)))
    for key in (key for key in problems if key not in locked):
        raise SettingError(key, problems[key])
    others, broken = overlay(live.given, {key: one for key, one in live.stored.items() if key != place})
    if not values and place.name:
        for other in broken.keys() - live.problems.keys():
            raise SettingError("", f"{other.name or other.topic} still uses it. Change that first.")
        return others
    return with_values(others, place, values)


def _check_on_disk(site: Site, name: str, typed: str) -> None:
    """Symbolic links can lead out of the allowed folders, or into another's inbox."""
    allowed = site.settings.server.inbox_folders
    inbox = place_inbox(typed, allowed)
    others = {one.inbox: other for other, one in site.settings.sources.items() if one.inbox and other != name}
    real = real_paths({inbox, *others})
    if inbox not in real:
        raise InputError(f"{inbox} does not answer. Check the share and its server.")
    found: Path = real_inbox(inbox, allowed)
    if site.database.path and found == site.database.path.parent:
        raise InputError("That folder holds the database, which the worker would move away. Choose another.")
    if found.exists() and not found.is_dir():
        raise InputError(f"{inbox} is a file. Name a folder: the worker makes it if need be.")
    for path, other in others.items():
        if path != inbox and real.get(path) == found:
            raise InputError(f"A symbolic link makes that the inbox of {other}. Choose another folder.")


def _for_audit(place: Place, before: StoredSection, after: StoredSection) -> list[dict[str, Any]]:
    """What differs, before and after. Of a secret it says only that there is one."""
    fields = editables(topics()[place.topic][0])

    def shown(section: StoredSection, key: str, word: str) -> str:
        if key not in section.entries:
            return f"{as_typed(fields[key].default) or 'none'} (default)"
        return word if fields[key].kind == "secret" else as_typed(section.entries[key])

    changed = [
        key
        for key in fields
        if (before.entries.get(key), before.secrets.get(key))
        != (after.entries.get(key), after.secrets.get(key))
    ]
    sides = ((before, "a secret"), (after, "a new secret"))
    return [{key: shown(section, key, word) for key in changed} for section, word in sides]


def change_settings(site: Site, place: Place, typed: Typed, actor: str, reason: str = "") -> bool:
    """False if nothing differs. Running workers take the change up within a few seconds."""
    site.refresh()
    reason = checked_text(reason, "reason")
    if place.topic == PROCESSES:
        place = Place(PROCESSES, site.live.former_names.get(place.name, place.name))
    if inbox := typed.get("inbox"):
        try:
            _check_on_disk(site, place.name, str(inbox))
        except (InputError, OSError) as error:
            raise SettingError("inbox", str(error)) from None
    with site.database.write() as transaction:
        process = locked_process(site, transaction, place.name) if place.topic == PROCESSES else None
        stored_settings.renew_stamp(transaction)
        live = read_live(transaction, site.given)
        section = _edited(live, place, typed)
        changed = _checked(live, place, section)
        before, after = _for_audit(place, live.stored.get(place, StoredSection()), section)
        if after:
            row = f"{PROCESSES}/{process.id}" if process else "/".join(filter(None, place))
            stored_settings.put(transaction, row, section)
            if process and "inbox" in after:
                clear_source_faults(site, transaction, process, "inbox")
            if process and process.active_version:
                rules = rules_for(site, load_version(site, transaction, process), settings=changed)
                note_rules(site, transaction, process, process.lot_count + 1, rules, actor, reason)
            record_change(
                site,
                transaction,
                actor,
                "settings changed",
                process.name if process else " ".join(filter(None, place)),
                process=process.name if process else None,
                reason=reason,
                before=before,
                after=after,
            )
    site.refresh()
    return bool(after)


def try_mail(site: Site, typed: Typed, recipient: str) -> None:
    """Send a test mail through the mail server as it is typed. Nothing is stored."""
    live, place = site.live, Place("email")
    settings = _checked(live, place, _edited(live, place, typed))
    if not settings.email.host:
        raise SettingError("host", "Give the mail server's name first, such as mail.example.com.")
    try:
        with smtp.connect(settings.email) as session:
            message_id = smtp.new_message_id(settings.email)
            session.send(trial_mail(settings.server.url), recipient, message_id, site.now())
    except DeliveryError as error:
        raise InputError(f"Nothing was sent or saved. {error}") from None
