"""Special sittings from a timetable with a row for each student, where some sit at another time."""

from collections.abc import Iterable, Iterator
from itertools import count

from examshift_engine.formats.tables.published.bookings import Booking
from examshift_engine.model import changes
from examshift_engine.model.changes import Change
from examshift_engine.model.entities import SpecialSitting, Timetable
from examshift_engine.model.papers import SITTING_MARK
from examshift_engine.model.problem import Problem


def with_published(listed: list[SpecialSitting], bookings: Iterable[Booking]) -> list[SpecialSitting]:
    """Gives each booking the id of its sitting, which a table of sittings may have already."""
    found = {sitting.id: sitting for sitting in listed}
    ids = {(sitting.exam, sitting.students): sitting.id for sitting in listed}
    for booking in (one for one in bookings if one.is_sitting):
        names = (f"{booking.course}{SITTING_MARK}special{number}" for number in count(1))
        booking.exam = ids.get((booking.course, booking.students)) or next(n for n in names if n not in found)
        found[booking.exam] = SpecialSitting(booking.exam, booking.course, booking.students)
    return list(found.values())


class RevisedSittings:
    """A sitting stays if the copy has its students at its time and place. Others are arranged anew."""

    def __init__(self, bookings: list[Booking], problem: Problem, timetable: Timetable) -> None:
        self._wanted = [one for one in bookings if one.is_sitting]
        named: dict[str, set[str]] = {}
        for booking in bookings:
            named.setdefault(booking.course, set()).update(*(line.entry.students for line in booking.lines))
        self._kept: set[tuple[str, str]] = set()
        self.cancellations: list[Change] = []
        by_id = {one.exam for one in bookings if not one.is_sitting}
        for sitting in problem.special_sittings.values():
            if sitting.id in by_id or sitting.students.isdisjoint(named.get(sitting.exam, ())):
                continue
            at = timetable.get(sitting.id)
            if at and any(
                one.course == sitting.exam
                and sitting.students <= one.students
                and one.when.start == problem.periods[at.period].start
                and (not one.rooms or at.room_ids <= one.rooms.keys())
                for one in self._wanted
            ):
                self._kept |= {(sitting.exam, student) for student in sitting.students}
            else:
                self.cancellations.append(changes.SpecialSittingCancelled(sitting.id))

    def arrangements(self, problem: Problem) -> Iterator[Change]:
        for one in self._wanted:
            if students := frozenset(name for name in one.students if (one.course, name) not in self._kept):
                for student in sorted(students - problem.exams[one.course].students):
                    yield changes.StudentEnrolled(student, one.course)
                yield changes.SpecialSittingArranged(one.course, students, one.when.period, tuple(one.rooms))
