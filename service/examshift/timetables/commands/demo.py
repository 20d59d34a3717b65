"""The demo university, and two mishaps that are sure to break whatever timetable it was given."""

from collections import Counter

from examshift.timetables.caller import Caller
from examshift.timetables.commands import decisions, importing, solving
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift.timetables.requests import OptimiseRequest
from examshift_engine import generate
from examshift_engine.formats import Imported
from examshift_engine.model.changes import RoomClosed, StudentEnrolled

NAME = "Demo university, summer 2027"


def publish(
    repo: Repository, caller: Caller, seconds: float = 4, callbacks: solving.Callbacks = solving.NO_CALLBACKS
) -> State:
    """Import a generated university, solve it and accept the result."""
    imported = Imported(generate.university(), None, "json")
    timetable = importing.import_problem(repo, caller, NAME, imported).id
    first = solving.propose(repo, caller, timetable, OptimiseRequest(seconds=seconds), callbacks)
    decisions.accept(repo, caller, timetable, first.id, reason="published", allow_violations=True)
    return repo.state(timetable)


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
