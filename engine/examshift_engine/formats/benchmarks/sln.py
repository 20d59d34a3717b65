"""The `.sln` of both competitions: one line for each exam, with the positions of its period and room."""

import re
from collections.abc import Iterable

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import Faults, quoted
from examshift_engine.formats.text import numbered_lines, whole_number
from examshift_engine.messages import counted, listed
from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.validation import MAX_EXAMS

_NONE = -1


def read_sln(name: str, text: str, problem: Problem) -> Timetable:
    if unnumbered := _unnumbered(problem.exams):
        message = f"a .sln file cannot name exam {listed(unnumbered[:3])}; give the timetable as CSV"
        raise InputError(Fault(message, name))
    lines = list(numbered_lines(text))
    faults, timetable = Faults(), {}
    if len(lines) < (needed := max(map(int, problem.exams), default=-1) + 1):
        raise InputError(
            Fault(f"there are {counted(len(lines), 'line')} for {counted(needed, 'exam')}", name)
        )
    for exam, (row, line) in enumerate(lines):
        with faults.at(name, row):
            if placement := _placement(str(exam), line, problem):
                timetable[str(exam)] = placement
    faults.raise_any()
    return timetable


def _placement(exam: str, line: str, problem: Problem) -> Placement | None:
    cells = re.findall(r'[^\s,;"]+', line)
    if len(cells) != 2:
        raise InputError(f"expected a period and a room, not {quoted(line)}")
    period, room = (whole_number(cell, "a period or room", _NONE) for cell in cells)
    if period == _NONE:
        return None
    if exam not in problem.exams:
        raise InputError(f"there is no exam {exam} for this line to place")
    if str(period) not in problem.periods:
        raise InputError(f"there is no period {period}")
    if room == _NONE:
        return Placement(str(period))
    if str(room) not in problem.rooms:
        raise InputError(f"there is no room {room}")
    return Placement(str(period), (Seating(str(room), problem.papers[exam].seats),))


def write_sln(problem: Problem, timetable: Timetable, separator: str) -> bytes:
    rooms = {seating.room for placement in timetable.values() for seating in placement.rooms}
    periods = {placement.period for placement in timetable.values()}
    obstacles = [
        f"{noun} {listed(ids)}, which is not a number from 0"
        for noun, named in (("exam", problem.papers), ("period", periods), ("room", rooms))
        if (ids := _unnumbered(named)[:1])
    ]
    if split := [exam for exam, placement in timetable.items() if len(placement.rooms) > 1]:
        obstacles.append(f"the several rooms of exam {listed(split)}")
    if obstacles:
        raise InputError(f"a .sln file cannot hold {obstacles[0]}; write the timetable as CSV instead")
    lines = []
    for exam in range(max(map(int, problem.exams), default=-1) + 1):
        placement = timetable.get(str(exam))
        room = placement.rooms[0].room if placement and placement.rooms else _NONE
        lines.append(f"{placement.period if placement else _NONE}{separator}{room}\n")
    return "".join(lines).encode()


def _unnumbered(ids: Iterable[str]) -> list[str]:
    return [name for name in ids if not re.fullmatch(r"0|[1-9][0-9]{0,5}", name) or int(name) > 2 * MAX_EXAMS]
