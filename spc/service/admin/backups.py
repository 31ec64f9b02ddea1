"""Back a site up, restore it, and copy it into PostgreSQL.

A backup is a SQLite database in spc's own format, whichever kind the site runs on.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from spc.errors import InputError, SpcError
from spc.service.admin.health import live_workers
from spc.service.delivery.mailing import MAILER_LOCK
from spc.service.site import database_of, open_site, record_change
from spc.settings import Settings
from spc.store import transfer
from spc.store.database import Database
from spc.store.migrate import REVISIONS, NewerFormatError, migrate, stored_revision
from spc.store.transfer import OnProgress


@dataclass(frozen=True)
class Transfer:
    source: str
    target: str
    # By table.
    rows: dict[str, int]
    # What the target held before a restore.
    safety_copy: Path | None = None


def _dated_path(folder: Path, stem: str) -> Path:
    name = f"{stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    path, count = folder / f"{name}.db", 1
    while path.exists():
        path = folder / f"{name}-{(count := count + 1)}.db"
    return path


@contextmanager
def _scratch_file(folder: Path | None) -> Iterator[Path]:
    """Only its owner can read it, since a site holds password hashes."""
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".spc-unfinished-", dir=folder)
    except OSError as error:
        raise SpcError(
            f"Nothing can be written in {folder}: {error.strerror}. Choose another folder."
        ) from None
    with scratch:
        path = Path(scratch.name, "site.db")
        path.touch(0o600)
        yield path


def _save(database: Database, path: Path, on_progress: OnProgress | None = None) -> dict[str, int]:
    """The file gets its name only when it is whole, checked and on the disk."""
    with _scratch_file(path.parent) as unfinished:
        transfer.snapshot(database, unfinished, on_progress)
        if damage := transfer.damage(unfinished):
            raise SpcError(f"The database {database} is damaged ({damage}). Restore its last backup.")
        with transfer.sqlite_file(unfinished) as copy, copy.read() as transaction:
            rows = transfer.reported_counts(transaction)
        with unfinished.open("r+b") as file:
            os.fsync(file.fileno())
        unfinished.rename(path)
    return rows


def back_up(settings: Settings, path: Path, on_progress: OnProgress | None = None) -> Transfer:
    """`path` is a new file, or a folder in which the backup gets a dated name."""
    if path.is_dir():
        path = _dated_path(path, "spc-backup")
    elif path.exists():
        raise InputError(f"{path} exists, and a backup overwrites nothing. Name a new file, or a folder.")
    elif not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it, or name another.")
    with open_site(settings, needs="site") as site:
        return Transfer(str(site.database), str(path), _save(site.database, path, on_progress))


@contextmanager
def _open_backup(path: Path) -> Iterator[Database]:
    """Checked, and in this program's format. The file itself is never changed."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Name one that `spc backup` wrote.")
    if damage := transfer.damage(path):
        raise InputError(f"{path} is not a whole backup ({damage}). Name one that `spc backup` wrote.")
    with transfer.sqlite_file(path) as backup:
        try:
            revision = stored_revision(backup)
        except NewerFormatError:
            raise InputError(f"{path} was written by a later release. Upgrade spc to restore it.") from None
        if revision is None:
            raise InputError(f"{path} holds no site. Name a file that `spc backup` wrote.")
        if revision == REVISIONS[-1]:
            yield backup
            return
        with _scratch_file(None) as scratch, transfer.sqlite_file(scratch) as upgraded:
            transfer.snapshot(backup, scratch)
            migrate(upgraded)
            yield upgraded


def _set_aside_if_damaged(path: Path, replace: bool) -> Path | None:
    """A damaged file can be neither copied nor written to, so it becomes its own safety copy."""
    if not path.exists() or not (damage := transfer.damage(path)):
        return None
    if not replace:
        raise InputError(f"{path} is damaged ({damage}). Stop spc, and add --replace to set that file aside.")
    aside = _dated_path(path.parent, "spc-damaged")
    for suffix in ("-wal", "-shm", ""):
        if (part := Path(f"{path}{suffix}")).exists():
            part.rename(f"{aside}{suffix}")
    return aside


def restore(
    settings: Settings,
    path: Path,
    actor: str,
    *,
    replace: bool = False,
    on_progress: OnProgress | None = None,
) -> Transfer:
    """All or nothing, in one transaction. Running workers and dashboards carry on with the restored site."""
    with closing(database_of(settings)) as database:
        own_file = database.path
    if own_file == path.resolve():
        raise InputError(f"{path} is the site's own database. Name a file that `spc backup` wrote.")
    with _open_backup(path) as backup:
        safety_copy = _set_aside_if_damaged(own_file, replace) if own_file else None
        with (
            open_site(settings) as site,
            # A mail under way would be recorded against another with the same id.
            site.database.exclusive(MAILER_LOCK, wait=True),
            backup.read() as source,
            site.database.write() as target,
        ):
            transfer.keep_writers_out(target)
            if transfer.holds_data(target):
                if not replace:
                    raise InputError(
                        f"{site.database} already holds a site. Add --replace to overwrite it; "
                        "a safety copy is written first."
                    )
                safety_copy = _dated_path(own_file.parent if own_file else Path.cwd(), "spc-before-restore")
                _save(site.database, safety_copy)
            transfer.replace_contents(source, target, on_progress)
            before = safety_copy and {"safety_copy": str(safety_copy)}
            record_change(site, target, actor, "backup restored", path.name, before=before)
            return Transfer(str(path), str(site.database), transfer.reported_counts(source), safety_copy)


def copy_site(settings: Settings, url: str, on_progress: OnProgress | None = None) -> Transfer:
    """Into an empty PostgreSQL database. The site itself stays as it is."""
    with closing(Database(url)) as destination, open_site(settings, needs="site") as site:
        if destination.path:
            raise InputError(
                "Give a PostgreSQL URL: postgresql://user@host/name. For a file, use `spc backup`."
            )
        if workers := live_workers(site):
            raise InputError(
                f"Worker {workers[0]['name']} is running. Stop it first, or the copy would miss its lots."
            )
        migrate(destination)
        with site.database.read() as source, destination.write() as target:
            transfer.keep_writers_out(target)
            if transfer.holds_data(target):
                raise InputError(f"{destination} already holds a site. Name an empty database.")
            transfer.replace_contents(source, target, on_progress)
            transfer.copy_secrets(source, target)
            return Transfer(str(site.database), str(destination), transfer.reported_counts(source))
