"""Limits that a person set apart from a baseline, as they pass from one version to the next."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from spc.domain.events import BaselineActivated, Entry, SpecificationChanged
from spc.domain.scales import unstated_factor
from spc.domain.studied import StudiedBaseline
from spc.domain.variable_names import VariableNames
from spc.errors import InputError
from spc.readers import vocabulary as words
from spc.readers.measurements import Specification
from spc.readers.units import SAME, converts, name_converts


def successor(name: str, variables: Collection[str], names: VariableNames) -> str:
    """What a variable is called among these: after a renaming, or with another unit in its heading."""
    [called] = names.translated([name], variables)
    alike = [other for other in variables if name_converts(name, other)]
    return alike[0] if called not in variables and len(alike) == 1 else called


def carried(
    limits: Mapping[str, Specification],
    units: Mapping[str, str],
    baseline: StudiedBaseline,
    names: VariableNames,
) -> dict[str, Specification]:
    """Limits that were given in `units`, or under a name with a unit, on this baseline's scales."""
    found = {}
    for name, own in limits.items():
        heir, unit = (
            successor(name, baseline.model.variables, names),
            units.get(name) or words.split_unit(name)[1],
        )
        if heir == name or heir not in limits:
            found[heir] = baseline.scales.rescaling(heir, unit).specification(own)
    return found


def unit_of_change(
    change: Entry[SpecificationChanged],
    activations: Sequence[Entry[BaselineActivated]],
    units_of: Callable[[int], Mapping[str, str]],
    names: VariableNames,
) -> str:
    """That of the baseline which was active at the time, or else of the first since that has one."""
    before = sum(one.at <= change.at for one in activations)
    each = (units_of(one.event.version) for one in activations[max(before - 1, 0) :])
    return next(filter(None, (own.get(successor(change.event.variable, own, names)) for own in each)), "")


def check_units(
    before: StudiedBaseline,
    after: StudiedBaseline,
    names: VariableNames,
    changed: Mapping[str, Specification],
    in_settings: Mapping[str, str],
) -> None:
    """Refuse a baseline under which limits would keep their figures and lose their unit.

    `changed` are the limits that would be carried over. `in_settings` has the variables whose limits the
    settings give, with the unit that the settings give, if any.
    """
    for name, old in before.provenance.units.items():
        heir = successor(name, after.model.variables, names)
        if (found := converts(old, new := after.provenance.units.get(heir, ""))) == SAME:
            continue
        given = in_settings.get(name) or words.split_unit(name)[1]
        if name in in_settings and not (given and converts(given, new)):
            raise InputError(
                f"This baseline has {heir} in {new}, and the active one in {old}. The settings give its "
                f'limits in no unit that can be converted. Add units = {{ "{name}" = "{old}" }} to the '
                f"process there, or write the limits in {new} and give that as the unit."
            )
        if found is None and name in changed and changed[name].has_limits:
            raise InputError(
                f"This baseline has {heir} in {new}, and its limits ({changed[name]}) are in {old}, which "
                f"can't be converted to that. Give limits in {new} with --spec, or if the two units are the "
                f"same, add --unit {heir}={old}."
            )


def lost_limits(
    before: Mapping[str, Specification],
    after: Mapping[str, Specification],
    variables: Collection[str],
    names: VariableNames,
) -> Iterator[str]:
    """A sentence for each variable whose limits were in force, and would check nothing any more."""
    for name, limits in before.items():
        heir = successor(name, variables, names)
        if limits.has_limits and heir not in variables:
            yield f"{name} had limits ({limits}), which nothing checks now: it is no variable any more."
        elif limits.has_limits and heir not in after:
            yield f"{name} had limits ({limits}), and has none under this baseline."


def limits_left_behind(
    before: StudiedBaseline,
    after: StudiedBaseline,
    was: Mapping[str, Specification],
    now: Mapping[str, Specification],
) -> Iterator[str]:
    """A sentence for each variable whose unit seems to have changed unsaid, while its limits have not."""
    for name, limits in now.items():
        if (
            limits.has_limits
            and was.get(name) == limits
            and (factor := unstated_factor(before.model, after.model, name))
        ):
            yield (
                f"{name} reads about {float(f'{factor:.1g}'):g} times what it did, and its limits ({limits}) "
                "are as they were. If its unit has changed, set them anew."
            )
