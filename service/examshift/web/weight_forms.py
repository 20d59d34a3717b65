"""The form for a profile's weights, made from their declarations."""

import re
from dataclasses import dataclass, replace
from typing import Any

from examshift.web.fields import Fields, refusal
from examshift_engine import PROFILES, Profile
from examshift_engine.model.inputs import Input, inputs_of, validated, values_of
from examshift_engine.scoring.counts import UNITS

_HEADINGS = {
    "time": "For each student",
    "exam": "For each exam",
    "room": "For each room",
    "seat": "For each room",
}
_PROFILES = {
    "office": "Office: rest for students, and few split exams",
    "robust": "Robust: office, with spare seats and time for marking",
}


@dataclass(frozen=True)
class Weight:
    """A criterion's own control, then those of its settings, each with its value as it would be typed."""

    name: str
    controls: list[tuple[Input, str]]

    @property
    def lacks_a_setting(self) -> bool:
        weight, *settings = (value for _, value in self.controls)
        return weight != "0" and set(settings) == {"0"}


def _typed(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)


def groups(profile: Profile) -> dict[str, list[Weight]]:
    weights: dict[str, Weight] = {}
    for name, field in inputs_of(Profile).items():
        if name in UNITS:
            weights[name] = Weight(name, [])
        if weights:  # a setting is declared after its weight, and the profile's name before them all
            next(reversed(weights.values())).controls.append((field, _typed(getattr(profile, name))))
    found: dict[str, list[Weight]] = {}
    for name in filter(weights.__contains__, UNITS):
        found.setdefault(_HEADINGS[UNITS[name]], []).append(weights[name])
    return found


def profile_choices() -> list[tuple[str, str]]:
    return [(name, _PROFILES.get(name, f"{name}: from the research literature")) for name in PROFILES]


def read_profile(fields: Fields, current: Profile) -> Profile:
    """A named profile, or the current one with the weights that were sent. An emptied weight is 0."""
    if fields.sent("profile"):
        if fields.text("profile") not in PROFILES:
            raise refusal("profile", "choose one from the list")
        return PROFILES[fields.text("profile")]
    values = values_of(current)
    for name in filter(fields.sent, values.keys() - {"name", "proximity"}):
        values[name] = fields.whole(name) or 0
    if fields.sent("proximity"):
        parts = fields.text("proximity").replace(",", " ").split()
        if not all(re.fullmatch(r"[0-9]{1,10}", part) for part in parts):
            raise refusal("proximity", "give whole numbers with commas between, such as 16, 8, 4")
        values["proximity"] = tuple(map(int, parts))
    profile = validated(Profile, values)
    if profile == current:
        return current
    namesakes = (name for name, one in PROFILES.items() if replace(profile, name=name) == one)
    return replace(profile, name=next(namesakes, "custom"))
