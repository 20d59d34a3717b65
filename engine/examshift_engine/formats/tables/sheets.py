"""A problem and its timetable as the tables that read back to them."""

from collections.abc import Iterable, Sequence

from examshift_engine.formats.tables.periods import stamp
from examshift_engine.formats.tables.settings import WEIGHT_NAMES
from examshift_engine.formats.tables.values import joined
from examshift_engine.model import constraints as rules
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem

Rows = list[Sequence[object]]


def timetable_rows(problem: Problem, timetable: Timetable) -> Rows:
    """One row for each exam and room, in time order. Unplaced exams come last, with no period."""
    rows: Rows = [("exam", "period", "start", "room", "seats")]
    placed = (paper for paper in problem.papers if paper in timetable)
    for paper in sorted(placed, key=lambda paper: problem.positions[timetable[paper].period]):
        period, rooms = timetable[paper].period, timetable[paper].rooms
        when = (paper, period, stamp(problem.periods[period].start))
        for seating in rooms:
            rows.append((*when, seating.room, seating.seats if rooms[1:] else problem.papers[paper].seats))
        if not rooms:
            rows.append((*when, "", ""))
    return rows + [(paper, "", "", "", "") for paper in problem.papers if paper not in timetable]


def problem_sheets(problem: Problem, timetable: Timetable) -> dict[str, Rows]:
    def in_order(periods: Iterable[str]) -> str:
        return joined(sorted(periods, key=problem.positions.__getitem__))

    sheets: dict[str, Rows] = {"timetable": timetable_rows(problem, timetable)} if timetable else {}
    sheets["enrolments"] = [("student", "exam")]
    sheets["enrolments"] += sorted(
        (student, exam.id) for exam in problem.exams.values() for student in exam.students
    )
    sheets["exams"] = [("exam", "title", "minutes", "staff", "features", "max rooms", "attendance")]
    for exam in problem.exams.values():
        staff, features = joined(sorted(exam.staff)), joined(sorted(exam.features))
        # A sheet keeps only 15 digits of a number.
        share = (
            exam.attendance if float(f"{exam.attendance:.15g}") == exam.attendance else repr(exam.attendance)
        )
        sheets["exams"].append((exam.id, exam.title, exam.minutes, staff, features, exam.max_rooms, share))
    sheets["rooms"] = [("room", "seats", "features", "site", "penalty", "shared", "closed", "closed periods")]
    for room in problem.rooms.values():
        use = (room.penalty, _yes(room.shared), _yes(room.closed), in_order(room.closed_periods))
        sheets["rooms"].append((room.id, room.seats, joined(sorted(room.features)), room.site, *use))
    sheets["periods"] = [("period", "date", "start", "minutes", "penalty", "closed")]
    for period in problem.period_list:
        day, time = stamp(period.start).split("T")
        sheets["periods"].append((period.id, day, time, period.minutes, period.penalty, _yes(period.closed)))
    sheets["people"] = [("person", "extra time", "separate room", "features", "unavailable")]
    for person in problem.people.values():
        extra = f"{person.extra_time_percent}%" if person.extra_time_percent else ""
        needs = (extra, _yes(person.separate_room), joined(sorted(person.features)))
        sheets["people"].append((person.id, *needs, in_order(person.unavailable)))
    sheets["constraints"] = [("kind", "exam", "other", "periods", "rooms", "min gap", "max gap")]
    for rule in problem.constraints:
        other = rule.other if isinstance(rule, rules.PairConstraint) else ""
        periods = (
            in_order(rule.periods) if isinstance(rule, rules.AllowedPeriods | rules.ForbiddenPeriods) else ""
        )
        rooms = joined(sorted(rule.rooms)) if isinstance(rule, rules.RequiredRooms) else ""
        gaps = (
            (rule.min_gap, "" if rule.max_gap is None else rule.max_gap)
            if isinstance(rule, rules.After)
            else ("", "")
        )
        sheets["constraints"].append((rule.kind, rule.exam, other, periods, rooms, *gaps))
    sheets["sittings"] = [("sitting", "exam", "student")]
    for special in problem.special_sittings.values():
        sheets["sittings"] += [(special.id, special.exam, student) for student in sorted(special.students)]
    sheets["settings"] = _settings_rows(problem)
    return sheets


def _yes(value: bool) -> str:
    return "yes" if value else "no"


def _settings_rows(problem: Problem) -> Rows:
    rows: Rows = [("setting", "value"), ("timezone", problem.timezone), ("profile", problem.profile.name)]
    if problem.overlaps_ignored:
        rows.append(("overlaps_ignored", "yes"))
    for name in WEIGHT_NAMES:
        weight = getattr(problem.profile, name)
        rows.append((name, joined(map(str, weight)) if isinstance(weight, tuple) else weight))
    return rows
