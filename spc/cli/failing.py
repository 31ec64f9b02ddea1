"""--fail-on: exit 3 for the findings that a script asks about."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import typer

from spc.cli.common import BREACH_EXIT
from spc.errors import InputError
from spc.readers.options import comma_list

_KINDS = ("breach", "specification", "unscored", "incomplete")
NOTHING_JUDGED = (
    "No item of {} could be judged, for the reasons above. Mend the file, or make a baseline that can."
)

FailOn = Annotated[
    str | None,
    typer.Option(
        "--fail-on", metavar=",".join(_KINDS), help="Exit 3 for any of those listed.", show_default=False
    ),
]


class Failing:
    """Collects what was found in lots' JSON."""

    def __init__(self, listed: str | None, on_breach: bool) -> None:
        self.asked, self._found = set(comma_list(listed)) | ({"breach"} if on_breach else set()), set[str]()
        self.judged = 0
        if unknown := sorted(self.asked - set(_KINDS)):
            raise InputError(f"--fail-on has no {unknown[0]!r}. List any of {', '.join(_KINDS)}.")

    def note(self, lot: Mapping[str, Any]) -> None:
        """A judged lot, or one of which no item could be scored."""
        self.judged += "breach" in lot
        found = (lot.get("breach"), lot["out_of_specification"], lot.get("left_out"), lot["incomplete"])
        self._found.update(kind for kind, present in zip(_KINDS, found, strict=True) if present)

    def note_all(self, lots: Iterable[Mapping[str, Any]]) -> None:
        for lot in lots:
            self.note(lot)

    def note_unscored(self) -> None:
        self._found.update(("unscored", "incomplete"))

    def exit(self) -> None:
        """A run that judged nothing can't vouch for anything that was asked."""
        if self.asked & self._found or (self.asked and not self.judged and "unscored" in self._found):
            raise typer.Exit(BREACH_EXIT)
