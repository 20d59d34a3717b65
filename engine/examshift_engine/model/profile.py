"""The weights of the soft penalty, and the named sets of them."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Annotated

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.model.fields import RECORD, Count, Id, Weight
from examshift_engine.model.inputs import Label

_Percent = Annotated[int, Field(ge=0, le=100, strict=True)]


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Profile:
    """What each discomfort costs. A weight of 0 turns its criterion off.

    A field with no help is a setting of the weight before it.
    """

    name: Id = "custom"

    # For each exam in a period.
    period_penalty: Annotated[
        Weight, Label("Unpopular periods", "For each exam, times its period's own penalty.")
    ] = 1
    front_load: Annotated[
        Weight, Label("Large exams held late", "For each of the largest exams in one of the last periods.")
    ] = 0
    front_load_exams: Annotated[Count, Label("How many exams count as the largest")] = 0
    front_load_periods: Annotated[Count, Label("How many periods count as the last")] = 0
    last_of_day: Annotated[
        Weight, Label("Last period of the day", "For each student in a day's last period.")
    ] = 0
    late_marking: Annotated[
        Weight,
        Label(
            "Little time for marking", "For each exam, times the square of its marking days after the season."
        ),
    ] = 0
    scripts_a_day: Annotated[Count, Label("Scripts marked in a day")] = 0

    # For each student that two exams share.
    two_in_a_row: Annotated[
        Weight, Label("Back-to-back exams", "For each student with exams in adjacent periods of one day.")
    ] = 0
    two_in_a_day: Annotated[
        Weight,
        Label(
            "Two in a day, with a gap", "For each student with two exams in a day that are not back to back."
        ),
    ] = 0
    overnight: Annotated[
        Weight,
        Label(
            "Evening, then next morning", "For each student in a day's last period and the next day's first."
        ),
    ] = 0
    period_spread: Annotated[
        Weight, Label("Exams close together", "For each student with two exams only a few periods apart.")
    ] = 0
    spread_periods: Annotated[Count, Label("How many periods apart is still close")] = 0
    proximity: Annotated[
        tuple[Weight, ...],
        Field(max_length=100),
        Label(
            "Exams near each other", "For each student with exams 1, 2, 3 periods apart, such as 16, 8, 4."
        ),
    ] = ()

    # For each room in use.
    room_penalty: Annotated[
        Weight, Label("Unpopular rooms", "For each exam, times its room's own penalty.")
    ] = 1
    mixed_durations: Annotated[
        Weight, Label("Mixed lengths in a room", "For each exam length in a room beyond the first.")
    ] = 0
    rooms_used: Annotated[Weight, Label("Rooms in use", "For each room in each period that it is used.")] = 0
    empty_seats: Annotated[Weight, Label("Empty seats", "For each empty seat of a room in use.")] = 0
    full_rooms: Annotated[
        Weight, Label("Rooms with no spare seat", "For each seat of a room that has none to spare.")
    ] = 0
    tight_rooms: Annotated[
        Weight, Label("Rooms with few spare seats", "For each spare seat that a room lacks.")
    ] = 0
    spare_seats: Annotated[Count, Label("Spare seats wanted in a room")] = 0
    spare_percent: Annotated[_Percent, Label("Further spare seats, in per cent of the room")] = 0
    sparse_rooms: Annotated[
        Weight, Label("Nearly empty rooms", "For each student that a room lacks to be worth opening.")
    ] = 0
    sparse_percent: Annotated[_Percent, Label("Per cent full at which a room is worth opening")] = 0
    split: Annotated[
        Weight, Label("Exams split over rooms", "For each room of an exam beyond the first.")
    ] = 0
    far_apart: Annotated[
        Weight, Label("Exams split over sites", "For each site of an exam beyond the first.")
    ] = 0

    # For each student.
    three_in_a_row: Annotated[
        Weight,
        Label(
            "Three exams in a row", "For each exam beyond the second in a student's unbroken run in a day."
        ),
    ] = 0
    lone_exam: Annotated[
        Weight, Label("Only one exam in a day", "For each day on which a student has exactly one exam.")
    ] = 0
    hardship: Annotated[
        Weight,
        Label("Students in hardship", "For each exam that opens a stretch in which a student has too many."),
    ] = 0
    hardship_exams: Annotated[int, Field(ge=1, le=100, strict=True), Label("Hardship is more exams than")] = 2
    hardship_hours: Annotated[
        int, Field(ge=1, le=168, strict=True), Label("Hours within which they start")
    ] = 24

    @property
    def prices_students(self) -> bool:
        return bool(self.three_in_a_row or self.lone_exam or self.hardship)

    @property
    def prices_spare_seats(self) -> bool:
        return bool(self.full_rooms or self.tight_rooms)

    @property
    def prices_fill(self) -> bool:
        return self.prices_spare_seats or bool(self.sparse_rooms)


def with_room_for_change(profile: Profile) -> Profile:
    """These weights, with those that `robust` adds to `office`."""
    return replace(
        profile,
        name="robust" if profile.name == "office" else profile.name,
        full_rooms=1,
        tight_rooms=5,
        spare_seats=2,
        spare_percent=1,
        sparse_rooms=1,
        sparse_percent=20,
        late_marking=12,
        scripts_a_day=100,
    )


_OFFICE = Profile(
    name="office",
    two_in_a_row=20,
    two_in_a_day=8,
    overnight=3,
    period_spread=1,
    spread_periods=5,
    mixed_durations=10,
    split=60,
    far_apart=120,
    hardship=50,
)

_NAMED = (
    _OFFICE,
    with_room_for_change(_OFFICE),
    # An ITC2007 file carries its own weights; these serve other problems.
    Profile(
        name="itc2007",
        two_in_a_row=15,
        two_in_a_day=5,
        period_spread=1,
        spread_periods=5,
        mixed_durations=20,
        front_load=5,
        front_load_exams=100,
        front_load_periods=10,
    ),
    Profile(name="itc2002", last_of_day=1, three_in_a_row=1, lone_exam=1),
    Profile(name="toronto", proximity=(16, 8, 4, 2, 1)),
    # The paper wants an exam's rooms close together and well filled, but gives those aims no weights.
    Profile(name="duong-lam", proximity=(32, 16, 8, 4, 2), two_in_a_row=1, far_apart=32, empty_seats=1),
    # Its aim of using the fewest rooms has no weight either, and only breaks ties here.
    Profile(name="valencia", proximity=(100, 20, 5, 3, 1), split=1),
    # Consecutive exams, overnight too, plus exams on one day: two in a row on one day count as both.
    Profile(name="mansour", proximity=(1,), two_in_a_row=1, two_in_a_day=1),
)

PROFILES: Mapping[str, Profile] = MappingProxyType({profile.name: profile for profile in _NAMED})
