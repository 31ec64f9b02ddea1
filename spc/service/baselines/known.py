"""A baseline of a known centre and covariance, which needs no old sample."""

from collections.abc import Mapping, Sequence

from spc.baselining.angles import declared_turns
from spc.baselining.fitting import known
from spc.baselining.options import AUTO, EXACT, StudyOptions
from spc.domain.studied import Provenance, StudiedBaseline
from spc.errors import InputError
from spc.readers.options import ReadOptions
from spc.stats.angles import Angle
from spc.stats.models.baseline_model import BaselineModel


def known_baseline(
    options: StudyOptions, read: ReadOptions, units: Mapping[str, str] | None = None
) -> StudiedBaseline:
    """Its limits are χ². The variables are named by `read`, or else by the target."""
    options.check()
    names: Sequence[str] = read.variables or (
        list(options.target) if isinstance(options.target, Mapping) else ()
    )
    if not names:
        raise InputError("Name the variables, as in --target bore=10,depth=20, or add --variables.")
    needing_lots = {
        "--exclude": options.exclude,
        "--clean": options.clean,
        "--lot-variation": options.lot_variation != "none",
        "--model": options.model not in (EXACT, AUTO),
        "--missing": options.missing == "score",
        "--false-alerts": options.false_alerts,
        "--confidence": options.confidence,
    }
    for flag in (flag for flag, given in needing_lots.items() if given):
        raise InputError(f"{flag} needs an old sample. Leave it out, or name a file.")
    turns = declared_turns(options.angles, names, units or {})
    law = known(names, options.target, options.covariance, alpha=options.alpha, log=options.log)
    angles = {name: Angle(turn, float(law.centre[law.variables.index(name)])) for name, turn in turns.items()}
    reading = read.over(ReadOptions(percent_cells="shown"))
    return StudiedBaseline(
        BaselineModel.of(law), Provenance(sources=["known figures"], reading=reading, angles=angles)
    )
