"""Everyone who may be told something: those with an exam, and the invigilators."""

from typing import Literal

from examshift.timetables.domain.invigilation import invigilation_of
from examshift_engine import Problem
from examshift_engine.formats.personal_timetables import people_of

RecipientRole = Literal["student", "staff", "invigilator"]


def recipients_of(problem: Problem) -> dict[RecipientRole, frozenset[str]]:
    """One person may have several roles."""
    with_exams = people_of(problem)
    return {
        "student": with_exams["student"],
        "staff": with_exams["staff"],
        "invigilator": invigilation_of(problem).people,
    }


def all_recipients(problem: Problem) -> frozenset[str]:
    return frozenset[str]().union(*recipients_of(problem).values())
