"""The Toronto files of Carter, Laporte and Lee: `.crs` (exams), `.stu` (students) and `.sol`."""

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.benchmarks.undated import MINUTES, numbered_periods
from examshift_engine.formats.limits import Faults, blaming, quoted
from examshift_engine.formats.options import ReadOptions
from examshift_engine.formats.text import numbered_lines, whole_number
from examshift_engine.messages import message
from examshift_engine.model.entities import Exam, Placement, Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.profile import PROFILES
from examshift_engine.model.validation import size_faults

_PERIODS_IN_DAY = 3  # only for show: the Toronto cost counts periods, not days


def read_stu(
    stu: tuple[str, str], crs: tuple[str, str] | None, options: ReadOptions, assumptions: list[str]
) -> Problem:
    """Each file is its name and text. A student's id is their position from 0 among the lines in use."""
    name, text = stu
    if options.periods is None:
        template = "a Toronto file does not say how many periods there are; give {option:periods}"
        raise InputError(Fault(message("periods_not_given", template), name))
    faults = Faults()
    sizes = _sizes(*crs, faults) if crs else {}
    spelling = {_number(exam): exam for exam in sizes}
    students: dict[str, set[str]] = {exam: set() for exam in sizes}
    for student, (row, line) in enumerate(numbered_lines(text)):
        for cell in line.split():
            if crs and _number(cell) not in spelling:
                faults.add(f"exam {quoted(cell)} is not in {crs[0]}", name, row)
            elif not crs and not cell.isdecimal():
                faults.add(f"{quoted(cell)} is not an exam's number", name, row)
            else:
                students.setdefault(spelling.setdefault(_number(cell), cell), set()).add(str(student))
    if not any(students.values()) and not faults:
        faults.add("there are no students", name)
    faults.extend(size_faults(len(students), 0, 0), name)
    faults.raise_any()
    if crs and (differing := sum(size != len(students[exam]) for exam, size in sizes.items())):
        assumptions.append(
            f"{crs[0]} and {name} disagree on the size of {differing:,} exams; {name} was used."
        )
    with blaming(name):
        return Problem.of(
            exams=[
                Exam(exam, MINUTES, frozenset(students[exam]), max_rooms=0)
                for exam in sorted(students, key=lambda exam: (len(_number(exam)), _number(exam)))
            ],
            periods=numbered_periods(options.periods, _PERIODS_IN_DAY, hours_apart=3),
            profile=options.profile_or(PROFILES["toronto"]),
            timezone=options.timezone or "UTC",
        )


def _number(exam: str) -> str:
    """Published timetables write exam 0005 as 5."""
    return exam.lstrip("0")


def _sizes(name: str, text: str, faults: Faults) -> dict[str, int]:
    sizes = {}
    for row, line in numbered_lines(text):
        with faults.at(name, row):
            exam, size = _pair(line, "its number of students")
            sizes[exam] = whole_number(size, "the number of students")
    return sizes


def _pair(line: str, second: str) -> list[str]:
    if len(cells := line.replace(",", " ").split()) != 2:
        raise InputError(f"expected an exam and {second}, not {quoted(line)}")
    return cells


def read_sol(name: str, text: str, problem: Problem) -> Timetable:
    spelling = {_number(exam): exam for exam in problem.papers}
    faults, timetable = Faults(), {}
    for row, line in numbered_lines(text):
        with faults.at(name, row):
            cell, period = _pair(line, "its period")
            exam = cell if cell in problem.papers else spelling.get(_number(cell))
            if exam is None:
                raise InputError(f"there is no exam {quoted(cell)}")
            if exam in timetable:
                raise InputError(f"exam {exam} is listed twice")
            if period not in problem.periods:
                template = "there is no period {name}; periods count from 0, see {option:periods}"
                raise InputError(message("unknown_period_number", template, name=quoted(period)))
            timetable[exam] = Placement(period)
    if not text.strip():
        faults.add("this is empty", name)
    faults.raise_any()
    return timetable


def write_sol(problem: Problem, timetable: Timetable) -> bytes:
    lines = []
    for exam in problem.papers:
        if placement := timetable.get(exam):
            line = f"{exam} {placement.period}"
            if placement.rooms or len(line.replace(",", " ").split()) != 2:
                what = "rooms" if placement.rooms else "an id with a space or comma"
                raise InputError(f"a .sol file cannot hold {what} (exam {exam}); write the timetable as CSV")
            lines.append(f"{line}\n")
    return "".join(lines).encode()
