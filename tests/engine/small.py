"""Shorthand for problems worked out by hand."""

from datetime import datetime, timedelta

from examshift_engine import Exam, Period, Placement, Problem, Room, Seating

MONDAY = datetime(2027, 5, 3, 9)


def exam(name, size=1, *, also="", minutes=60, **fields):
    """An exam of `size` students of its own, and the named ones."""
    return Exam(name, minutes, frozenset([f"{name}{n}" for n in range(size)] + also.split()), **fields)


def days(count, **closed):
    """One period a day, with ids from "1"."""
    return [
        Period(str(n + 1), MONDAY + timedelta(days=n), 120, closed=closed.get(f"p{n + 1}", False))
        for n in range(count)
    ]


def problem_of(exams, periods, rooms=None, **fields):
    periods = days(periods) if isinstance(periods, int) else periods
    return Problem.of(exams=exams, periods=periods, rooms=rooms or [Room("Hall", 500)], **fields)


def timetable_of(problem, **places):
    """Each place is "period" for the hall, "period room", or "period room:seats room:seats"."""
    timetable = {}
    for name, place in places.items():
        period, *rooms = place.split()
        pairs = [room.partition(":") for room in rooms or ["Hall"]]
        seatings = (Seating(room, int(seats or problem.papers[name].seats)) for room, _, seats in pairs)
        timetable[name] = Placement(period, tuple(seatings))
    return timetable


def periods_of(result):
    return {move.exam: move.after.period for move in result.moves}
