"""From an old sample's files, or from stored lots, to a studied baseline."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from spc.baselining.angles import with_angles
from spc.baselining.choosing import OnProgress
from spc.baselining.concerns import Concern
from spc.baselining.given import with_known_conditions
from spc.baselining.lot_variables import with_lot_readings
from spc.baselining.options import StudyOptions
from spc.baselining.studying import study
from spc.domain.batch import NO_TIME, Batch
from spc.domain.own_limits import reconciled
from spc.domain.scales import Scales
from spc.domain.sorting import Sorted, sort_old_items
from spc.domain.studied import LeftOutOfFile, Provenance, RemovedLot, StudiedBaseline
from spc.errors import InputError
from spc.readers import vocabulary as words
from spc.readers.all_items import all_items
from spc.readers.measurements import LOWER, Measurements, Specification
from spc.readers.nets.figures import far_limit
from spc.readers.options import ReadOptions
from spc.readers.units import converts
from spc.stats.lots import Lots
from spc.stats.models.checks import quoted
from spc.stats.phrasing import counted, listed

# With more of a variable's readings left out as mere bounds, its centre is biased.
_BIASING_SHARE = 0.02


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


def _identities(file: Measurements, batch: Batch) -> list[tuple[object, ...]]:
    """As for new lots, those with no name are known by their times or serials, or else by source and row."""
    lots, serials = batch.lots, batch.lots.label(file.serial_column or "")
    times = np.full(len(lots.values), NO_TIME) if batch.times is None else batch.times
    found: list[tuple[object, ...]] = []
    for name, *own in zip(
        lots.names, *(np.split(part, lots.starts[1:]) for part in (lots.values, times, serials)), strict=True
    ):
        values, moments, texts = own
        is_known = not file.settled.lot_column and ((moments != NO_TIME).all() or all(texts))
        place = (moments.tobytes(), *texts) if is_known else ("" if file.named else file.source, name)
        found.append((*place, values.tobytes()))
    return found


def _each_lot_once(files: Sequence[Measurements], items: Sequence[Sorted], notes: list[str]) -> list[Lots]:
    """Exports may overlap, and a lot counted twice would make the limits too tight."""
    seen: set[tuple[object, ...]] = set()
    parts, limits = [], files[0].specifications
    for file, batch in zip(files, (each.batch for each in items), strict=True):
        keys = _identities(file, batch)
        lots, _ = reconciled(batch.lots, file.specifications, limits, dict.fromkeys(file.variables, "by row"))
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


def read_with_conditions(
    read: Callable[[ReadOptions], Measurements], options: ReadOptions, given: Sequence[str]
) -> Measurements:
    """A condition is a variable even if it is not listed, or looks like a label, as a set speed does."""
    file = read(options)
    if more := [name for name in _as_spelt(given, file.variables) if name not in file.variables]:
        more = list(dict.fromkeys(_as_spelt(more, list(file.other_columns))))
        if unknown := [name for name in more if name not in file.other_columns]:
            raise InputError(
                f"--given names {quoted(unknown)}, but {file.source} has no such column. "
                f"Choose from {quoted([*file.variables, *file.other_columns])}."
            )
        if taken := [name for name in more if name in file.settled.columns_named()]:
            raise InputError(
                f"--given names '{taken[0]}', which {file.other_columns[taken[0]]}. A condition is a column "
                "of numbers with no other part, such as the load."
            )
        file = read(ReadOptions(variables=(*file.variables, *more)).over(options))
    for name in _as_spelt(given, file.variables) if not len(file.values) and file.left_out else ():
        if np.isnan(all_items(file).values[:, file.variables.index(name)]).all():
            raise InputError(
                f"--given names '{name}', which holds no numbers in {file.source}. A condition is a number, "
                "such as the load. For a label such as the product, use --group."
            )
    return file


def _as_spelt(names: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The readers match a name whatever its case."""
    spelt = {words.key(column): column for column in columns}
    return [name if name in columns else spelt.get(words.key(name), name) for name in names]


def _in_units(old: Lots, known: Provenance, wanted: Mapping[str, str]) -> tuple[Lots, Provenance]:
    """A unit that can't be converted to is taken for another name of the sample's own."""
    wanted = {name: unit for name, unit in wanted.items() if name in old.variables and unit}
    renamed = {name: own for name, own in known.units.items() if converts(own, wanted.get(name, "")) is None}
    scales = Scales({**known.units, **wanted}, {}, renamed | known.file_units)
    update = {
        "units": scales.units,
        "file_units": scales.file_units,
        "specifications": scales.limits(known.specifications, known.units),
    }
    return scales.lots(old, known.units), known.model_copy(update=update)


def study_lots(
    old: Lots,
    options: StudyOptions,
    provenance: Provenance,
    on_progress: OnProgress | None = None,
    units: Mapping[str, str] | None = None,
) -> StudiedBaseline:
    """`units` are those that a person wants the baseline to have."""
    old = with_lot_readings(with_known_conditions(old, options.given))
    old, provenance = _in_units(old, provenance, units or {})
    old, options, angles, warnings = with_angles(old, options, provenance.units)
    on_turns = Scales(angles=angles)
    found = study(on_turns.lots(old, {}), options, units=provenance.units, on_progress=on_progress)
    findings = {
        "removed": [RemovedLot(**entry) for entry in found.removed],
        "concerns": [*warnings, *provenance.concerns, *found.concerns],
        "homogeneity": found.homogeneity,
        "model": found.account,
        "angles": angles,
        "specifications": on_turns.limits(provenance.specifications, {}),
    }
    return StudiedBaseline(found.model, provenance.model_copy(update=findings))


def study_files(
    files: Sequence[Measurements],
    options: StudyOptions,
    on_progress: OnProgress | None = None,
    units: Mapping[str, str] | None = None,
) -> StudiedBaseline:
    """All files have the first one's variables, in its order. They are brought to its units."""
    first = files[0]
    files = [first, *map(Scales(first.units).measurements, files[1:])]
    options = replace(options, given=_as_spelt(options.given, first.variables))
    items = [sort_old_items(file, options.scores_gaps, options.given) for file in files]
    notes = [note for file in files for note in file.sourced_notes]
    old = _old_lots(files, items, notes)
    provenance = Provenance(
        sources=[file.source for file in files],
        reading=first.settled.over(ReadOptions(percent_cells="shown")),
        other_columns=first.other_columns,
        left_out=[
            LeftOutOfFile(item.row, item.lot, item.reason, item.cells, each.batch.source)
            for each in items
            for item in each.left_out
        ],
        reading_notes=notes,
        reading_doubts=[doubt.about(file.source) for file in files for doubt in file.doubts],
        has_unusual_dates=first.has_unusual_dates,
        units=first.units,
        specifications=first.specifications,
        limits_from_file={
            name: "by row" if (LOWER, old.variables.index(name)) in old.stated else "fixed"
            for name in first.specifications
        },
        concerns=_bias_of_bounds(items, len(old.values)),
    )
    return study_lots(old, options, provenance, on_progress, units)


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
    known = known.model_copy(update={"units": {**known.units, **units}})
    known, old = known.with_limits(specifications), baseline.model.old
    far = [
        doubt
        for name in (specifications if old else ())
        if old
        and (doubt := far_limit(name, known.specifications[name], old.values[:, variables.index(name)]))
    ]
    doubted = {
        "reading_doubts": [*known.reading_doubts, *far],
        "reading_notes": [*known.reading_notes, *(one.message for one in far)],
    }
    return StudiedBaseline(baseline.model, known.model_copy(update=doubted))
