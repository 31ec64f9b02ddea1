"""Say that a variable is now called otherwise. No baseline changes."""

from typing import Any, NamedTuple

from spc.domain.events import Entry, Renamed
from spc.domain.variable_names import VariableNames
from spc.errors import InputError
from spc.readers import vocabulary as words
from spc.readers.size_limits import MAX_NAME_LENGTH
from spc.service.baselines.versions import Version, load_version
from spc.service.ingest.corrections import checked_reason, restore_corrections
from spc.service.site import Site, declare, record_change, require_process
from spc.store import events, processes


class Naming(NamedTuple):
    # By the active baseline's name: all the variable's names, the newest first.
    variables: dict[str, tuple[str, ...]]
    # Those of earlier baselines that the active one has under no name.
    dropped: list[str]
    # Oldest first.
    renames: list[Entry[Renamed]]

    def to_json(self) -> dict[str, Any]:
        return {
            "variables": [
                {"variable": own, "name": names[0], "former_names": list(names[1:])}
                for own, names in self.variables.items()
            ],
            "renames": [one.event.to_document() | one.who_and_why() for one in self.renames],
        }


def _of_each_version(rows: list[Any]) -> dict[int, list[str]]:
    return {row["version"]: row["document"]["model"]["variables"] for row in rows}


def naming_of(site: Site, process: str) -> Naming:
    with site.database.read() as transaction:
        row = require_process(transaction, process)
        active, renames = load_version(site, transaction, row), events.between(transaction, row.id, [Renamed])
        versions = _of_each_version(processes.baseline_versions(transaction, row.id))
    variables = {name: active.names.within(name, active.variables) for name in active.variables}
    current = {name for names in variables.values() for name in names}
    ever = dict.fromkeys(name for names in versions.values() for name in names)
    return Naming(variables, [name for name in ever if name not in current], renames)


def _check_new(new: str, active: Version) -> None:
    if not words.key(new) or not new.isprintable() or len(new) > MAX_NAME_LENGTH:
        raise InputError(f"Give the new name as the files have it, in 1 to {MAX_NAME_LENGTH} characters.")
    reading = active.baseline.provenance.reading.model_copy(update={"variables": None})
    others = (*reading.columns_named(), *active.baseline.model.label_columns)
    if words.key(new) in map(words.key, others) and new not in active.variables:
        raise InputError(
            f"The column {new!r} already has another part in this process's files. Check the name."
        )


def _merged(old: str, new: str, known: VariableNames, versions: dict[int, list[str]]) -> tuple[str, ...]:
    """A name that no baseline has may have been given to the wrong variable, so it just moves."""
    used = {name for variables in versions.values() for name in variables}
    alike = [name for name in used if words.key(name) == words.key(new)]
    joined = [name for one in sorted(alike) for name in known.of(one)]
    names = tuple(dict.fromkeys([new, old, *known.of(old), *joined]))
    for number, variables in versions.items():
        if len(both := [name for name in variables if name in names]) > 1:
            raise InputError(
                f"{both[0]!r} and {both[1]!r} are two variables of baseline {number}, so one can't be "
                "the other. Check the names."
            )
    return names


def rename_variable(site: Site, process: str, old: str, new: str, actor: str, reason: str) -> bool:
    """`old` is any name that the variable has had. False if `new` is its name already."""
    reason, new = checked_reason(reason), new.strip()
    with site.database.write() as transaction:
        row = require_process(transaction, process, lock=True)
        active = load_version(site, transaction, row)
        versions = _of_each_version(processes.baseline_versions(transaction, row.id))
        if old not in active.names.known and not any(old in names for names in versions.values()):
            raise InputError(
                f"{row.name} has no variable {old!r}. Choose from {', '.join(active.variables)}."
            )
        _check_new(new, active)
        if (before := active.names.of(old)[0]) == new:
            return False
        names = _merged(before, new, active.names, versions)
        declare(site, transaction, row, Renamed(names), actor, reason)
        restore_corrections(site, transaction, row, active.names, actor, reason)
        change: dict[str, Any] = {"before": {"name": before}, "after": {"name": new}}
        record_change(
            site, transaction, actor, "variable renamed", before, process=row.name, reason=reason, **change
        )
    return True
