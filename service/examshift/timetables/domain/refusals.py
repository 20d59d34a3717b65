"""Why a move or a first timetable cannot be had, and what to do next."""

from dataclasses import replace

from examshift.errors import MoveRefused
from examshift.timetables.domain.state import Pair
from examshift_engine import Problem, Repair
from examshift_engine.messages import Message, message
from examshift_engine.repairing.troubles import people_in_the_way
from examshift_engine.results import Cause, Suggestion
from examshift_engine.scoring.contradictions import MOST_WARNINGS, contradictions
from examshift_engine.scoring.layout import Layout

_NO_MOVE = "exam {exam:exam} cannot be held {period:during}: {why}. "
_OF_OTHER_EXAMS = ("core", "wide_core", "tied_clash", "over_limit", "clique")


def refused_move(pair: Pair, exam: str, found: Suggestion) -> MoveRefused:
    """A sitting is suggested only where other exams are in the way, and not the clock or a rule."""
    problem, why, students = pair[0], found.obstacle, set[str]()
    if found.out_of_time or (isinstance(why, Message) and why.phrase["code"] in _OF_OTHER_EXAMS):
        people = (one.people for one in people_in_the_way(Layout(*pair), exam, found.period))
        students = students.union(*people) & problem.exams[problem.papers[exam].exam].students
    step = "Allow more time, or choose another period" if found.out_of_time else "Choose another period"
    step += ", or arrange a special sitting for {students:people} and try again" * bool(students)
    about = {"exam": exam, "period": found.period, "why": why, "students": students}
    return MoveRefused(message("no_move", _NO_MOVE + step, **about), exam, students)


def with_contradictions(problem: Problem, made: Repair) -> Repair:
    """Where the rules contradict the enrolments, no longer search helps."""
    if made.feasible or made.causes or problem.acceptances or not (found := contradictions(problem)):
        return made
    causes = tuple(
        Cause(
            message("contradiction_cause", "{why}. {way_out}", why=one.message, way_out=one.way_out),
            kind="tie" if one.exams[1:] else "no_place",
            exams=one.exams,
            constraints=one.constraints,
        )
        for one in found[:MOST_WARNINGS]
    )
    advice = (
        "A longer search cannot help. Deal with each cause, then make the timetable again; "
        "or accept this one and repair it, which lists the remedies that work."
    )
    return replace(made, status="impossible", causes=causes, advice=advice)
