"""The demo university, and two mishaps that are sure to break whatever timetable it was given."""

from collections import Counter

from examshift.timetables.caller import Caller
from examshift.timetables.commands import decisions, importing, solving
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Ledger
from examshift.timetables.requests import OptimiseRequest
from examshift_engine import generate
from examshift_engine.formats import Imported
from examshift_engine.model.changes import RoomClosed, StudentEnrolled

NAME = "Demo university, summer 2027"


def publish(
    ledger: Ledger, caller: Caller, seconds: float = 4, watch: solving.Watch = solving.UNWATCHED
) -> State:
    """Import a generated university, solve it and accept the result."""
    imported = Imported(generate.university(), None, "json")
    timetable = importing.import_problem(ledger, caller, NAME, imported).id
    first = solving.propose(ledger, caller, timetable, OptimiseRequest(seconds=seconds), watch)
    decisions.accept(ledger, caller, timetable, first.id, reason="published", allow_violations=True)
    return ledger.state(timetable)


def late_enrolment(state: State) -> StudentEnrolled:
    """A student joins an exam held at the same time as one of their own."""
    problem, timetable = state.pair
    exams = sorted(problem.exams.values(), key=lambda exam: (len(exam.students), exam.id))
    return next(
        StudentEnrolled(min(students), wanted.id, reason="changed course")
        for wanted in exams
        for own in exams
        if timetable[own.id].period == timetable[wanted.id].period
        and (students := own.students - wanted.students - problem.people.keys())
    )


def room_outage(state: State) -> RoomClosed:
    """The largest room closes on its busiest day."""
    problem, timetable = state.pair
    used = {room for placement in timetable.values() for room in placement.room_ids}
    room = max(sorted(used), key=lambda name: problem.rooms[name].seats)
    days = Counter(
        problem.periods[placement.period].start.date()
        for _, placement in sorted(timetable.items())
        if room in placement.room_ids
    )
    ((day, _),) = days.most_common(1)
    periods = frozenset(period.id for period in problem.period_list if period.start.date() == day)
    return RoomClosed(room, periods, reason="burst pipe")
