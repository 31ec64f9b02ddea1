"""A baseline as a JSON file, to carry between sites."""

import json
from typing import Any

import numpy as np

from spc.domain.judged import with_none
from spc.domain.studied import StudiedBaseline
from spc.errors import InputError
from spc.stats.models.calibrated.calibrated_model import CalibratedModel

FORMAT = "spc-baseline"
# The first holds exact limits on the readings as they are. The second holds other models, and the
# third what came later, which a program that passed over it would misjudge: angles, conditions, and
# calibrated limits by channels.
PLAIN, GENERAL, EXTENDED = 1, 2, 3


def export_baseline(baseline: StudiedBaseline) -> dict[str, Any]:
    old = baseline.model.old
    items = None if old is None else with_none(old.values)
    extended = (
        baseline.provenance.angles
        or baseline.model.given
        or isinstance(baseline.model.charts, CalibratedModel)
    )
    version = EXTENDED if extended else PLAIN if baseline.model.is_plain else GENERAL
    return {"format": FORMAT, "format_version": version, **baseline.to_document(), "old_items": items}


def _refuse_constant(word: str) -> None:
    raise ValueError(f"it holds {word}")


def import_baseline(data: bytes, name: str) -> StudiedBaseline:
    remedy = "Write it again with `spc baseline export`."
    try:
        document = json.loads(data, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a baseline's JSON ({error}). {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{name} is not an exported baseline. {remedy}")
    if (version := document.get("format_version")) not in (PLAIN, GENERAL, EXTENDED):
        raise InputError(
            f"{name} has format {version}, and this program reads {PLAIN} to {EXTENDED}. Upgrade spc."
        )
    try:
        items = document["old_items"]
        baseline = StudiedBaseline.from_document(
            document, None if items is None else np.array(items, dtype=float)
        )
        # What can't be shown must not be stored: a version is for ever.
        json.dumps(baseline.to_json(), allow_nan=False)
    except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).splitlines()[0].rstrip(".")
        raise InputError(f"{name} is damaged: {cause}. {remedy}") from None
    return baseline
