"""The doubts about a reading: each net, its innocent twin, and the advice that it gives."""

import re
import shlex
from collections import Counter

import pytest

from spc.readers.options import comma_list
from testbed.inspections import as_text
from testbed.misreadings import KINDS, ordinary, outcome, samples
from tests.readers.samples import export, read, read_after, simulated, written

NOISE = simulated(36, [0, 0, 0], 0.01).tolist()


def table(header, row):
    """`row` is given each row's number and three small errors."""
    cells = (row(at, *errors) for at, errors in enumerate(NOISE))
    return written(
        [header, *([round(c, 4) if isinstance(c, float) else c for c in own] for own in cells if own)]
    )


def probes(step):
    return table(
        ("Probe", "Out"),
        lambda i, e, *_: (("east", "west", "top")[i * i % 7 % 3], 5 + step * (i * i % 7 % 3) + e),
    )


def stations(header):
    return table(header, lambda i, e, *_: (f"P{i // 3}", ("north", "south", "west")[i % 3], 5 + e))


def sizes(step):
    names = ("Collar", "Shank", "Tip", "Thread", "Head")
    return table(("What", "Is"), lambda i, e, *_: i < 5 and (names[i], 2 * step**i + e))


def limited(run):
    return table(("a", "a LSL", "a USL"), lambda i, e, *_: (5 + e, 4, 6 + i // run % 3))


def across(step):
    names = ("Collar", "Shank", "Tip", "Thread")
    return table(
        ("What", "Ann", "Bo", "Cy"),
        lambda i, *errors: i < 4 and (names[i], *(5 + i * step + e for e in errors)),
    )


def pieces(step):
    return table(("T1", "T2", "T3"), lambda _, *errors: [5 + step * at + e for at, e in enumerate(errors)])


def with_row(*cells):
    return table(("id", "a", "b"), lambda i, e, f, _: (f"N{i}", 5 + e, 9 + f) if i else cells)


def log(month):
    return table(
        ("Time", "a"),
        lambda i, e, *_: (f"{3 + (i > 23) * (not month)}/{4 + (i > 23) * month}/2026 {i % 24}:00", 5 + e),
    )


# For each code: a file that draws it, a twin that does not, and the options with which both are read.
NETS = {
    "clusters": (probes(0.3), probes(0.02), {}),
    "rounds": (stations(("Serial", "Where", "Out")), stations(("Serial", "Cavity", "Out")), {}),
    "one_part": (sizes(3), sizes(1.001), {}),
    "described_rows": (limited(1), limited(12), {}),
    "parts_across": (across(1), across(0), {}),
    "alike_columns": (pieces(0), pieces(1), {}),
    "far_limit": (with_row("USL", 5100, 9100), with_row("USL", 5.1, 9.1), {}),
    "counter": (
        table(("t", "a"), lambda i, e, *_: (0.5 * i, 5 + e)),
        table(("t", "a"), lambda i, e, f, _: (0.001 * i + f, 5 + e)),
        {},
    ),
    "far_first_row": (with_row("N0", 0.05, 0.1), with_row("N0", 5.02, 9.03), {}),
    "dates_as_names": (
        table(("2026-03-17", "b"), lambda _, e, f, __: (5 + e, 9 + f)),
        table(("2026", "b"), lambda _, e, f, __: (5 + e, 9 + f)),
        {},
    ),
    "leaping_times": (log(month=True), log(month=False), {"date_order": "dmy"}),
    "rows_passed_over": (
        "x,a,b\n" + "k,1.5,2.5\n" * 3 + "\nLot,a,b\n" + with_row("N0", 5, 9).split("\n", 1)[1],
        with_row("N0", 5, 9),
        {},
    ),
    "verdicts_disagree": (
        "a,a USL,Result\n5.2,5.1,OK\n5.0,5.1,OK\n",
        "a,a USL,Result\n5.2,5.1,NOK\n5.0,5.1,OK\n",
        {},
    ),
}


@pytest.mark.parametrize("code", NETS)
def test_a_net_questions_its_file_and_not_the_twin(code):
    doubtful, twin, options = NETS[code]
    found = read(doubtful, **options)
    assert {doubt.code for doubt in found.doubts} == {code}
    assert found.doubts[0].message in found.notes
    assert read(twin, **options).doubts == ()


@pytest.mark.parametrize("code", list(NETS)[:6])
def test_a_layout_that_is_ordered_or_remembered_is_not_questioned(code):
    old = read(NETS[code][0], layout="items")
    assert old.doubts == read_after(old, NETS[code][0]).doubts == ()


def test_the_manual_has_every_code(request):
    page = (request.config.rootpath / "docs/misreads.md").read_text()
    assert set(re.findall(r"(?m)^\| `(\w+)`", page)) == set(NETS)


def advice_in(message):
    for flags in re.findall(r"set (--.+?)\.(?: |$)", message):
        words = shlex.split(flags)
        given = {
            flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)
        }
        yield {
            name: comma_list(value) if name.endswith("columns") else value for name, value in given.items()
        }


@pytest.mark.parametrize("name", KINDS)
def test_with_its_recognition_off_a_layout_is_still_questioned_and_advice_works(name):
    files, tried = samples(KINDS[name].simulate, 40, seed=2), 0
    with KINDS[name].switched_off():
        found = list(map(outcome, files))
        for text in (
            as_text(file.grid) for file, one in zip(files, found, strict=True) if one == "questioned"
        ):
            for options in advice_in(read(text).doubts[0].message):
                tried += len(read(text, **options).values) > 0
    assert found.count("misread in silence") <= 4
    assert tried > 20 or name in ("blocks", "LabVIEW")


@pytest.mark.parametrize(
    ("layout", "name"),
    [
        *(("long", name) for name in ("wincc_log.csv", "lab_analytes.csv", "historian_snapshot.csv")),
        *(
            ("long", name)
            for name in ("calypso_one_chr.txt", "calypso_many_chr.txt", "two_name_columns_chr.txt")
        ),
        *(
            ("long", name)
            for name in ("feature_axis.csv", "feature_axis_new.csv", "keyence.csv", "pcdmis_blocks.xlsx")
        ),
        ("parts-across", "cmm_parts_across.xlsx"),
        *(("subgroup-rows", name) for name in ("subgroup_rows.csv", "subgroup_across.csv")),
        *(("LabVIEW", name) for name in ("labview_one_x.lvm", "labview_multi_x.lvm")),
    ],
)
def test_an_instruments_export_is_questioned_once_its_layout_is_unknown(layout, name):
    assert read(export(name), name).doubts == ()
    with KINDS[layout].switched_off():
        assert read(export(name), name).doubts


def test_ordinary_tables_are_seldom_questioned():
    found = Counter(map(outcome, samples(ordinary, 200, seed=2)))
    assert found["read rightly"] > 196
    assert set(found) <= {"read rightly", "questioned"}


@pytest.mark.parametrize(("heading", "words"), [("union", ("not", "yes")), ("Unit", ("ng", "ng"))])
def test_words_that_only_look_like_verdicts(heading, words):
    assert read(table(("a", heading), lambda i, e, *_: (5 + e, words[i % 5 == 0]))).stated == {}
