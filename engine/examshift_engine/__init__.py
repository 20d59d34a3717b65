"""Check, repair and solve exam timetables, with no database, HTTP or printing.

The names here are the public API, with the records in `examshift_engine.model.changes` and
`examshift_engine.model.constraints`, and what `examshift_engine.formats` and `.generate` export.
"""

from examshift_engine.errors import ChangeError, Fault, InputError
from examshift_engine.kernels.compiling import compile_kernels, kernels_compiled
from examshift_engine.methods import METHODS
from examshift_engine.methods.assignment import RoomAssignment, assign_rooms
from examshift_engine.methods.measures import Measures, measures
from examshift_engine.methods.season import with_periods
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.entities import Exam, Period, Person, Placement, Room, Seating, Timetable
from examshift_engine.model.policy import Policy, Weights
from examshift_engine.model.problem import Problem
from examshift_engine.model.profile import PROFILES, Profile
from examshift_engine.model.violation import Violation
from examshift_engine.repairing.sittings import offer_sittings
from examshift_engine.results import Cause, Move, Progress, Remedy, Repair, SittingOffer, Solution, Suggestion
from examshift_engine.scoring.cautions import ChangeCaution, cautions
from examshift_engine.scoring.counts import CriterionCount, counts
from examshift_engine.scoring.score import Score, check, hardships, unmet_wishes
from examshift_engine.scoring.standing import accept_violations
from examshift_engine.solvers import (
    reoptimise,
    repair,
    repair_choices,
    solve,
    solve_several,
    stress_test,
    suggest,
)
from examshift_engine.stress.report import StressTest
from examshift_engine.workspace import Workspace

__all__ = [
    "METHODS",
    "PROFILES",
    "Cause",
    "ChangeCaution",
    "ChangeError",
    "CriterionCount",
    "Exam",
    "Fault",
    "InputError",
    "Measures",
    "Move",
    "Period",
    "Person",
    "Placement",
    "Policy",
    "Problem",
    "Profile",
    "Progress",
    "Remedy",
    "Repair",
    "Room",
    "RoomAssignment",
    "Score",
    "Seating",
    "SittingOffer",
    "Solution",
    "StressTest",
    "Suggestion",
    "Timetable",
    "Violation",
    "Weights",
    "Workspace",
    "accept_violations",
    "apply_changes",
    "assign_rooms",
    "cautions",
    "check",
    "compile_kernels",
    "counts",
    "hardships",
    "kernels_compiled",
    "measures",
    "offer_sittings",
    "reoptimise",
    "repair",
    "repair_choices",
    "solve",
    "solve_several",
    "stress_test",
    "suggest",
    "unmet_wishes",
    "with_periods",
]
