"""Which student of a split exam sits in which room."""

from collections.abc import Iterable, Mapping
from itertools import accumulate, islice

from pydantic.dataclasses import dataclass

from examshift_engine.model.entities import Placement, Seating
from examshift_engine.model.fields import RECORD, Id, Ids
from examshift_engine.model.papers import Paper

RoomLists = Mapping[str | None, tuple[str, ...]]


@dataclass(frozen=True, config=RECORD)
class SeatPlan:
    """The students in each room, as settled for these seat counts."""

    counts: tuple[Seating, ...]
    students: dict[Id, Ids]


def _in_order(students: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(students, key=lambda student: (len(student), student)))


def room_shares(size: int, rooms: Iterable[Seating]) -> list[int]:
    """How many of `size` candidates each room takes, in proportion to its seat count."""
    filled = list(accumulate(seating.seats for seating in rooms))
    ends = [size * seats // max(filled[-1], 1) for seats in filled[:-1]] + [size]
    return [end - start for start, end in zip([0, *ends], ends, strict=False)]


def room_lists(paper: Paper, placement: Placement, plan: SeatPlan | None = None) -> RoomLists:
    """Whoever has a room in `plan` keeps it, as far as the seat counts allow.

    The others fill the rooms in order of id, so that a notice on a door can give a range. Shares follow the
    seat counts, which an attendance factor makes differ from the students.
    """
    if len(placement.rooms) < 2:
        return {placement.rooms[0].room if placement.rooms else None: _in_order(paper.students)}
    rooms, before = [seating.room for seating in placement.rooms], plan.students if plan else {}
    kept = [_in_order(before.get(room, frozenset()) & paper.students) for room in rooms]
    if plan and plan.counts == placement.rooms and sum(map(len, kept)) == len(paper.students):
        return dict(zip(rooms, kept, strict=True))
    shares = room_shares(len(paper.students), placement.rooms)
    kept = [students[:share] for students, share in zip(kept, shares, strict=True)]
    others = iter(_in_order(paper.students.difference(*kept)))
    return {
        room: _in_order((*students, *islice(others, share - len(students))))
        for room, students, share in zip(rooms, kept, shares, strict=True)
    }


def plan_of(placement: Placement, lists: Mapping[str | None, Iterable[str]]) -> SeatPlan:
    return SeatPlan(placement.rooms, {room: frozenset(students) for room, students in lists.items() if room})


def reseated_students(paper: Paper, before: Placement, after: Placement, plan: SeatPlan | None) -> set[str]:
    """Those who must change room for the new seat counts."""
    old = room_lists(paper, before, plan)
    new = room_lists(paper, after, plan_of(before, old))
    return {
        student for room, students in new.items() for student in set(students).difference(old.get(room, ()))
    }
