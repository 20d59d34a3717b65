"""The `.exam` file of the Second International Timetabling Competition (McCollum et al.)."""

import re
from datetime import datetime

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import Faults, blaming, quoted
from examshift_engine.formats.options import ReadOptions
from examshift_engine.formats.text import numbered_lines, whole_number
from examshift_engine.model.constraints import After, Constraint, DifferentPeriod, RoomExclusive, SamePeriod
from examshift_engine.model.entities import Exam, Period, Room
from examshift_engine.model.problem import Problem
from examshift_engine.model.profile import Profile
from examshift_engine.model.validation import size_faults

_Lines = list[tuple[int, list[str]]]

_COUNTED = ("Exams", "Periods", "Rooms")
_SECTIONS = (*_COUNTED, "PeriodHardConstraints", "RoomHardConstraints", "InstitutionalWeightings")
_PAIRS: dict[str, type[After | SamePeriod | DifferentPeriod]] = {
    "AFTER": After,
    "EXAM_COINCIDENCE": SamePeriod,
    "EXCLUSION": DifferentPeriod,
}
_WEIGHTS = {
    "TWOINAROW": ("two_in_a_row",),
    "TWOINADAY": ("two_in_a_day",),
    "PERIODSPREAD": ("spread_periods",),
    "NONMIXEDDURATIONS": ("mixed_durations",),
    "FRONTLOAD": ("front_load_exams", "front_load_periods", "front_load"),
}


def read_exam(name: str, text: str, options: ReadOptions) -> Problem:
    with blaming(name):
        sections = _sections(text)
    faults = Faults()
    exams: list[Exam] = []
    periods: list[Period] = []
    rooms: list[Room] = []
    constraints: list[Constraint] = []
    weights: dict[str, int] = {}
    for index, (row, cells) in enumerate(sections["Exams"]):
        with faults.at(name, row):
            minutes = whole_number(cells[0], "an exam's length", highest=1440)
            exams.append(Exam(str(index), minutes, frozenset(cells[1:])))
    for index, (row, cells) in enumerate(sections["Periods"]):
        with faults.at(name, row):
            periods.append(_period(str(index), cells))
    for index, (row, cells) in enumerate(sections["Rooms"]):
        with faults.at(name, row):
            seats, penalty = map(whole_number, _expect(cells, "seats", "penalty"), ("seats", "a penalty"))
            rooms.append(Room(str(index), seats, penalty=penalty))
    for row, cells in sections["PeriodHardConstraints"] + sections["RoomHardConstraints"]:
        with faults.at(name, row):
            constraints += _constraints(cells, len(sections["Exams"]))
    for row, cells in sections["InstitutionalWeightings"]:
        with faults.at(name, row):
            weights |= _weights(cells)
    if missing := [word for word, fields in _WEIGHTS.items() if fields[0] not in weights and not faults]:
        faults.add(f"[InstitutionalWeightings] lacks {', '.join(missing)}; is the file cut short?", name)
    faults.raise_any()
    with blaming(name):
        return Problem.of(
            exams=exams,
            periods=periods,
            rooms=rooms,
            constraints=constraints,
            profile=options.profile_or(Profile(name="itc2007", period_spread=1, **weights)),  # type: ignore[arg-type]
            timezone=options.timezone or "UTC",
            overlaps_ignored=True,
        )


def _sections(text: str) -> dict[str, _Lines]:
    titles = {title.lower(): title for title in _SECTIONS}
    sections: dict[str, _Lines] = {}
    promised: dict[str, tuple[int, int]] = {}
    current: _Lines | None = None
    for row, line in numbered_lines(text):
        if line.startswith("["):
            heading = re.fullmatch(r"\[\s*(\w+)\s*(?::\s*([0-9]{1,9})\s*)?\][\s,]*", line)
            title = titles.get(heading[1].lower()) if heading else None
            if heading is None or title is None or title in sections:
                raise InputError(Fault(f"{quoted(line)} is not a new section of an ITC2007 file", row=row))
            current = sections[title] = []
            if heading[2]:
                promised[title] = row, int(heading[2])
        elif current is None:
            raise InputError(Fault("an ITC2007 file starts with a line such as [Exams:607]", row=row))
        elif cells := line.replace(",", " ").split():
            current.append((row, cells))
    faults = [Fault(f"there is no [{title}] section") for title in _COUNTED if title not in sections]
    faults += [
        Fault(f"[{title}:{count}] is followed by {len(sections[title]):,} lines", row=row)
        for title, (row, count) in promised.items()
        if count != len(sections[title])
    ]
    if faults := faults or list(size_faults(*(len(sections[title]) for title in _COUNTED))):
        raise InputError(*faults)
    return {title: sections.get(title, []) for title in _SECTIONS}


def _expect(cells: list[str], *names: str) -> list[str]:
    if len(cells) != len(names):
        raise InputError(f"expected {', '.join(names)}; found {quoted(', '.join(cells))}")
    return cells


def _period(period_id: str, cells: list[str]) -> Period:
    day, time, minutes, penalty = _expect(cells, "date", "time", "length", "penalty")
    try:
        start = datetime.strptime(f"{day} {time}", "%d:%m:%Y %H:%M:%S")
    except ValueError:
        raise InputError(f"{quoted(f'{day}, {time}')} is not a time such as 15:04:2005, 09:30:00") from None
    length = whole_number(minutes, "a period's length", highest=1440)
    return Period(id=period_id, start=start, minutes=length, penalty=whole_number(penalty, "a penalty"))


def _constraints(cells: list[str], exams: int) -> list[Constraint]:
    def exam(cell: str) -> str:
        return str(whole_number(cell, "an exam", highest=exams - 1))

    if len(cells) == 2 and cells[1].upper() == "ROOM_EXCLUSIVE":
        return [RoomExclusive(exam(cells[0]))]
    if len(cells) != 3 or cells[1].upper() not in _PAIRS:
        raise InputError(f"{quoted(', '.join(cells))} is not one of {', '.join(_PAIRS)}, ROOM_EXCLUSIVE")
    first, second = exam(cells[0]), exam(cells[2])
    # Published instances tie exams to themselves, and the competition's checker lets that pass.
    return [] if first == second else [_PAIRS[cells[1].upper()](first, second)]


def _weights(cells: list[str]) -> dict[str, int]:
    if (fields := _WEIGHTS.get(cells[0].upper())) is None:
        raise InputError(f"{quoted(cells[0])} is not one of {', '.join(_WEIGHTS)}")
    values = _expect(cells, cells[0], *fields)[1:]
    return {field: whole_number(value, field) for field, value in zip(fields, values, strict=True)}
