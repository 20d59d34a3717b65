"""The weights of the soft penalty, and the named sets of them."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Annotated

from pydantic import Field
from pydantic.dataclasses import dataclass

from examshift_engine.model.fields import RECORD, Count, Id, Weight

_Percent = Annotated[int, Field(ge=0, le=100, strict=True)]


@dataclass(frozen=True, kw_only=True, config=RECORD)
class Profile:
    """What each discomfort costs. A weight of 0 turns its criterion off."""

    name: Id = "custom"

    # For each exam in a period.
    period_penalty: Weight = 1  # times the period's own penalty
    front_load: Weight = 0  # one of the largest exams in one of the last periods
    front_load_exams: Count = 0
    front_load_periods: Count = 0
    last_of_day: Weight = 0  # for each student in a day's last period
    late_marking: Weight = 0  # the square of its days of marking left when the season ends
    scripts_a_day: Count = 0

    # For each student that two exams share.
    two_in_a_row: Weight = 0  # adjacent periods of one day
    two_in_a_day: Weight = 0  # one day, not adjacent
    overnight: Weight = 0  # a day's last period and the next day's first
    period_spread: Weight = 0  # at most `spread_periods` apart
    spread_periods: Count = 0
    proximity: Annotated[tuple[Weight, ...], Field(max_length=100)] = ()  # at distance 1, 2, ...

    # For each room in use.
    room_penalty: Weight = 1  # times the room's own penalty, for each exam in it
    mixed_durations: Weight = 0  # each exam length beyond the first
    rooms_used: Weight = 0
    empty_seats: Weight = 0
    full_rooms: Weight = 0  # each seat of a room that has none to spare
    tight_rooms: Weight = 0  # each spare seat lacking, of `spare_seats` plus `spare_percent` of the room
    spare_seats: Count = 0
    spare_percent: _Percent = 0
    sparse_rooms: Weight = 0  # each candidate short of filling `sparse_percent` of the room
    sparse_percent: _Percent = 0
    split: Weight = 0  # each room of an exam beyond the first
    far_apart: Weight = 0  # each site of an exam beyond the first

    # For each student.
    three_in_a_row: Weight = 0  # each exam beyond the second in an unbroken run within a day
    lone_exam: Weight = 0  # each day with exactly one exam
    hardship: Weight = 0  # each exam that opens `hardship_hours` in which over `hardship_exams` start
    hardship_exams: Annotated[int, Field(ge=1, le=100, strict=True)] = 2
    hardship_hours: Annotated[int, Field(ge=1, le=168, strict=True)] = 24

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
