"""Repairs together with the special sittings that could stand in for their moves, in one time limit."""

from dataclasses import replace
from typing import Any

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.compiling import load_repair_kernels
from examshift_engine.model.clock import policy_in_force
from examshift_engine.model.entities import Timetable
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.repairing.sittings import offer_sittings
from examshift_engine.results import Repair, SittingOffer
from examshift_engine.solvers import repair_choices

SHARE_FOR_OFFERS = 0.2  # at most; they go first, so that the repair has whatever they leave


def repairs_and_offers(
    problem: Problem,
    timetable: Timetable,
    policy: Policy | None,
    *,
    seconds: float,
    spent: float = 0,
    **options: Any,
) -> tuple[list[Repair], list[SittingOffer]]:
    """`options` are those of `repair_choices`. Each repair's `seconds` is that of the whole answer.

    `spent` is what the caller has used of the limit already. The repair gets at least half of the limit.
    """
    load_repair_kernels()
    whole, policy = Deadline(seconds), policy_in_force(problem, policy)
    offers = offer_sittings(problem, timetable, policy, seconds=SHARE_FOR_OFFERS * seconds)
    left = max(whole.left - spent, seconds / 2)
    repairs = repair_choices(problem, timetable, policy, seconds=left, **options)
    return [replace(repair, seconds=spent + whole.elapsed) for repair in repairs], offers
