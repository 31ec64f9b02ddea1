"""What a person can ask of a baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from spc.errors import InputError
from spc.stats.models.normal import DEFAULT_ALPHA, check_lot_variation
from spc.stats.phrasing import listed

AUTO, EXACT, RANDOM_LOTS, WEAR, CALIBRATED = MODELS = ("auto", "exact", "random-lots", "wear", "calibrated")
LEAVE_OUT, SCORE = "leave-out", "score"
_MOST_FALSE_ALERTS = 200


@dataclass(frozen=True)
class StudyOptions:
    alpha: float = DEFAULT_ALPHA
    target: Mapping[str, float] | Sequence[float] | None = None
    covariance: Any = None
    log: Sequence[str] = ()
    lot_variation: str = "none"
    exclude: Sequence[str] = ()
    clean: bool = False
    max_discard: float = 0.2
    model: str = EXACT
    # The label that has a centre for each of its values.
    group: str | None = None
    # Without it, "auto" and "calibrated" score items with gaps, and the other models leave them out.
    missing: str | None = None
    # The label that names the tool, or the old lots that were the first of one.
    tool_column: str | None = None
    tool_changes: Sequence[str] = ()
    # Per 1,000 lots and for all charts together, in place of alpha.
    false_alerts: float | None = None
    # How sure it is to be that this one baseline keeps its rate.
    confidence: float | None = None
    # The variables that wrap, each as `name`, or as `name=180` if its turn is not a full one.
    angles: Sequence[str] = ()
    # The variables that are conditions, such as the load: they explain the others, and are not charted.
    given: Sequence[str] = ()

    @property
    def scores_gaps(self) -> bool:
        return self.missing == SCORE or (self.missing is None and self.model in (AUTO, CALIBRATED))

    @property
    def has_known_figures(self) -> bool:
        return self.target is not None or self.covariance is not None

    @property
    def label_columns(self) -> list[str]:
        return [name for name in (self.group, self.tool_column) if name]

    def check(self) -> None:
        check_lot_variation(self.lot_variation)
        if not 0 <= self.max_discard < 1:
            raise InputError(
                f"--max-discard is a share from 0 to below 1, such as 0.2, not {self.max_discard:g}."
            )
        if self.model not in MODELS:
            raise InputError(
                f"There is no model {self.model!r}. The models are {listed(MODELS, len(MODELS))}."
            )
        if self.missing not in (None, LEAVE_OUT, SCORE):
            raise InputError(f"--missing is {LEAVE_OUT} or {SCORE}, not {self.missing!r}.")
        if self.false_alerts is not None and not 0 < self.false_alerts <= _MOST_FALSE_ALERTS:
            raise InputError(
                "--false-alerts is a number of alerts per 1,000 lots, above 0 and up to "
                f"{_MOST_FALSE_ALERTS}, not {self.false_alerts:g}. For one in 500 lots, give 2."
            )
        if self.confidence is not None and not 0.5 <= self.confidence <= 0.99:
            raise InputError(f"--confidence is from 0.5 to 0.99, not {self.confidence:g}. For 90%, give 0.9.")
        if self.tool_column and self.tool_changes:
            raise InputError("Say when the tool changes with --tool-column or with --tool-change, not both.")
        if self.has_known_figures and self.given:
            raise InputError(
                "A known target or covariance can't go with --given, since what the conditions explain is "
                "measured from the old sample. Leave out one or the other."
            )
        estimated = self.label_columns or self.tool_changes or self.model in (WEAR, CALIBRATED)
        if self.has_known_figures and estimated:
            raise InputError(
                "A known target or covariance goes with the exact model alone, since groups, wear and "
                "calibrated limits are all measured from the old sample. Leave out one or the other."
            )
