"""How many misread files the nets question, and how many ordinary tables they question needlessly.

PUBLIC_TEST_DATA names the folder that holds public tables under data/ and real/.
"""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from benchmarks.timing import Row
from spc.errors import InputError
from spc.readers.reading import read_file
from testbed.misreadings import KINDS, Sample, ordinary, outcome, samples

_FILES, _TABLES = 500, 2000
# Not the one with which the nets were developed.
_SEED = 1
_NEEDLESS = 0.02


def _told(files: Sequence[Sample]) -> str:
    return ", ".join(f"{count} {name}" for name, count in Counter(map(outcome, files)).most_common())


def _needless(work: str, questioned: int, tables: int) -> Row:
    share = questioned / tables
    return Row(
        work,
        f"{questioned} of {tables:,} questioned ({share:.1%})",
        f"under {_NEEDLESS:.0%}",
        share < _NEEDLESS,
    )


def run() -> Iterator[Row]:
    for name, kind in KINDS.items():
        files = samples(kind.simulate, _FILES, _SEED)
        with kind.switched_off():
            yield Row(f"{_FILES} simulated files, {name}, with that recognition off", _told(files))
        yield Row("The same, with it on", _told(files))
    found = Counter(map(outcome, samples(ordinary, _TABLES, _SEED)))
    yield _needless("Simulated ordinary tables", found["questioned"], _TABLES)
    if folder := os.environ.get("PUBLIC_TEST_DATA"):
        doubted = []
        for path in (path for part in ("data", "real") for path in sorted(Path(folder, part).rglob("*.csv"))):
            with suppress(InputError):
                doubted.append(bool(read_file(path).doubts))
        yield _needless("Public tables from plants and textbooks", sum(doubted), len(doubted))
