"""A baseline with its provenance: how its old sample was read, and what the study found."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from spc.baselining.account import UNTRIED, ModelAccount
from spc.baselining.choosing import OnProgress
from spc.baselining.concerns import Concern
from spc.baselining.options import StudyOptions
from spc.baselining.studying import study
from spc.domain.judged import JudgedLots
from spc.domain.judging import Rules, judge_old_sample
from spc.domain.lot_json import lot_json
from spc.domain.sorting import Sorted, sort_old_items
from spc.errors import InputError
from spc.readers.measurements import Measurements, Specification
from spc.readers.options import ReadOptions
from spc.stats.lots import Floats, Lots
from spc.stats.models.baseline_model import BaselineModel
from spc.stats.phrasing import counted, listed
from spc.stats.study.sample_figures import SampleFigures

# With more of a variable's readings left out as mere bounds, its centre is biased.
_BIASING_SHARE = 0.02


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


@dataclass(frozen=True, eq=False)
class StudiedBaseline:
    model: BaselineModel
    provenance: Provenance

    @property
    def warnings(self) -> list[str]:
        return [f"{concern.message} {concern.remedy}".strip() for concern in self.provenance.concerns]

    def reading_options(self, options: ReadOptions) -> ReadOptions:
        """How to read new lots: as told, and for exactly this baseline's variables."""
        labels = tuple(dict.fromkeys([*(options.label_columns or ()), *self.model.label_columns]))
        return ReadOptions(variables=self.model.variables, label_columns=labels or None).over(options)

    def rules(
        self,
        window: int,
        units: Mapping[str, str],
        specifications: Mapping[str, Specification],
        file: Measurements | None = None,
    ) -> Rules:
        """What is given here wins over the baseline's own, and that over what a new file states."""
        return Rules(
            window,
            {**(file.units if file else {}), **self.provenance.units, **units},
            {**(file.specifications if file else {}), **self.provenance.specifications, **specifications},
        )

    def judged_old_lots(self) -> JudgedLots | None:
        return judge_old_sample(self.model, self.provenance.units)

    def to_json(self) -> dict[str, Any]:
        """docs/json.md describes this shape."""
        model = self.model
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
            "warnings": self.warnings,
            **self.provenance.model_dump(mode="json", exclude={"reading"}),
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
        return cls(model, Provenance.model_validate(document["provenance"]))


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
    }


def _old_lots_from(document: Mapping[str, Any], variables: tuple[str, ...], values: Floats) -> Lots:
    sizes = np.array(document["sizes"], dtype=np.int64)
    labels = {
        name: np.array(list(map(str, texts)), dtype=object)
        for name, texts in dict(document.get("labels", {})).items()
    }
    bounds, sides = np.array(document.get("bounds", ()), dtype=np.int64), np.zeros(values.size, dtype=np.int8)
    counts = {int(sizes.sum()), *map(len, labels.values())}
    sound = len(sizes) == len(document["names"]) and (sizes > 0).all() and len(counts) == 1
    if not sound or np.isinf(values).any() or (np.abs(bounds) > values.size).any():
        raise ValueError("its old sample is damaged")
    sides[np.abs(bounds) - 1], shape = np.sign(bounds), (counts.pop(), len(variables))
    names = [str(name) for name in document["names"]]
    return Lots(
        variables, names, sizes, values.reshape(shape), labels, sides.reshape(shape) if len(bounds) else None
    )


def distinct_names(names: Sequence[str]) -> list[str]:
    """A name used again gets a count, so that each old lot can be named in `exclude`."""
    taken: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in taken:
            count += 1
            candidate = f"{name} ({count})"
        taken[candidate] = None
    return list(taken)


def _each_lot_once(files: Sequence[Measurements], items: Sequence[Sorted], notes: list[str]) -> list[Lots]:
    """Exports may overlap, and a lot counted twice would make the limits too tight."""
    seen: set[tuple[str, str, bytes]] = set()
    parts = []
    for file, lots in zip(files, (each.batch.lots for each in items), strict=True):
        # As for new lots, those with no name are told apart by source and row.
        keys = [
            ("" if file.named else file.source, name, values.tobytes())
            for name, values in zip(lots.names, np.split(lots.values, lots.starts[1:]), strict=True)
        ]
        fresh = [place for place, key in enumerate(keys) if key not in seen]
        seen.update(keys)
        if again := len(lots) - len(fresh):
            notes.append(
                f"{file.source} repeats {counted(again, 'lot')} of an earlier file. Each counts once."
            )
        if fresh:
            parts.append(lots.take(fresh))
    return parts


def _old_lots(files: Sequence[Measurements], items: Sequence[Sorted], notes: list[str]) -> Lots:
    for each in items:
        if not len(each.batch):
            first = each.left_out[0]
            raise InputError(
                f"{each.batch.source} has no usable item: all {len(each.left_out)} were left out, the first "
                f"in row {first.row} ({first.reason}). Mend the file, choose other columns with "
                "--variables, or "
                "have items with gaps scored by --model auto."
            )
    if len(files) == 1:
        return items[0].batch.lots
    lots = Lots.join(_each_lot_once(files, items, notes))
    named = any(file.named for file in files)
    return replace(
        lots, names=distinct_names(lots.names) if named else [str(number + 1) for number in range(len(lots))]
    )


def _bias_of_bounds(items: Sequence[Sorted], kept: int) -> list[Concern]:
    counts = Counter(name for each in items for item in each.left_out for name in item.censored)
    if not (
        names := [
            f"{name} ({count:,} items)"
            for name, count in counts.most_common()
            if count > _BIASING_SHARE * kept
        ]
    ):
        return []
    message = (
        "Items whose reading is only a bound, such as <0.05, are left out, which biases the centre of "
        f"{listed(names)}."
    )
    return [
        Concern(
            "censored", message, "Use --model auto, or --missing score: a bound then counts without bias."
        )
    ]


def options_for_old_sample(read: ReadOptions, options: StudyOptions) -> ReadOptions:
    """Read so that the study finds the labels and the sparse columns that it can use."""
    labels = tuple(dict.fromkeys([*(read.label_columns or ()), *options.label_columns]))
    return (
        ReadOptions(label_columns=labels or None)
        .over(read)
        .over(ReadOptions(keep_sparse=options.scores_gaps or None))
    )


def study_lots(
    old: Lots, options: StudyOptions, provenance: Provenance, on_progress: OnProgress | None = None
) -> StudiedBaseline:
    found = study(old, options, units=provenance.units, on_progress=on_progress)
    findings = {
        "removed": [RemovedLot(**entry) for entry in found.removed],
        "concerns": [*provenance.concerns, *found.concerns],
        "homogeneity": found.homogeneity,
        "model": found.account,
    }
    return StudiedBaseline(found.model, provenance.model_copy(update=findings))


def study_files(
    files: Sequence[Measurements], options: StudyOptions, on_progress: OnProgress | None = None
) -> StudiedBaseline:
    """All files have the first one's variables, in its order."""
    first, items = files[0], [sort_old_items(file, options.scores_gaps) for file in files]
    notes = [note for file in files for note in file.sourced_notes]
    old = _old_lots(files, items, notes)
    provenance = Provenance(
        sources=[file.source for file in files],
        reading=first.settled,
        other_columns=first.other_columns,
        left_out=[
            LeftOutOfFile(item.row, item.lot, item.reason, item.cells, each.batch.source)
            for each in items
            for item in each.left_out
        ],
        reading_notes=notes,
        units=first.units,
        specifications=first.specifications,
        concerns=_bias_of_bounds(items, len(old.values)),
    )
    return study_lots(old, options, provenance, on_progress)


def annotated(
    baseline: StudiedBaseline, units: Mapping[str, str], specifications: Mapping[str, Specification]
) -> StudiedBaseline:
    """With units and specification limits that a person gave, over those that its files stated."""
    variables, known = baseline.model.variables, baseline.provenance
    for name in (*units, *specifications):
        if name not in variables:
            raise InputError(
                f"{name!r} is no variable, so it can't have a unit or limits. "
                f"Choose from {', '.join(variables)}."
            )
    update = {"units": {**known.units, **units}, "specifications": {**known.specifications, **specifications}}
    return StudiedBaseline(baseline.model, known.model_copy(update=update))
