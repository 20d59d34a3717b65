"""The caller of a command: name, role, expected version and idempotency key."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import StringConstraints, TypeAdapter, ValidationError

from examshift.errors import Forbidden
from examshift.timetables.scenario_ids import parent_of
from examshift_engine import Fault, InputError

Role = Literal["viewer", "feeder", "scheduler", "admin", "observer", "write-only", "monitor"]
ROLES: tuple[Role, ...] = ("viewer", "feeder", "scheduler", "admin")  # each includes those before it
# A narrow role includes no other, so it may do only what asks for it by name. The value is the least of
# `ROLES` that includes it.
NARROW_ROLES: dict[Role, Role] = {"observer": "viewer", "write-only": "feeder", "monitor": "viewer"}
ROLE_POWERS: dict[Role, str] = {
    "monitor": "Reads the metrics, and nothing else.",
    "write-only": "Enrols and withdraws students, and can read nothing back.",
    "observer": "Reads exams, times, rooms and counts, with no personal data.",
    "viewer": "Reads everything about a timetable, enrolments and accommodations included.",
    "feeder": "As a viewer, and enrols and withdraws students.",
    "scheduler": "Changes, repairs and publishes timetables.",
    "admin": "As a scheduler, and looks after access, webhooks and deletion.",
}

Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$"),
]


@dataclass(frozen=True)
class Caller:
    """`name` is recorded as the actor. `timetable`, if set, is the only one the caller may use, apart
    from its scenarios.

    A write is refused unless the newest version is among `expected_versions`, if they are given. One that
    repeats an `idempotency_key` gets the first answer again.
    """

    name: str
    role: Role = "admin"
    timetable: str | None = None
    expected_versions: frozenset[int] | None = None
    idempotency_key: str | None = None

    def has_role(self, role: Role) -> bool:
        if self.role not in ROLES:
            return self.role == role
        return ROLES.index(self.role) >= ROLES.index(NARROW_ROLES.get(role, role))

    def reaches(self, timetable: str | None) -> bool:
        if (parent := parent_of(timetable)) and self.role in NARROW_ROLES:
            return False  # even a scenario's name may be about somebody
        return self.timetable in (None, timetable, parent)

    def require(self, role: Role, timetable: str | None) -> None:
        """`timetable` is None for something that belongs to the whole service."""
        if parent_of(timetable) and self.role in NARROW_ROLES:
            raise Forbidden(f"scenarios are closed to the {self.role} role")
        if not self.reaches(timetable):
            raise Forbidden(f"your access is limited to timetable {self.timetable}")
        if not self.has_role(role):
            raise Forbidden(f"this needs the {role} role, and your role is {self.role}")


_NAME = TypeAdapter(Name)


def checked_name(name: str, field: str = "name") -> str:
    try:
        return _NAME.validate_python(name)
    except ValidationError:
        raise InputError(Fault("a name is 1 to 200 characters on one line", field=field)) from None
