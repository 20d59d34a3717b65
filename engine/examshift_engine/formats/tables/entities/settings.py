"""The table of settings: the time zone, the profile and its weights."""

from dataclasses import dataclass, fields
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from examshift_engine.errors import InputError
from examshift_engine.formats.json_files import edited_profile
from examshift_engine.formats.limits import bad_value
from examshift_engine.formats.options import unknown_profile
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.table import ReadState, Table
from examshift_engine.formats.tables.vocabulary import key_of
from examshift_engine.model.profile import PROFILES, Profile

WEIGHT_NAMES = tuple(field.name for field in fields(Profile) if field.name != "name")
_NO_ZONE = "No time zone is given, so times are in UTC; calendars need the real one ({option:timezone})."
_NAMES = {
    key_of(name): name
    for name in ("timezone", "profile", "overlaps_ignored", "allow_empty", "break_minutes", *WEIGHT_NAMES)
}


@dataclass
class ProblemSettings:
    timezone: str | None = None
    profile: Profile = PROFILES["office"]
    overlaps_ignored: bool = False
    break_minutes: int = 0
    allow_empty: bool = False  # otherwise a table with only its headings is taken for a failed export


def _zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise bad_value(name, "is not an IANA time zone such as Europe/London") from None


def _setting(cell: str) -> str:
    if key_of(cell) not in _NAMES:
        raise bad_value(cell, f"is not one of {', '.join(_NAMES.values())}")
    return _NAMES[key_of(cell)]


def _weights(cell: str) -> tuple[int, ...]:
    return tuple(values.whole(word) for item in values.items(cell) for word in item.split())


def read_settings(tables: list[Table], reading: ReadState) -> ProblemSettings:
    """Weights edit the named profile, or the office profile. Options win over the table."""
    settings = ProblemSettings()
    weights: dict[str, Any] = {"name": "office"}
    for row in reading.rows(*tables):
        match row.need("setting", _setting):
            case "timezone":
                settings.timezone = row.get("value", _zone, None)
            case "overlaps_ignored":
                settings.overlaps_ignored = row.get("value", values.flag, False)
            case "break_minutes":
                settings.break_minutes = row.get("value", lambda cell: values.whole(cell, 1440), 0)
            case "allow_empty":
                settings.allow_empty = row.get("value", values.flag, False)
            case "profile":
                name = row.get("value", values.identifier, "office")
                weights["name"] = name.lower() if name.lower() in PROFILES else name
            case "proximity":
                weights["proximity"] = row.get("value", _weights, ())
            case str(criterion) if (weight := row.get("value", values.whole, None)) is not None:
                weights[criterion] = weight
    for table in tables[:1]:
        with reading.faults.at(table.name):
            if weights["name"] not in PROFILES and len(weights) == 1:
                raise InputError(unknown_profile(weights["name"]))
            settings.profile = edited_profile(weights)
    settings.profile = reading.options.profile_or(settings.profile)
    if reading.options.break_minutes is not None:
        settings.break_minutes = reading.options.break_minutes
    if reading.options.timezone:
        try:
            settings.timezone = _zone(reading.options.timezone)
        except InputError as error:
            reading.faults.add(error.faults[0].message, field="timezone")
    if settings.timezone is None:
        reading.advise("timezone_assumed", _NO_ZONE)
    return settings
