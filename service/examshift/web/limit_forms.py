"""The controls for a policy: the standing one, and the limits of one repair, move or re-optimisation."""

from dataclasses import replace
from typing import Any

from examshift.timetables.domain.state import State
from examshift.web.fields import Fields, given, read_input
from examshift_engine import Policy
from examshift_engine.model.inputs import inputs_of, validated
from examshift_engine.model.policy import STANDING_OPTIONS, USUAL_SITTING_COST

OPTIONS = [inputs_of(Policy)[name] for name in STANDING_OPTIONS]


def usual_limits(state: State) -> Policy:
    """What a solver's form starts from. No limit binds a first timetable, which has no clash to sit."""
    standing = state.problem.policy
    if not state.timetable:
        return Policy(weights=standing.weights)
    return replace(standing, sitting_cost=USUAL_SITTING_COST) if standing.sitting_cost is None else standing


def _sent(fields: Fields) -> dict[str, Any]:
    """A control that was emptied or unticked lifts its limit. One that was not sent says nothing."""
    values = {}
    for option in OPTIONS:
        if (value := read_input(fields, option)) is not None:
            values[option.name] = value
        elif fields.sent(option.name) and not option.label.choices:
            values[option.name] = getattr(Policy, option.name)
    return values


def read_limits(fields: Fields, state: State) -> dict[str, Any]:
    """What one request names. The command supplies the rest of the standing policy, and the clock."""
    return given(sitting_cost=usual_limits(state).sitting_cost, now=fields.time("now")) | _sent(fields)


def read_standing_policy(fields: Fields, present: Policy) -> Policy:
    return validated(Policy, {name: getattr(present, name) for name in STANDING_OPTIONS} | _sent(fields))


def control_values(policy: Policy) -> dict[str, str]:
    """As the controls show them. Weights given as numbers have no control, and are kept by sending none."""

    def shown(value: object) -> str:
        if isinstance(value, bool):
            return "on" * value
        if isinstance(value, int | float):
            return f"{value:.15g}"
        return value if isinstance(value, str) else ""

    return {name: shown(getattr(policy, name)) for name in STANDING_OPTIONS}
