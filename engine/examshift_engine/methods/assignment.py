"""Rooms for a timetable whose periods are given. The kernels are loaded only when this is called."""

from dataclasses import dataclass, field

from examshift_engine.deadline import Deadline
from examshift_engine.errors import Fault, InputError
from examshift_engine.kernels.compiling import compile_kernels
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.changes import ExamChanged
from examshift_engine.model.constraints import pinned_exams
from examshift_engine.model.constraints.shapes import RoomRule
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem, require_valid_timetable
from examshift_engine.results import Cause
from examshift_engine.scoring.score import Score, check
from examshift_engine.workspace import compile_problem

MOST_RESIDUAL_PERCENT = 50  # beyond half, those left without a seat are no residue
SEARCH_SECONDS = 30  # as a rule the search ends much sooner


@dataclass(frozen=True, kw_only=True)
class RoomAssignment:
    """`changes` say which exams get no room, or fewer seats. `problem` and `score` include them.

    Unless it ran `out_of_time`, a result with violations means that no valid seating exists.
    `shortages` say where seats alone are the reason.
    """

    problem: Problem
    timetable: Timetable = field(repr=False)
    score: Score
    changes: tuple[ExamChanged, ...]
    out_of_time: bool = False
    shortages: tuple[Cause, ...] = ()


def assign_rooms(
    problem: Problem,
    timetable: Timetable,
    *,
    minimum_students: int = 0,
    residual_percent: float = 0,
    keep_periods: bool = False,
    seconds: float = SEARCH_SECONDS,
) -> RoomAssignment:
    """Valencia's room assignment. Each exam keeps its day, and its period unless it has no valid place there.

    An exam with fewer than `minimum_students` gets no room. One that would take a further room for at most
    `residual_percent` of its students does without it. A pinned exam that has its rooms keeps them.
    If that leaves an exam unseated, a complete search takes over, for at most `seconds`.
    """
    if minimum_students < 0:
        raise InputError(Fault("must be 0 or more", field="minimum_students"))
    if not 0 <= residual_percent <= MOST_RESIDUAL_PERCENT:
        raise InputError(Fault(f"must be from 0 to {MOST_RESIDUAL_PERCENT}", field="residual_percent"))
    require_valid_timetable(problem, timetable)
    compile_kernels()
    from examshift_engine.methods.seating_search import seat_the_rest
    from examshift_engine.methods.valencia_rooms import rooms_for

    deadline = Deadline(seconds)
    particular = {rule.exam for rule in problem.constraints if isinstance(rule, RoomRule)}
    particular |= pinned_exams(problem.constraints)
    particular |= {paper.exam for paper in problem.papers.values() if paper.features or paper.kind != "main"}
    roomless = [
        ExamChanged(exam.id, max_rooms=0, reason=f"fewer than {minimum_students} students")
        for exam in problem.exams.values()
        if max(len(exam.students), exam.head_count) < minimum_students
        and exam.max_rooms
        and exam.id not in particular
    ]
    problem, _ = apply_changes(problem, {}, roomless)
    greedy, seats = rooms_for(compile_problem(problem), timetable, residual_percent, keep_periods)
    residues = [
        ExamChanged(
            exam,
            attendance=found / problem.papers[exam].size,
            reason=f"{found} seats of {problem.papers[exam].seats}, to save a room",
        )
        for exam, found in seats.items()
    ]
    problem, placed = apply_changes(problem, greedy, residues)
    seated, settled, shortages = seat_the_rest(problem, timetable, placed, keep_periods, deadline)
    score = check(problem, seated)
    return RoomAssignment(
        problem=problem,
        timetable=seated,
        score=score,
        changes=(*roomless, *residues),
        out_of_time=not (settled or score.feasible),
        shortages=tuple(shortages),
    )
