"""The `.tim` file of the First International Timetabling Competition (Paechter, Metaheuristics Network)."""

from examshift_engine.errors import InputError
from examshift_engine.formats.benchmarks.undated import MINUTES, numbered_periods
from examshift_engine.formats.limits import blaming, quoted
from examshift_engine.formats.options import ReadOptions
from examshift_engine.formats.text import whole_number
from examshift_engine.model.entities import Exam, Room
from examshift_engine.model.problem import Problem
from examshift_engine.model.profile import PROFILES
from examshift_engine.model.validation import size_faults

_DAYS, _PERIODS_IN_DAY = 5, 9  # fixed by the competition


def read_tim(name: str, text: str, options: ReadOptions) -> Problem:
    with blaming(name):
        numbers = text.split()
        if len(numbers) < 4:
            raise InputError("a .tim file starts with the counts of events, rooms, features and students")
        events, rooms, features, students = (whole_number(cell, "a count") for cell in numbers[:4])
        if faults := list(size_faults(events, 0, rooms)):
            raise InputError(*faults)
        attending = 4 + rooms
        offering = attending + students * events
        needing = offering + rooms * features
        if len(numbers) != (expected := needing + events * features):
            raise InputError(
                f"the counts on the first line call for {expected:,} numbers, not {len(numbers):,}"
            )
        if strays := set(numbers[attending:]) - {"0", "1"}:
            raise InputError(f"the matrices hold only 0 and 1, not {quoted(min(strays))}")

        def features_in(start: int, row: int) -> frozenset[str]:
            return _marked(numbers[start + row * features : start + (row + 1) * features])

        def exam(event: int) -> Exam:
            attendees = _marked(numbers[attending + event : offering : events])
            return Exam(str(event), MINUTES, attendees, features=features_in(needing, event))

        sizes = [whole_number(size, "a room's size") for size in numbers[4:attending]]
        return Problem.of(
            exams=map(exam, range(events)),
            periods=numbered_periods(_DAYS * _PERIODS_IN_DAY, _PERIODS_IN_DAY, hours_apart=1),
            rooms=[Room(str(n), sizes[n], features_in(offering, n), shared=False) for n in range(rooms)],
            profile=options.profile_or(PROFILES["itc2002"]),
            timezone=options.timezone or "UTC",
        )


def _marked(cells: list[str]) -> frozenset[str]:
    return frozenset(str(position) for position, cell in enumerate(cells) if cell == "1")
