"""Drawing likely late changes. The same seed draws the same ones from the same timetable."""

from collections import Counter, defaultdict
from datetime import date, datetime
from itertools import count
from random import Random

from examshift_engine.model.changes import RoomClosed, StudentEnrolled
from examshift_engine.model.clock import periods_started
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Layout
from examshift_engine.stress.headroom import papers_to_come
from examshift_engine.stress.report import Mishap

TRIES_FOR_A_CLASSMATE = 20  # where a whole cohort sits the same exams there is none, and a newcomer joins


def draw_mishaps(
    layout: Layout, now: datetime | None, enrolments: int, outages: int, seed: int
) -> list[Mishap]:
    """The two kinds are spread evenly, so that a test cut short has its share of each."""
    kinds = (
        late_enrolments(layout, now, enrolments, Random(f"enrolments {seed}")),
        room_outages(layout, now, outages, Random(f"outages {seed}")),
    )
    spread = [(at / len(kind), one) for kind in kinds for at, one in enumerate(kind)]
    return [one for _, one in sorted(spread, key=lambda pair: pair[0])]


def late_enrolments(layout: Layout, now: datetime | None, number: int, rng: Random) -> list[Mishap]:
    """Exams draw newcomers in proportion to their size, from among their own students' classmates."""
    problem = layout.problem
    exams = sorted(paper.id for paper in papers_to_come(layout, now) if paper.kind == "main")
    if not exams:
        return []
    exams_of = defaultdict(list)
    for name in sorted(problem.exams):
        for student in problem.exams[name].students:
            exams_of[student].append(name)
    newcomer = _unused_id(problem, set(exams_of))

    def classmate(exam: str) -> str:
        own = problem.exams[exam].students
        listed = sorted(own)
        # Exams held together are versions of one paper, and nobody sits two of them.
        own = own.union(*(problem.exams[name].students for name in problem.held_together.get(exam, ())))
        for _ in range(TRIES_FOR_A_CLASSMATE if listed else 0):
            related = rng.choice(exams_of[rng.choice(listed)])
            if others := problem.exams[related].students - own:
                return rng.choice(sorted(others))
        return newcomer

    sizes = [max(1, problem.papers[name].size) for name in exams]
    return [StudentEnrolled(classmate(exam), exam) for exam in rng.choices(exams, sizes, k=number)]


def _unused_id(problem: Problem, students: set[str]) -> str:
    known = students.union(problem.people, *(exam.staff for exam in problem.exams.values()))
    return next(name for n in count(1) if (name := f"newcomer-{n}") not in known)


def room_outages(layout: Layout, now: datetime | None, number: int, rng: Random) -> list[Mishap]:
    """A room closes for what is left of a day. Busy ones are drawn more often, and none twice."""
    problem, booked = layout.problem, Counter[tuple[str, date]]()
    open_periods = defaultdict(set)
    for position in range(periods_started(problem, now), len(problem.periods)):
        period = problem.period_list[position]
        open_periods[period.start.date()].add(period.id)
        for room, there in layout.occupants(position).items():
            booked[room, period.start.date()] += max(1, sum(seats for _, seats in there))
    # Each waits a random time, the shorter the busier it is, and the first few are taken.
    waits = {key: rng.expovariate(booked[key]) for key in sorted(booked)}
    drawn = sorted(waits, key=waits.__getitem__)[:number]
    return [RoomClosed(room, frozenset(open_periods[day])) for room, day in drawn]
