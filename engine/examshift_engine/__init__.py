"""Check, repair and solve exam timetables, with no database, HTTP or printing.

The names here, in `examshift_engine.model.changes`, `examshift_engine.model.constraints` and`examshift_engine.formats` are the public API.
"""

from examshift_engine.errors import ChangeError, Fault, InputError
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.entities import Exam, Period, Person, Placement, Room, Seating, Timetable
from examshift_engine.model.policy import Policy, Weights
from examshift_engine.model.problem import Problem
from examshift_engine.model.profile import PROFILES, Profile
from examshift_engine.results import Move, Progress, Repair, Solution
from examshift_engine.scoring.score import Score, check, hardships
from examshift_engine.scoring.violation import Violation

__all__ = [
    "PROFILES",
    "ChangeError",
    "Exam",
    "Fault",
    "InputError",
    "Move",
    "Period",
    "Person",
    "Placement",
    "Policy",
    "Problem",
    "Profile",
    "Progress",
    "Repair",
    "Room",
    "Score",
    "Seating",
    "Solution",
    "Timetable",
    "Violation",
    "Weights",
    "apply_changes",
    "check",
    "hardships",
]
