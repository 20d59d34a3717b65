"""What a table of seats says of each room, and what recording it does to the students' seats."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from examshift.timetables.domain.state import Pair
from examshift_engine.exam_day.seats import shortfalls
from examshift_engine.messages import counted, message
from examshift_engine.model.entities import Room
from examshift_engine.model.seat_numbers import Desks, SeatNumbers, seat_numbers_of


def rooms_read(rooms: Mapping[str, Room], listed: Mapping[str, Desks]) -> Iterator[str]:
    for name, desks in listed.items():
        says = "{room:Room}: {layout}, {working:count working desk} and {broken:,} broken"
        yield message(
            "desks_read",
            says + " ({which:ids})" * bool(desks.broken) + ", for {seats:count timetabled seat}.",
            room=name,
            layout=counted(len(desks.rows), "row") if desks.rows else "numbered from 1",
            working=len(desks.working(rooms[name])),
            broken=len(desks.broken),
            which=desks.broken,
            seats=rooms[name].seats,
        )


def seats_affected(before: Pair, after: Pair, now: datetime | None) -> Iterator[str]:
    """A student counts once for each exam."""
    numbers = seat_numbers_of(after[0]) or SeatNumbers()
    old, new = _by_student(seat_numbers_of(before[0]) or SeatNumbers()), _by_student(numbers)
    yield message(
        "seats_affected",
        "Students, counted once for each exam: {given:,} newly seated, {moved:,} moved to another seat "
        "and {kept:,} where they were.",
        given=len(new.keys() - old.keys()),
        moved=sum(old.get(key, seat) != seat for key, seat in new.items()),
        kept=len(old.items() & new.items()),
    )
    if short := shortfalls(*after, numbers, now=now):
        says = "Left without a seat: {unseated:count candidate}, in {rooms:room}."
        unseated, rooms = sum(one.unseated for one in short), {one.room for one in short}
        yield message("left_unseated", says, unseated=unseated, rooms=rooms)
    else:
        yield message("enough_desks", "No exam is short of desks.")


def _by_student(numbers: SeatNumbers) -> dict[tuple[str, str], tuple[str, str]]:
    return {
        (paper, student): (room, seat)
        for paper, by_room in numbers.given.items()
        for room, seats in by_room.items()
        for student, seat in seats.students.items()
    }
