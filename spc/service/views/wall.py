"""The wall screen: which processes it shows, and how they are laid out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, NamedTuple

from spc.domain.standing import Standing
from spc.service.site import Site
from spc.service.views import overview

# Past these, tiles with charts no longer fit a screen.
MOST_TILES = 12
# A kiosk shows six tiles, and needs one of them to turn through the calm processes.
_KIOSK_TILES = 6


@dataclass(frozen=True)
class Choice:
    """What is empty matches all."""

    area: str = ""
    line: str = ""
    # Part of a name.
    find: str = ""
    show: Literal["", "trouble", "review"] = ""
    view: Literal["", "tiles", "compact"] = ""
    kiosk: bool = False

    def matches(self, one: Standing) -> bool:
        placed = self.area in ("", one.area) and self.line in ("", one.line)
        wanted = {"": True, "trouble": one.in_trouble, "review": one.in_trouble or one.to_review}[self.show]
        return bool(placed and wanted and self.find.strip().casefold() in one.name.casefold())


class Area(NamedTuple):
    name: str
    # Each line's name and processes, in an order that their states don't change.
    lines: list[tuple[str, list[Standing]]]


@dataclass(frozen=True)
class Wall:
    # Both worst first.
    plant: Sequence[Standing]
    shown: Sequence[Standing]
    # Only the compact view has any.
    areas: Sequence[Area]

    @property
    def troubled(self) -> list[Standing]:
        return [one for one in self.shown if one.in_trouble]

    @property
    def troubled_elsewhere(self) -> int:
        """A filter must not make the plant look well."""
        return sum(one.in_trouble for one in self.plant) - len(self.troubled)

    def tally(self) -> list[list[Standing]]:
        """The processes under each label, worst first."""
        found: dict[str, list[Standing]] = {}
        for one in self.shown:
            found.setdefault(one.label, []).append(one)
        return list(found.values())

    def names_of(self, place: Literal["area", "line"]) -> list[str]:
        return sorted({getattr(one, place) for one in self.plant} - {""}, key=overview.name_order)


def _areas(standings: Sequence[Standing]) -> list[Area]:
    order = overview.name_order
    placed = sorted(
        standings, key=lambda one: (not one.area, order(one.area), order(one.line), order(one.name))
    )
    return [
        Area(area, [(line, list(same)) for line, same in groupby(within, lambda one: one.line)])
        for area, within in groupby(placed, lambda one: one.area)
    ]


def wall(site: Site, choice: Choice, worker_alive: bool) -> Wall:
    plant = overview.plant(site, worker_alive)
    shown = [one for one in plant if choice.matches(one)]
    crowded = choice.kiosk and len(shown) > _KIOSK_TILES <= sum(one.in_trouble for one in shown)
    if crowded or choice.view == "compact" or (not choice.view and len(shown) > MOST_TILES):
        return Wall(plant, shown, _areas(shown))
    return Wall(plant, overview.with_sparklines(site, shown), [])
