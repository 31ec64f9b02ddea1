"""What a net looks at."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spc.readers.layouts.layout import Hints
from spc.readers.measurements import Measurements
from spc.readers.options import ReadOptions
from spc.readers.table import Table
from spc.readers.values.cells import Floats, Indices

_RUNS, _RUN_ITEMS = 4, 500


@dataclass(frozen=True, eq=False)
class Reading:
    found: Measurements
    # With a row for each item.
    table: Table
    hints: Hints
    # Reads the same cells with some more options. None if they are refused.
    read_with: Callable[[ReadOptions], Measurements | None]

    @cached_property
    def sample(self) -> Indices:
        """The items that are looked at: of a long file, a few runs from all through it."""
        if (count := len(self.found.values)) <= _RUNS * _RUN_ITEMS:
            return np.arange(count)
        starts = np.linspace(0, count - _RUN_ITEMS, _RUNS).astype(int)
        return np.asarray((starts[:, None] + np.arange(_RUN_ITEMS)).ravel())

    @cached_property
    def values(self) -> Floats:
        return self.found.values[self.sample]

    def advice(self, meaning: str, *choices: ReadOptions) -> str:
        """The first of these that reads the file, with most of its items whole, as a sentence."""
        for choice in choices:
            other = self.read_with(choice)
            if other and other.variables != self.found.variables and len(other.values) > len(other.left_out):
                given = choice.model_dump(exclude_none=True)
                flags = " ".join(
                    f"--{name.replace('_', '-')} {_word(value)}" for name, value in given.items()
                )
                return f"If it has {meaning}, set {flags}."
        return ""


def _word(value: str | tuple[str, ...]) -> str:
    """As it is typed after a flag."""
    text = value if isinstance(value, str) else ",".join(f'"{one}"' if "," in one else one for one in value)
    return shlex.quote(text)
