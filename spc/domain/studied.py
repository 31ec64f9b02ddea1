"""A baseline with its provenance: how its old sample was read, and what the study found."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, field_serializer

from spc.baselining.account import UNTRIED, ModelAccount
from spc.baselining.concerns import Concern
from spc.domain.batch import stated_document, stated_from
from spc.domain.blind_bands import blind_bands, blind_concerns
from spc.domain.findings import Aside
from spc.domain.judged import JudgedLots
from spc.domain.judging import Rules, checks_of, judge_old_sample, with_checks
from spc.domain.lot_json import lot_json
from spc.domain.own_limits import Authority, reconciled
from spc.domain.scales import Scales
from spc.errors import InputError
from spc.readers.measurements import Doubt, Measurements, Specification
from spc.readers.options import ReadOptions
from spc.readers.units import SAME, converts
from spc.stats.angles import Angle
from spc.stats.lots import Floats, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.study.sample_figures import SampleFigures
from spc.stats.study.sensitivity import sensitivity_json


@dataclass(frozen=True)
class LeftOutOfFile:
    row: int
    lot: str
    reason: str
    cells: dict[str, str]
    source: str


@dataclass(frozen=True)
class RemovedLot:
    """An old lot that takes no part in the baseline."""

    lot: str
    reason: str
    # The round of cleaning that removed it, or 0 if a person named it.
    round: int


@dataclass(frozen=True)
class AcceptedLevel:
    """One variable's centre, moved to where the variable had gone. Levels are in the plant's units."""

    variable: str
    before: float
    after: float
    # The lots that the new level was estimated from. A computed column that followed its inputs has none.
    first_lot: str | None = None
    last_lot: str | None = None
    lots: int = 0
    # The first lot away from the earlier level, and its time.
    since_lot: str | None = None
    since: datetime | None = None


@dataclass(frozen=True)
class Acceptance:
    """The step from one version to the next by which some variables' new levels were accepted."""

    from_version: int
    levels: list[AcceptedLevel]


class Provenance(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    sources: list[str] = []
    reading: ReadOptions = ReadOptions()
    other_columns: dict[str, str] = {}
    left_out: list[LeftOutOfFile] = []
    reading_notes: list[str] = []
    units: dict[str, str] = {}
    specifications: dict[str, Specification] = {}
    removed: list[RemovedLot] = []
    concerns: list[Concern] = []
    model: ModelAccount = UNTRIED
    homogeneity: dict[str, Any] | None = None
    # Against the version that was active when this one was stored.
    comparison: dict[str, Any] | None = None
    # Oldest first. The old sample's readings of these variables are shifted as their centres were.
    accepted: list[Acceptance] = []
    reading_doubts: list[Doubt] = []
    # As `Measurements` has it.
    has_unusual_dates: bool = False
    angles: dict[str, Angle] = {}
    # As in `Scales`.
    file_units: dict[str, str] = {}
    # The variables whose limits are those of the old sample's file, and not a person's.
    limits_from_file: dict[str, Literal["fixed", "by row"]] = {}

    @field_serializer("specifications")
    def _specifications(self, limits: dict[str, Specification]) -> dict[str, Any]:
        return {name: own.to_json() for name, own in limits.items()}

    @property
    def scales(self) -> Scales:
        return Scales(self.units, self.angles, self.file_units)

    def with_limits(self, given: Mapping[str, Specification]) -> "Provenance":
        """With limits that a person gave, over those that it has."""
        limits = self.scales.limits(given, {})
        for name, own in limits.items():
            if own.lower is not None and own.upper is not None and own.lower >= own.upper:
                raise InputError(
                    f"The lower limit of {name}, {own.lower:g}, must be below its upper limit, "
                    f"{own.upper:g}. Correct --spec, or if it is an angle that wraps, declare it with "
                    "--angle."
                )
        from_file = {name: how for name, how in self.limits_from_file.items() if name not in given}
        return self.model_copy(
            update={"specifications": self.specifications | limits, "limits_from_file": from_file}
        )


def new_names(given: Mapping[str, str], own: Mapping[str, str]) -> dict[str, str]:
    """Of the units that a person gave, those that merely name a baseline's. Its figures are in no other."""
    return {name: unit for name, unit in given.items() if converts(unit, own.get(name, "")) in (SAME, None)}


@dataclass(frozen=True, eq=False)
class StudiedBaseline:
    model: BaselineModel
    provenance: Provenance

    @property
    def own_rules(self) -> Rules:
        """With the units and the limits that the baseline itself states."""
        return self.rules(0, {}, {})

    @property
    def warnings(self) -> list[str]:
        return _sentences(self.concerns(self.own_rules))

    def concerns(self, rules: Rules) -> list[Concern]:
        """The study's, and one that depends on the limits in force and so is never stored."""
        bands = blind_bands(self.model, rules) if rules.specifications else []
        return [*self.provenance.concerns, *blind_concerns(bands, rules)]

    def reading_options(self, options: ReadOptions) -> ReadOptions:
        """How to read new lots: as told, and for exactly this baseline's variables."""
        labels = tuple(dict.fromkeys([*(options.label_columns or ()), *self.model.label_columns]))
        known = self.provenance.reading
        # A baseline that does not say how it read per cent cells was made when they were read as fractions.
        kept = ReadOptions(
            percent_cells=known.percent_cells or "fraction",
            date_order=known.date_order if self.provenance.has_unusual_dates else None,
            retest=known.retest,
            ignore_limits=known.ignore_limits,
        )
        return (
            ReadOptions(variables=self.model.variables, label_columns=labels or None).over(options).over(kept)
        )

    @property
    def scales(self) -> Scales:
        return self.provenance.scales

    def takes_items_as(self, other: "StudiedBaseline") -> bool:
        """Whether items that were read, scaled and sorted for the other suit this one."""

        def scales(one: StudiedBaseline) -> list[tuple[str, Angle | None]]:
            known = one.provenance
            return [(known.units.get(name, ""), known.angles.get(name)) for name in one.model.variables]

        return self.model.takes_items_as(other.model) and all(
            converts(unit, other_unit) == SAME and angle == other_angle
            for (unit, angle), (other_unit, other_angle) in zip(scales(self), scales(other), strict=True)
        )

    def rules(
        self,
        window: int,
        units: Mapping[str, str],
        specifications: Mapping[str, Specification],
        file: Measurements | None = None,
    ) -> Rules:
        """What is given here wins over the baseline's own, and that over what a new file states."""
        known = self.provenance
        authority: dict[str, Authority] = {
            name: known.limits_from_file.get(name, "person") for name in known.specifications
        }
        return Rules(
            window,
            {**(file.units if file else {}), **known.units, **new_names(units, known.units)},
            {**(file.specifications if file else {}), **known.specifications, **specifications},
            authority=authority | dict.fromkeys(specifications, "person"),
        )

    def judged_old_lots(self) -> JudgedLots | None:
        old, known = self.model.old, self.provenance
        if old is None or (judged := judge_old_sample(self.model, known.units)) is None:
            return None
        if len(judged) < len(old):
            # A lot with no complete item has no scores.
            scored = set(judged.names)
            old = old.take([index for index, name in enumerate(old.names) if name in scored])
        rules, left_out = self.own_rules, Counter(item.lot for item in known.left_out)
        lots, _ = reconciled(old, {}, rules.specifications, rules.authority)
        if lots.has_gaps:
            lacking = np.add.reduceat(~lots.complete, lots.starts, dtype=np.int64).tolist()
            left_out.update({name: count for name, count in zip(old.names, lacking, strict=True) if count})
        aside = {at: Aside(items=left_out[name]) for at, name in enumerate(old.names) if name in left_out}
        return with_checks(judged, checks_of(lots, aside, rules.specifications))

    def to_json(self, rules: Rules | None = None) -> dict[str, Any]:
        """docs/json.md describes this shape. Give `rules` where other limits than its own may be in force."""
        concerns = self.concerns(rules or self.own_rules)
        model, known = self.model, self.provenance.model_dump(mode="json", exclude={"reading"})
        known["model"]["sensitivity"] = sensitivity_json(model)
        return {
            "variables": list(model.variables),
            "centre": model.centre.tolist(),
            "covariance": SampleFigures(model).covariance.tolist(),
            "df": None if math.isinf(model.df) else int(model.df),
            "alpha": model.alpha,
            "known_target": model.known_target,
            "log": list(model.log),
            "lot_variation": model.lot_variation,
            "items": 0 if model.old is None else len(model.old.values),
            "lots": [lot_json(lot) for lot in self.judged_old_lots() or ()],
            "warnings": _sentences(concerns),
            **known,
            "concerns": [asdict(concern) for concern in concerns],
            "reading": self.provenance.reading.model_dump(mode="json", exclude_none=True),
        }

    def to_document(self) -> dict[str, Any]:
        """All but the old sample's values, which are stored beside it."""
        return {
            "model": self.model.to_document(),
            "old_lots": _old_lots_document(self.model),
            "provenance": self.provenance.model_dump(mode="json", exclude_defaults=True),
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any], old_values: Floats | None) -> "StudiedBaseline":
        old = None
        if old_values is not None:
            old = _old_lots_from(document["old_lots"], tuple(document["model"]["variables"]), old_values)
        model = BaselineModel.from_document(document["model"], old)
        if old is not None and old.has_gaps and not model.scores_gaps:
            raise ValueError("its old sample is damaged")
        provenance = Provenance.model_validate(document["provenance"])
        if any(name not in model.variables or angle.turn <= 0 for name, angle in provenance.angles.items()):
            raise ValueError("its angles are damaged")
        return cls(model, provenance)


def _sentences(concerns: list[Concern]) -> list[str]:
    return [f"{concern.message} {concern.remedy}".strip() for concern in concerns]


def _old_lots_document(model: BaselineModel) -> dict[str, Any] | None:
    if (old := model.old) is None:
        return None
    labels = {name: old.labels[name].tolist() for name in model.label_columns}
    # Each bound's place among the values, counted from 1, and negative for a reading below it.
    bounds = ((np.flatnonzero(old.sides) + 1) * old.sides[old.sides != 0]).tolist()
    return {
        "names": list(old.names),
        "sizes": old.sizes.tolist(),
        **({"labels": labels} if labels else {}),
        **({"bounds": bounds} if bounds else {}),
        **({"stated": stated} if (stated := stated_document(old.stated)) else {}),
    }


def _old_lots_from(document: Mapping[str, Any], variables: tuple[str, ...], values: Floats) -> Lots:
    sizes = np.array(document["sizes"], dtype=np.int64)
    labels = {
        name: np.array(list(map(str, texts)), dtype=object)
        for name, texts in dict(document.get("labels", {})).items()
    }
    bounds, sides = np.array(document.get("bounds", ()), dtype=np.int64), np.zeros(values.size, dtype=np.int8)
    stated = stated_from(dict(document.get("stated", {})))
    counts = {int(sizes.sum()), *map(len, labels.values()), *map(len, stated.values())}
    sound = len(sizes) == len(document["names"]) and (sizes > 0).all() and len(counts) == 1
    if not sound or np.isinf(values).any() or (np.abs(bounds) > values.size).any():
        raise ValueError("its old sample is damaged")
    sides[np.abs(bounds) - 1], shape = np.sign(bounds), (counts.pop(), len(variables))
    names = [str(name) for name in document["names"]]
    censoring = sides.reshape(shape) if len(bounds) else None
    return Lots(variables, names, sizes, values.reshape(shape), labels, censoring, stated)
