"""What a change does to students, that breaks no rule and that an officer must know before agreeing."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from examshift_engine.messages import Worded, counted, joined, message
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import Paper, students_in
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Earlier, Layout, layout_of, most_changes
from examshift_engine.scoring.neighbours import students_before_and_after
from examshift_engine.scoring.student_costs import Hardship, find_hardships, students_in_hardship

_Pair = tuple[Problem, Timetable]

MOST_NAMED = 5  # the furthest brought forward; the list of moves has the rest
FEW_SEATS = 5  # a part of an exam with fewer than these is hardly worth its own register
_HARDSHIP = (
    "This puts {students:count student} in hardship who {were} not before, "
    "with more than {most:count exam} in {hours:count hour}."
)
_FORWARD = "This brings {exams:count exam} forward, for {students:count student}: {which}."
_SCATTERED = (
    "This splits {exams:count exam} over more rooms, with fewer than {few} candidates in one: {which:exam}."
)


@dataclass(frozen=True, kw_only=True)
class ChangeCaution(Worded):
    """`exams` are those brought forward or scattered, or those that make up the crowded stretches."""

    kind: Literal["hardship", "brought_forward", "scattered"]
    students: int
    exams: tuple[str, ...]

    @property
    def in_brief(self) -> str:
        if self.kind == "hardship":
            return f"{self.students:,} put in hardship"
        what = "scattered" if self.kind == "scattered" else "brought forward"
        return f"{counted(len(self.exams), 'exam')} {what}"


def cautions(before: _Pair, after: _Pair) -> list[ChangeCaution]:
    """Between two (problem, timetable) pairs. There is none for a first timetable."""
    return cautions_between(*_layouts(before, after))


def cautions_between(before: Layout, after: Layout) -> list[ChangeCaution]:
    earlier = _changes(before, after)
    among = after.timetable if earlier is None else earlier
    found = _brought_forward(before, after, among), _scattered(before, after, among)
    return [one for one in (_hardship(before, after, earlier), *found) if one]


def _layouts(before: _Pair, after: _Pair) -> tuple[Layout, Layout]:
    old = layout_of(*before)
    return old, layout_of(*after, old.snapshot)


def _changes(before: Layout, after: Layout) -> Earlier | None:
    """None where the periods or the limit on exams differ too, so that anyone may be concerned."""
    old, new = before.problem, after.problem
    return after.differences(before) if (old.calendar, old.profile) == (new.calendar, new.profile) else None


def new_hardships(before: _Pair, after: _Pair) -> list[Hardship]:
    """Those of students who were in none. A profile that gives hardship no weight has none."""
    old, new = _layouts(before, after)
    return _new_hardships(old, new, _changes(old, new))


def _new_hardships(before: Layout, after: Layout, earlier: Earlier | None) -> list[Hardship]:
    if not before.timetable or not after.problem.profile.hardship:
        return []
    if earlier is not None and len(earlier) <= most_changes(after.problem):
        before, after = students_before_and_after(after, earlier)
    if not (found := find_hardships(after)):
        return []
    already = students_in_hardship(before)
    return [one for one in found if one.student not in already]


def how_much_earlier(old: datetime, new: datetime) -> str:
    """In calendar days, which is how a student plans revision, unless both are on one day."""
    if days := (old.date() - new.date()).days:
        return counted(days, "day")
    hours, minutes = divmod(int((old - new).total_seconds()) // 60, 60)
    return " ".join(counted(*part) for part in ((hours, "hour"), (minutes, "minute")) if part[0])


def _hardship(before: Layout, after: Layout, earlier: Earlier | None) -> ChangeCaution | None:
    if not (found := _new_hardships(before, after, earlier)):
        return None
    students, profile = len({one.student for one in found}), after.problem.profile
    limits = {"most": profile.hardship_exams, "hours": profile.hardship_hours}
    said = message(
        "new_hardship", _HARDSHIP, students=students, were="were" if students > 1 else "was", **limits
    )
    exams = sorted({exam for one in found for exam in one.exams})
    return ChangeCaution(said, kind="hardship", students=students, exams=tuple(exams))


def _brought_forward(before: Layout, after: Layout, among: Iterable[str]) -> ChangeCaution | None:
    # An exam and the sittings that go with it are named once.
    moves: dict[tuple[str, datetime, datetime], list[Paper]] = {}
    for name in among:
        if (was := before.timetable.get(name)) and (placement := after.timetable.get(name)):
            old, new = before.problem.periods[was.period].start, after.problem.periods[placement.period].start
            if new < old:
                paper = after.papers[name]
                moves.setdefault((paper.exam, old, new), []).append(paper)
    if not moves:
        return None
    furthest = sorted(moves, key=lambda move: (move[2] - move[1], *move))
    which: list[str] = [
        message(
            "earlier_by",
            "{exam:exam} by {how_much} ({students:count student})",
            exam=min(paper.id for paper in moves[move]),
            how_much=how_much_earlier(*move[1:]),
            students=students_in(moves[move]),
        )
        for move in furthest[:MOST_NAMED]
    ]
    which += [f"and {len(moves) - MOST_NAMED:,} more, by no more than that"] * (len(moves) > MOST_NAMED)
    exams = tuple(dict.fromkeys(exam for exam, _, _ in furthest))
    students = students_in([paper for papers in moves.values() for paper in papers])
    said = message("exams_earlier", _FORWARD, exams=len(exams), students=students, which=joined(which, ", "))
    return ChangeCaution(said, kind="brought_forward", students=students, exams=exams)


def _scattered(before: Layout, after: Layout, among: Iterable[str]) -> ChangeCaution | None:
    """A move costs the same however many rooms it takes, so the cheapest may fill their last few seats."""
    papers = [
        after.papers[name]
        for name in sorted(among)
        if (was := before.timetable.get(name))
        and (now := after.timetable.get(name))
        and 0 < len(was.rooms) < len(now.rooms)
        and min(seating.seats for seating in now.rooms) < FEW_SEATS
    ]
    if not papers:
        return None
    exams = tuple(dict.fromkeys(paper.exam for paper in papers))
    said = message("exams_scattered", _SCATTERED, exams=len(exams), few=FEW_SEATS, which=list(exams))
    return ChangeCaution(said, kind="scattered", students=students_in(papers), exams=exams)
