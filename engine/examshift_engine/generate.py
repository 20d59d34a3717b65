"""A made-up university of departments and year groups, whose students mostly sit their group's exams."""

import math
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from itertools import count, islice
from random import Random

from examshift_engine.errors import InputError
from examshift_engine.model import constraints as rules
from examshift_engine.model.entities import Exam, Period, Person, Room
from examshift_engine.model.fields import MAX_ROOMS_OF_AN_EXAM
from examshift_engine.model.problem import Problem
from examshift_engine.model.validation import MAX_EXAMS

__all__ = ["university"]

# Code, then five subjects. Neighbours in this list share students.
DEPARTMENTS = (
    ("MATH", ("Calculus", "Linear Algebra", "Probability", "Number Theory", "Geometry")),
    ("PHYS", ("Mechanics", "Electromagnetism", "Optics", "Quantum Physics", "Astrophysics")),
    ("COMP", ("Programming", "Algorithms", "Databases", "Networks", "Machine Learning")),
    ("ENGR", ("Structures", "Thermodynamics", "Fluid Dynamics", "Control Systems", "Materials")),
    ("ECON", ("Microeconomics", "Macroeconomics", "Econometrics", "Public Finance", "Game Theory")),
    ("LAWS", ("Contract Law", "Public Law", "Criminal Law", "Land Law", "Jurisprudence")),
    ("HIST", ("World History", "Historical Method", "Medieval Europe", "Empires", "Economic History")),
    ("PHIL", ("Logic", "Ethics", "Epistemology", "Philosophy of Mind", "Aesthetics")),
    ("BIOL", ("Cell Biology", "Genetics", "Ecology", "Microbiology", "Evolution")),
    ("CHEM", ("Organic Chemistry", "Physical Chemistry", "Spectroscopy", "Catalysis", "Polymers")),
    ("PSYC", ("Cognition", "Research Methods", "Perception", "Social Psychology", "Neuroscience")),
    ("GEOG", ("Earth Systems", "Human Geography", "Climate", "Cartography", "Hydrology")),
)
LEVELS = ("I", "II", "III")

SITES = ("Central", "Riverside", "North", "Parkside", "Harbour", "Hilltop")
# Name, and seats for each 100 students in an average year group.
HALLS = (
    ("Great Hall", 220),
    ("Sports Hall", 160),
    ("Lecture Theatre", 110),
    ("Studio", 70),
    ("Seminar Room", 40),
)

_FIRST_DAY = date(2027, 5, 10)  # a Monday
_SESSIONS = (("am", 9, 180, 0), ("pm", 13.5, 120, 0), ("eve", 16.5, 120, 10))  # name, hour, minutes, penalty
_EXAMS_IN_YEAR, _CORE = 5, 2
_EXAMS_IN_DEPARTMENT = _EXAMS_IN_YEAR * len(LEVELS)
_DEPARTMENTS_IN_FACULTY = 4
_ELECTIVE_SHARE = 0.2  # ties neighbouring departments together, so that a repair can spread
_SEATS_FILLED = 0.45  # leaves seats to spare when a hall closes
_MOST_STUDENTS = 2_000_000  # a guard on memory
_MOST_WITH_NEEDS = 60  # many need a sitting of their own, and quiet rooms are few
_CODES = tuple(code for code, _ in DEPARTMENTS)


@dataclass
class _Course:
    id: str
    title: str
    teacher: str
    core: bool
    students: list[str] = field(default_factory=list)


def university(
    *, exams: int = 120, students: int = 2400, seed: int = 0, first_day: date = _FIRST_DAY
) -> Problem:
    """A seeded, comfortably solvable problem with split exams, constraints and accommodations.

    The density of conflicts stays the same as it grows, and the last day is a closed reserve day. Exams
    are on weekdays from `first_day` on.
    """
    if not 1 <= exams <= MAX_EXAMS or not 1 <= students <= _MOST_STUDENTS:
        raise InputError(f"give 1 to {MAX_EXAMS:,} exams and 1 to {_MOST_STUDENTS:,} students")
    random = Random(seed)
    courses = [_course(index) for index in range(exams)]
    years = [courses[first : first + _EXAMS_IN_YEAR] for first in range(0, exams, _EXAMS_IN_YEAR)]
    student_ids = [f"S{number:0{max(5, len(str(students)))}}" for number in range(1, students + 1)]
    _enrol(student_ids, years, random)
    periods = _periods(first_day, days=min(20, 10 + exams // 200))
    usable = [period.id for period in periods if not period.closed]
    seats_needed = sum(len(course.students) for course in courses) / len(usable) / _SEATS_FILLED
    rooms = _rooms(max(0.2, students / len(years) / 100), seats_needed)
    made = {course.id: _exam(course, rooms, random) for course in courses}
    return Problem.of(
        exams=made.values(),
        periods=periods,
        rooms=rooms,
        constraints=_constraints(list(made.values()), usable, random),
        people=_people(student_ids, courses, usable, random),
        timezone="Europe/London",
    )


def nth(names: tuple[str, ...], index: int, separator: str = " ") -> str:
    """The names in turn, numbered once they run out."""
    lap, position = divmod(index, len(names))
    return f"{names[position]}{separator}{lap + 1}" if lap else names[position]


def _course(index: int) -> _Course:
    department, within = divmod(index, _EXAMS_IN_DEPARTMENT)
    year, subject = divmod(within, _EXAMS_IN_YEAR)
    code = nth(_CODES, department, "") + ("-" if department >= len(_CODES) else "")
    title = f"{DEPARTMENTS[department % len(DEPARTMENTS)][1][subject]} {LEVELS[year]}"
    teacher = f"T{department * _EXAMS_IN_YEAR + subject + 1:04}"
    return _Course(f"{code}{year + 1}0{subject + 1}", title, teacher, subject < _CORE)


def _enrol(students: list[str], years: list[list[_Course]], random: Random) -> None:
    levels = len(LEVELS)
    faculty_size = _DEPARTMENTS_IN_FACULTY * levels
    sizes = [random.uniform(0.6, 1.4) * (1.15 - 0.15 * (group % levels)) for group in range(len(years))]
    groups = random.choices(range(len(years)), sizes, k=len(students))
    for student, group in zip(students, groups, strict=True):
        own, faculty = years[group], group - group % faculty_size
        options = own[_CORE:]
        taken = own[:_CORE] + random.sample(options, min(len(options), random.choice((1, 2, 2))))
        if group % levels == 0 and group != faculty and random.random() < 0.55:
            taken.append(years[faculty][0])  # the faculty's first-year service course
        if random.random() < _ELECTIVE_SHARE:
            neighbour = group + random.choice((-levels, levels))
            if 0 <= neighbour < len(years):
                taken.append(years[neighbour][-1])
        for course in taken:
            course.students.append(student)


def _periods(first_day: date, days: int) -> list[Period]:
    periods, dates = [], (datetime.combine(first_day, time()) + timedelta(days=later) for later in count())
    for number, day in enumerate(islice((day for day in dates if day.weekday() < 5), days + 1)):
        for name, hour, minutes, penalty in _SESSIONS:
            start, reserve = day + timedelta(hours=hour), number == days
            periods.append(Period(f"{day:%m-%d}-{name}", start, minutes, penalty=penalty, closed=reserve))
    return periods


def _rooms(scale: float, seats_needed: float) -> list[Room]:
    rooms = []
    for index in range(max(2, math.ceil(seats_needed / (scale * sum(seats for _, seats in HALLS))))):
        site = nth(SITES, index)
        size = scale * (1, 0.8, 0.9)[index % 3]
        rooms += [Room(f"{site} {name}", math.ceil(seats * size / 5) * 5, site=site) for name, seats in HALLS]
        lab_seats = math.ceil(90 * scale)
        rooms.append(Room(f"{site} Computer Lab", lab_seats, frozenset({"computers"}), site, penalty=5))
        rooms.append(Room(f"{site} Quiet Room", 8, site=site))
    return rooms


def _exam(course: _Course, rooms: list[Room], random: Random) -> Exam:
    students = frozenset(course.students)
    minutes = random.choices((60, 90, 120, 180), (1, 3, 5, 1.5))[0]
    exam = Exam(course.id, minutes, students, course.title, frozenset({course.teacher}))
    second_hall, lab = rooms[1], rooms[len(HALLS)]
    if len(students) > 0.9 * second_hall.seats:  # so that it survives the loss of the largest hall
        return replace(exam, max_rooms=min(MAX_ROOMS_OF_AN_EXAM, 2 + len(students) // second_hall.seats))
    if not course.core and len(students) <= 0.8 * lab.seats and random.random() < 0.08:
        return replace(exam, features=lab.features)
    return exam


def _one_day(periods: list[str], random: Random) -> frozenset[str]:
    first = random.randrange(0, len(periods), len(_SESSIONS))
    return frozenset(periods[first : first + len(_SESSIONS)])


def _constraints(exams: list[Exam], periods: list[str], random: Random) -> list[rules.Constraint]:
    """One rule in each full department, so that no two can contradict each other."""
    found: list[rules.Constraint] = []
    for department in range(len(exams) // _EXAMS_IN_DEPARTMENT):
        own = exams[department * _EXAMS_IN_DEPARTMENT : (department + 1) * _EXAMS_IN_DEPARTMENT]
        second_year, third_year = own[_EXAMS_IN_YEAR:], own[2 * _EXAMS_IN_YEAR :]
        choices: tuple[rules.Constraint, ...] = (
            rules.After(second_year[1].id, second_year[0].id),
            rules.ForbiddenPeriods(third_year[0].id, _one_day(periods, random)),
            rules.SamePeriod(second_year[2].id, third_year[3].id),
            rules.RoomExclusive(third_year[2].id),
            rules.AllowedPeriods(own[1].id, frozenset(periods[: len(periods) // 2])),
            rules.DifferentPeriod(own[3].id, third_year[1].id),
        )
        found.append(choices[department % len(choices)])
    return found


def _people(students: list[str], courses: list[_Course], periods: list[str], random: Random) -> list[Person]:
    people = []
    for index, student in enumerate(random.sample(students, min(len(students) // 300, _MOST_WITH_NEEDS))):
        if index % 4 == 3:
            people.append(Person(student, unavailable=_one_day(periods, random)))
        else:
            people.append(Person(student, extra_time_percent=25, separate_room=index % 4 == 1))
    teachers = sorted({course.teacher for course in courses})
    away = random.sample(teachers, len(teachers) // 15)
    return people + [Person(teacher, _one_day(periods, random)) for teacher in away]
