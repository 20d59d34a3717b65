"""Writing a problem and its timetable as tables that read back to them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from examshift_engine.formats.tables.cells.dates import stamp
from examshift_engine.formats.tables.cells.literals import id_cell, in_quotes, prose_cell
from examshift_engine.formats.tables.cells.names import loose
from examshift_engine.formats.tables.cells.windows import TAKE_HOME
from examshift_engine.formats.tables.entities.exams import PLANNED_COUNT
from examshift_engine.formats.tables.entities.settings import WEIGHT_NAMES
from examshift_engine.model.entities import Exam, Person, Room, Timetable
from examshift_engine.model.problem import Problem

Rows = list[Sequence[object]]


def timetable_rows(problem: Problem, timetable: Timetable, spell: Callable[[str], str] = str) -> Rows:
    """One row for each exam and room, in time order. Unplaced exams follow, with no period.

    Take-home exams come last. Only for them is there a column for the end.
    """
    rows: Rows = [("exam", "period", "start", "room", "seats")]
    placed = (paper for paper in problem.papers if paper in timetable)
    for paper in sorted(placed, key=lambda paper: problem.positions[timetable[paper].period]):
        period, rooms = timetable[paper].period, timetable[paper].rooms
        when = (spell(paper), spell(period), stamp(problem.periods[period].start))
        for seating in rooms:
            rows.append(
                (*when, spell(seating.room), seating.seats if rooms[1:] else problem.papers[paper].seats)
            )
        if not rooms:
            rows.append((*when, "", ""))
    rows += [(spell(paper), "", "", "", "") for paper in problem.papers if paper not in timetable]
    windows = [(exam.id, exam.window) for exam in problem.exams.values() if exam.window]
    if windows:
        rows = [(*row, "" if at else "end") for at, row in enumerate(rows)]
    return rows + [
        (spell(exam), TAKE_HOME, stamp(one.opens), "", "", stamp(one.closes)) for exam, one in windows
    ]


def problem_sheets(problem: Problem, timetable: Timetable) -> dict[str, Rows]:
    exams, rooms, people = problem.exams.values(), problem.rooms.values(), problem.people.values()
    everyone = set(problem.people).union(*(exam.students | exam.staff for exam in exams))
    everyone.update(*(vars(rule).get("students", ()) for rule in problem.constraints))
    with_features: tuple[Exam | Room | Person, ...] = (*exams, *rooms, *people)
    features = set[str]().union(*(one.features for one in with_features))
    person, feature, site = map(_speller, (everyone, features, {room.site for room in rooms}))

    def cell(ids: Iterable[str], spell: Callable[[str], str] = id_cell) -> str:
        return "; ".join(map(spell, sorted(ids)))

    def periods(ids: Iterable[str]) -> str:
        return "; ".join(map(id_cell, sorted(ids, key=problem.positions.__getitem__)))

    sheets: dict[str, Rows] = {"timetable": timetable_rows(problem, timetable, id_cell)} if timetable else {}
    pairs = sorted((student, exam.id) for exam in exams for student in exam.students)
    spelt = cache(id_cell)
    sheets["enrolments"] = [("student", "exam"), *((spelt(student), spelt(exam)) for student, exam in pairs)]
    sheets["exams"] = [("exam", "title", "minutes", "staff", "features", "max rooms", "attendance")]
    for exam in exams:
        # A sheet keeps only 15 digits of a number.
        share = (
            exam.attendance if float(f"{exam.attendance:.15g}") == exam.attendance else repr(exam.attendance)
        )
        needs = (cell(exam.staff), cell(exam.features, feature), exam.max_rooms, share)
        sheets["exams"].append((id_cell(exam.id), prose_cell(exam.title), exam.minutes, *needs))
    _extend(sheets["exams"], PLANNED_COUNT, [exam.head_count or "" for exam in exams])
    _extend(sheets["exams"], "department", [one.department and prose_cell(one.department) for one in exams])
    _extend(sheets["exams"], "opens", [stamp(exam.window.opens) if exam.window else "" for exam in exams])
    _extend(sheets["exams"], "closes", [stamp(exam.window.closes) if exam.window else "" for exam in exams])
    sheets["rooms"] = [("room", "seats", "features", "site", "penalty", "shared", "closed", "closed periods")]
    for room in rooms:
        place = (id_cell(room.id), room.seats, cell(room.features, feature), room.site and site(room.site))
        use = (room.penalty, _yes(room.shared), _yes(room.closed), periods(room.closed_periods))
        sheets["rooms"].append((*place, *use))
    _extend(sheets["rooms"], "seats assumed", ["yes" if room.seats_assumed else "" for room in rooms])
    suite = _speller({room.suite for room in rooms})
    _extend(sheets["rooms"], "suite", [room.suite and suite(room.suite) for room in rooms])
    sheets["periods"] = [("period", "date", "start", "minutes", "penalty", "closed")]
    for period in problem.period_list:
        when = (*stamp(period.start).split("T"), period.minutes)
        sheets["periods"].append((id_cell(period.id), *when, period.penalty, _yes(period.closed)))
    sheets["people"] = [("person", "extra time", "separate room", "features", "unavailable")]
    for one in people:
        extra = f"{one.extra_time_percent}%" if one.extra_time_percent else ""
        apart = (extra, _yes(one.separate_room), cell(one.features, feature))
        sheets["people"].append((person(one.id), *apart, periods(one.unavailable)))
    sheets["constraints"] = [("kind", "exam", "other", "periods", "rooms", "min gap", "max gap")]
    rules = [vars(rule) for rule in problem.constraints]
    for given in rules:
        named = (
            id_cell(given["exam"]) if "exam" in given else cell(given.get("exams", ())),
            id_cell(given["other"]) if "other" in given else "",
            periods(given.get("periods", ())),
            cell(given.get("rooms", ())),
        )
        gaps = ("" if given.get(name) is None else given[name] for name in ("min_gap", "max_gap"))
        sheets["constraints"].append((given["kind"], *named, *gaps))
    _extend(sheets["constraints"], "students", [cell(one.get("students", ()), person) for one in rules])
    _extend(sheets["constraints"], "across nights", ["yes" * one.get("across_nights", 0) for one in rules])
    for name in ("minutes", "most", "days", "weight"):
        _extend(sheets["constraints"], name, ["" if one.get(name) is None else one[name] for one in rules])
    sheets["sittings"] = [("sitting", "exam", "student")]
    for special in problem.special_sittings.values():
        sitting = (id_cell(special.id), id_cell(special.exam))
        sheets["sittings"] += [(*sitting, id_cell(student)) for student in sorted(special.students)]
    sheets["settings"] = _settings_rows(problem)
    return sheets


def _extend(rows: Rows, heading: str, cells: list[object]) -> None:
    """Adds a column that few problems need, if this one does."""
    if any(cell != "" for cell in cells):
        rows[:] = [(*row, cell) for row, cell in zip(rows, [heading, *cells], strict=True)]


def _speller(names: set[str]) -> Callable[[str], str]:
    """Quotes a name that the reader would otherwise take for another spelling of its twin."""
    spellings = Counter(map(loose, names))
    return lambda name: in_quotes(name) if spellings[loose(name)] > 1 else id_cell(name)


def _yes(value: bool) -> str:
    return "yes" if value else "no"


def _settings_rows(problem: Problem) -> Rows:
    rows: Rows = [
        ("setting", "value"),
        ("timezone", problem.timezone),
        ("profile", id_cell(problem.profile.name)),
    ]
    if problem.overlaps_ignored:
        rows.append(("overlaps_ignored", "yes"))
    if problem.break_minutes:
        rows.append(("break_minutes", problem.break_minutes))
    if not problem.rooms or not any(exam.students for exam in problem.exams.values()):
        rows.append(("allow_empty", "yes"))
    for name in WEIGHT_NAMES:
        weight = getattr(problem.profile, name)
        rows.append((name, "; ".join(map(str, weight)) if isinstance(weight, tuple) else weight))
    return rows
