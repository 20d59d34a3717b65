"""What a change does to students, that breaks no rule and that an officer must know before agreeing."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from examshift_engine.messages import Worded, counted, joined, message
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.student_costs import Hardship, find_hardships, students_in_hardship

_Pair = tuple[Problem, Timetable]

MOST_NAMED = 5  # the furthest brought forward; the list of moves has the rest
_HARDSHIP = (
    "This puts {students:count student} in hardship who {were} not before, "
    "with more than {most:count exam} in {hours:count hour}."
)
_FORWARD = "This brings {exams:count exam} forward, for {students:count student}: {which}."


@dataclass(frozen=True, kw_only=True)
class ChangeCaution(Worded):
    """`exams` are those brought forward, or those that make up the crowded stretches."""

    kind: Literal["hardship", "brought_forward"]
    students: int
    exams: tuple[str, ...]

    @property
    def in_brief(self) -> str:
        if self.kind == "hardship":
            return f"{self.students:,} put in hardship"
        return f"{counted(len(self.exams), 'exam')} brought forward"


def cautions(before: _Pair, after: _Pair) -> list[ChangeCaution]:
    """Between two (problem, timetable) pairs. There is none for a first timetable."""
    return cautions_between(Layout(*before), Layout(*after))


def cautions_between(before: Layout, after: Layout) -> list[ChangeCaution]:
    forward = _brought_forward((before.problem, before.timetable), (after.problem, after.timetable))
    return [one for one in (_hardship(before, after), forward) if one]


def new_hardships(before: _Pair, after: _Pair) -> list[Hardship]:
    """Those of students who were in none. A profile that gives hardship no weight has none."""
    return _new_hardships(Layout(*before), Layout(*after))


def _new_hardships(before: Layout, after: Layout) -> list[Hardship]:
    if not before.timetable or not after.problem.profile.hardship or not (found := find_hardships(after)):
        return []
    already = students_in_hardship(before)
    return [one for one in found if one.student not in already]


def how_much_earlier(old: datetime, new: datetime) -> str:
    """In calendar days, which is how a student plans revision, unless both are on one day."""
    if days := (old.date() - new.date()).days:
        return counted(days, "day")
    hours, minutes = divmod(int((old - new).total_seconds()) // 60, 60)
    return " ".join(counted(*part) for part in ((hours, "hour"), (minutes, "minute")) if part[0])


def _hardship(before: Layout, after: Layout) -> ChangeCaution | None:
    if not (found := _new_hardships(before, after)):
        return None
    students, profile = len({one.student for one in found}), after.problem.profile
    limits = {"most": profile.hardship_exams, "hours": profile.hardship_hours}
    said = message(
        "new_hardship", _HARDSHIP, students=students, were="were" if students > 1 else "was", **limits
    )
    exams = sorted({exam for one in found for exam in one.exams})
    return ChangeCaution(said, kind="hardship", students=students, exams=tuple(exams))


def _size(papers: list[Paper]) -> int:
    return len(set[str]().union(*(one.students for one in papers))) + sum(one.unnamed for one in papers)


def _brought_forward(before: _Pair, after: _Pair) -> ChangeCaution | None:
    # An exam and the sittings that go with it are named once.
    moves: dict[tuple[str, datetime, datetime], list[Paper]] = {}
    for name, placement in after[1].items():
        if (was := before[1].get(name)) and (was is not placement or before[0] is not after[0]):
            old, new = before[0].periods[was.period].start, after[0].periods[placement.period].start
            if new < old:
                paper = after[0].papers[name]
                moves.setdefault((paper.exam, old, new), []).append(paper)
    if not moves:
        return None
    furthest = sorted(moves, key=lambda move: (move[2] - move[1], move[0]))
    which: list[str] = [
        message(
            "earlier_by",
            "{exam:exam} by {how_much} ({students:count student})",
            exam=min(paper.id for paper in moves[move]),
            how_much=how_much_earlier(*move[1:]),
            students=_size(moves[move]),
        )
        for move in furthest[:MOST_NAMED]
    ]
    which += [f"and {len(moves) - MOST_NAMED:,} more, by no more than that"] * (len(moves) > MOST_NAMED)
    exams = tuple(dict.fromkeys(exam for exam, _, _ in furthest))
    students = _size([paper for papers in moves.values() for paper in papers])
    said = message("exams_earlier", _FORWARD, exams=len(exams), students=students, which=joined(which, ", "))
    return ChangeCaution(said, kind="brought_forward", students=students, exams=exams)
