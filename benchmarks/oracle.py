"""--model auto against an oracle that knows the true model, on seven simulated processes and with no hint."""

from collections.abc import Iterator

from benchmarks.timing import Row
from testbed.oracle import PROCESSES, against_oracle
from testbed.real_plants import fit_spc

_SAMPLES = 25
# A lot's size, the number of old lots, and the share of healthy lots that may alarm.
_SHAPES = ((1, 400, 0.015), (5, 400, 0.03), (5, 80, 0.03))


def run() -> Iterator[Row]:
    for size, old_lots, most in _SHAPES:
        for name, process in PROCESSES.items():
            found = against_oracle(fit_spc("auto"), process, size, old_lots, _SAMPLES)
            others = ", ".join(f"{fault} {share:.0%}" for fault, share in found.caught.items())
            yield Row(
                f"{name}, {old_lots} {'individuals' if size == 1 else f'lots of {size}'}",
                f"{found.ratio:.2f} times the oracle's step, alarms {found.alarms:.2%}; {others}",
                f"1.5 times; {most:.1%}",
                found.ratio <= 1.5 and found.alarms <= most,
            )
