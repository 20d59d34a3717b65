"""The demo university, a few days into its season, and mishaps that are sure to break its timetable."""

from collections.abc import Iterator
from datetime import date, timedelta

import examshift_engine as engine
from examshift.timetables.caller import Caller
from examshift.timetables.commands import importing, publishing, solving
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift_engine import Period, generate
from examshift_engine.formats import Imported
from examshift_engine.model.changes import ExamAbandoned, RoomClosed, StudentEnrolled
from examshift_engine.model.clock import periods_beyond_notice, periods_started, policy_in_force, wall_clock

NAME = "Demo university"
DAYS_GONE = 2  # of exams; enough to have a past, while most of the season is still to come


def publish(
    repo: Repository, caller: Caller, seconds: float = 4, callbacks: solving.Callbacks = solving.NO_CALLBACKS
) -> State:
    """Make a timetable whose season has begun, and publish it. Later changes wait to be published."""
    earlier = (wall_clock().date() - timedelta(days=days) for days in range(1, 8))
    problem = generate.university(first_day=[day for day in earlier if day.weekday() < 5][DAYS_GONE - 1])
    imported = Imported(problem, engine.solve(problem, seconds=seconds, **vars(callbacks)).timetable, "json")
    made = importing.import_problem(
        repo, caller, NAME, imported, policy=importing.USUAL_POLICY, publishing="manual"
    )
    publishing.publish(repo, caller, made.id, reason="as it went out before the season")
    return repo.state(made.id)


def late_enrolment(state: State) -> StudentEnrolled:
    """A student joins an exam held at the same time as one of their own."""
    problem, timetable = state.pair

    def clashes_in(period: Period) -> Iterator[StudentEnrolled]:
        exams = [exam for exam in problem.exams.values() if timetable[exam.id].period == period.id]
        for wanted in sorted(exams, key=lambda exam: (len(exam.students), exam.id)):
            for own in exams:
                if students := own.students - wanted.students - problem.people.keys():
                    yield StudentEnrolled(min(students), wanted.id, reason="changed course")

    periods = periods_beyond_notice(problem, policy_in_force(problem, None))
    return next(clash for period in periods for clash in clashes_in(period))


def room_outage(state: State) -> RoomClosed:
    """The largest room closes on the next day for which it is booked."""
    problem, timetable = state.pair
    to_come = problem.period_list[periods_started(problem, state.now) :]
    first_booked: dict[str, date] = {}
    for period in to_come:
        for room in (room for at in timetable.values() if at.period == period.id for room in at.room_ids):
            first_booked.setdefault(room, period.start.date())
    room = max(sorted(first_booked), key=lambda name: problem.rooms[name].seats)
    periods = frozenset(period.id for period in to_come if period.start.date() == first_booked[room])
    return RoomClosed(room, periods, reason="burst pipe")


def fire_alarm(state: State) -> ExamAbandoned:
    """One of the exams just held is cut short: the smallest that no rule names."""
    problem, timetable = state.pair
    ruled = {exam for rule in problem.constraints for exam in rule.exams}
    started = periods_started(problem, state.now)
    held = [
        exam for exam in problem.exams.keys() - ruled if problem.positions[timetable[exam].period] < started
    ]
    latest = min(
        held, key=lambda exam: (-problem.positions[timetable[exam].period], problem.papers[exam].size, exam)
    )
    return ExamAbandoned(latest, reason="fire alarm")
