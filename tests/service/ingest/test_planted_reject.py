"""A reject that is planted in a table never passes, in any format, layout, unit and split into files.

The reject is too near the centre to breach a chart, so only its limits or its file's verdict can stop it.
"""

import itertools
import json
import os
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, note, settings
from hypothesis import strategies as st

from spc.baselining.options import StudyOptions
from spc.domain.old_sample import annotated, study_files
from spc.readers.measurements import Specification
from spc.readers.options import ReadOptions
from spc.readers.reading import read_bytes
from spc.service.baselines.versions import store_baseline
from spc.service.ingest.intake import ingest_bytes
from spc.service.site import open_site
from spc.service.views.results import receipt_json, results
from spc.settings import Settings
from testbed import inspections as layouts
from testbed.inspections import MM_IN, Characteristic, Inspection, as_text, simulated_parts
from tests.readers import samples

CHARACTERISTICS = [
    Characteristic("Hole", "X", 12),
    Characteristic("Hole", "Y", -30),
    Characteristic("Slot", "Z", 75),
]
TOLERANCE, SIZE, LOTS = 0.05, 3, 3
EXAMPLES = int(os.environ.get("REJECT_TEST_EXAMPLES", "5"))


def as_json(grid):
    return json.dumps([dict(zip(grid[0], row, strict=True)) for row in grid[1:]]).encode()


FORMATS = {
    "csv": lambda grid: as_text(grid).encode(),
    "german.csv": lambda grid: as_text(grid, ";").replace("\n", "\r\n").encode("cp1252"),
    "txt": lambda grid: as_text(grid, "\t").encode("utf-16"),
    "xlsx": lambda grid: samples.xlsx(Sheet=grid),
    "xls": lambda grid: samples.xls(Sheet=grid),
    "ods": lambda grid: samples.ods(Sheet=grid),
}


def qdas(found):
    lines = [f"K0100 {len(found.characteristics)}", "K1001/1 P"]
    for at, one in enumerate(found.readings(found.parts[0]), 1):
        lines += [f"K2002/{at} {one.of.name}", f"K2142/{at} {one.of.unit}"]
        lines += [f"{key}/{at} {limit}" for key, limit in zip(("K2110", "K2111"), one.limits, strict=False)]
    for part in found.parts:
        for at, one in enumerate(found.readings(part), 1):
            lines += [f"K0001/{at} {one.value}", f"K0006/{at} {part.lot}", f"K0014/{at} {part.serial}"]
    return "\r\n".join([*lines, ""]).encode()


def qif(found):
    def figure(tag, value, one):
        return f'<{tag} linearUnit="{one.of.unit}">{value}</{tag}>'

    def tag(name, *inner, key=""):
        return f"<{name}{f' id={key!r}' * bool(key)}>{''.join(inner)}</{name}>"

    described, measured, parts = [], [], []
    for at, one in enumerate(found.readings(found.parts[0])):
        ends = [
            figure(end, limit, one) for end, limit in zip(("MinValue", "MaxValue"), one.limits, strict=False)
        ]
        described += [
            tag(
                "LengthCharacteristicDefinition",
                tag("Tolerance", *ends, tag("DefinedAsLimit", "true")),
                key=f"1{at}",
            ),
            tag("LengthCharacteristicNominal", tag("CharacteristicDefinitionId", f"1{at}"), key=f"2{at}"),
            tag(
                "LengthCharacteristicItem",
                tag("Name", one.of.name),
                tag("CharacteristicNominalId", f"2{at}"),
                key=f"3{at}",
            ),
        ]
    for number, part in enumerate(found.parts):
        status = tag("Status", tag("CharacteristicStatusEnum", part.verdict or "NOT_ANALYZED"))
        values = [
            tag(
                "LengthCharacteristicMeasurement",
                status,
                tag("CharacteristicItemId", f"3{at}"),
                figure("Value", one.value, one),
            )
            for at, one in enumerate(found.readings(part))
        ]
        values = tag("MeasuredCharacteristics", tag("CharacteristicMeasurements", *values))
        measured.append(tag("MeasurementResults", values, tag("ActualComponentIds", tag("Id", f"9{number}"))))
        parts.append(
            tag(
                "ActualComponent",
                tag("SerialNumber", part.serial),
                tag("LotNumber", part.lot),
                key=f"9{number}",
            )
        )
    results = tag("Results", tag("MeasurementResultsSet", *measured), *parts)
    return tag("QIFDocument", tag("Characteristics", *described), results).encode()


# What stops the reject: a person's limits, the file's, those of its own row, or the file's verdict.
ALL = ("person", "file", "row", "verdict")
FIXED = ("person", "file", "verdict")
WRITINGS = {
    "limit rows": (layouts.limit_rows, FORMATS, ALL),
    "limit columns": (layouts.limit_columns, FORMATS | {"json": as_json}, ALL),
    "long": (layouts.long, FORMATS | {"json": as_json}, ALL),
    "long by axis": (layouts.long_by_axis, FORMATS | {"json": as_json}, ALL),
    "parts across": (layouts.parts_across, FORMATS, FIXED),
    "subgroup rows": (layouts.subgroup_rows, FORMATS, FIXED),
    "blocks": (layouts.blocks, FORMATS, ALL),
    "Q-DAS": (qdas, {"dfq": bytes}, ("person", "file")),
    "QIF": (qif, {"qif": bytes}, FIXED),
    "LabVIEW": (layouts.labview, {"lvm": FORMATS["csv"]}, ("person",)),
}


@cache
def baselines():
    """By whether a person gave limits. The old sample is a plain table in mm."""
    parts = list(simulated_parts(np.random.default_rng(0), CHARACTERISTICS, TOLERANCE, 40, SIZE))
    old = as_text(layouts.limit_rows(Inspection(CHARACTERISTICS, parts)))
    baseline = study_files([read_bytes(old.encode(), "old.csv")], StudyOptions())
    limits = {
        one.name: Specification(one.nominal - TOLERANCE, one.nominal + TOLERANCE) for one in CHARACTERISTICS
    }
    return {False: baseline, True: annotated(baseline, {}, limits)}


def planted(parts, source, place, column, offset):
    """The part at `place` has one reading at `offset` tolerances from its nominal."""
    for at, part in enumerate(parts):
        readings = list(part.readings)
        if at == place:
            readings[column] = round(CHARACTERISTICS[column].nominal + offset * TOLERANCE, 6)
        own = TOLERANCE * (2 if source == "row" and at != place else 1)
        yield part._replace(
            readings=tuple(readings),
            tolerances=(own,) * len(readings) if source in ("file", "row") else (),
            verdict=("FAIL" if at == place and abs(offset) > 1 else "PASS") if source == "verdict" else "",
        )


@st.composite
def splits(draw, step):
    """Runs of parts that cover them all, in any order. They may cut a lot, and may overlap."""
    count = SIZE * LOTS
    cuts = sorted(draw(st.sets(st.sampled_from(range(step, count, step)), max_size=2)))
    runs = [
        (max(0, start - step * draw(st.integers(0, 1))), end)
        for start, end in itertools.pairwise([0, *cuts, count])
    ]
    return draw(st.permutations(runs))


@pytest.mark.parametrize(
    ("writing", "source"),
    [(writing, source) for writing, (*_, sources) in WRITINGS.items() for source in sources],
)
@settings(
    max_examples=EXAMPLES,
    deadline=None,
    database=None,
    derandomize=True,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(data=st.data())
def test_a_reject_never_passes_and_its_good_twin_does(
    sqlite_template, tmp_path_factory, writing, source, data
):
    layout, formats, _ = WRITINGS[writing]
    rng = np.random.default_rng(data.draw(st.integers(0, 999), "seed"))
    parts = list(simulated_parts(rng, CHARACTERISTICS, TOLERANCE / 6, LOTS, SIZE))
    place, column = int(rng.integers(len(parts))), int(rng.integers(len(CHARACTERISTICS)))
    side = data.draw(st.sampled_from([-1, 1]), "side")
    if writing == "blocks":
        runs = [(at, at + 1) for at in sorted({place, int(rng.integers(len(parts)))})]
    else:
        runs = data.draw(splits(data.draw(st.sampled_from([SIZE, 1]))), "runs")
    files = [
        (
            run,
            rng.choice(list(formats)),
            [one._replace(unit=str(rng.choice(list(MM_IN)))) for one in CHARACTERISTICS],
        )
        for run in runs
    ]
    names_lots = writing not in ("blocks", "LabVIEW")
    # A report of a single part could as well have a row for each value.
    is_ambiguous = writing == "parts across" and any(end - start == 1 for start, end in runs)
    options = ReadOptions(lot_size=None if names_lots else 1, layout="parts-across" if is_ambiguous else None)
    note(f"part {place}, column {column}, files {files}")
    shutil.copyfile(sqlite_template, path := tmp_path_factory.mktemp("site") / "site.db")
    with open_site(Settings(database_url=f"sqlite:///{path}")) as site:
        for process, offset in (("bad", 1.02), ("good", 0.98)):
            store_baseline(site, process, baselines()[source == "person"], "test")
            own = list(planted(parts, source, place, column, side * offset))
            whole, places = Inspection(CHARACTERISTICS, own, SIZE), set()
            for at, (run, kind, in_units) in enumerate(files):
                content = formats[kind](layout(replace(whole.only(*run), characteristics=in_units)))
                receipt = ingest_bytes(site, process, content, f"{at}.{kind}", "test", options)
                if process == "bad" and place in range(*run):
                    answer = receipt_json(site, [receipt])
                    assert answer["verdict"] in ("out_of_specification", "incomplete", "held")
                    places |= {lot["number"] for lot in answer["lots"] if lot["verdict"] != "pass"}
            lots = list(results(site, process))
            assert not any(lot["breach"] for lot in lots)
            unsettled = {lot["lot"] for lot in lots if "held" in [one["cause"] for one in lot["incomplete"]]}
            failing = {lot["lot"] for lot in lots if lot["verdict"] != "pass"}
            if process == "good":
                assert failing == unsettled
                assert not unsettled or any(end % SIZE for run in runs for end in run)
            elif not names_lots:
                assert failing == set(map(str, places)) != set()
            else:
                assert failing == unsettled | {parts[place].lot}
