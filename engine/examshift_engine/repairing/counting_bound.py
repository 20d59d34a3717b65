"""A lower bound on disruption that needs no solver.

Each violation needs one of a few things to happen. It is charged the cheapest, and that much of the price of
every alternative is then used up, so that no move is counted twice. Independent violations simply add.
"""

import math

import numpy as np

from examshift_engine.kernels.state.spots import NOWHERE
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.waivers import is_about_rooms

MOST_CHARGES = 500  # stopping early only weakens the bound, and keeps it cheap for a timetable in ruins


def counting_bound(instance: RepairInstance) -> int:
    charges, violations = _Charges(instance), instance.violations[:MOST_CHARGES]
    rows, arrays = instance.compiled.rows, instance.arrays
    placed = np.flatnonzero(instance.old_period != NOWHERE)
    barred = placed[~instance.baseline.allowed[arrays.group_of[placed], instance.old_period[placed]]]
    for exam in barred[:MOST_CHARGES].tolist():
        charges.one_changes_period([exam])
    for violation in violations:
        if violation.kind != "unplaced" and not is_about_rooms(violation):
            charges.one_changes_period([rows[exam] for exam in violation.exams])
    for violation in filter(is_about_rooms, violations):
        exams = [rows[exam] for exam in violation.exams]
        period = int(instance.old_period[exams[0]])
        if violation.kind in ("capacity", "unseated") and arrays.has_overlaps and instance.split_periods:
            continue  # new seat counts alone may do, and only the searches try those across periods
        if violation.kind in ("capacity", "unseated") and period in instance.split_periods:
            # Seats can flow between rooms, so the exam that makes space may be anywhere in the period.
            exams = np.flatnonzero(instance.old_period == period).tolist()
        charges.one_moves(exams)
    return math.ceil(charges.total * (1 - 1e-12) - 1e-6)


class _Charges:
    def __init__(self, instance: RepairInstance) -> None:
        self.instance = instance
        self.total = 0.0
        # The parts of each exam's price that no violation has been charged yet.
        self.any_move = instance.baseline.reroom.astype(float)
        self.new_period = (instance.baseline.retime - instance.baseline.reroom).astype(float)

    def one_moves(self, exams: list[int]) -> None:
        if movable := [exam for exam in exams if not self.instance.fixed[exam]]:
            charge = self.any_move[movable].min()
            self.any_move[movable] -= charge
            self.total += charge

    def one_changes_period(self, exams: list[int]) -> None:
        price = self.any_move + self.new_period
        ways = [self._leaving(exam, price) for exam in exams]
        charge = min(float(price[movers].sum() + knock_on.min()) for movers, _, knock_on in ways)
        if not 0 < charge < math.inf:  # no way out at all is for the search for causes to report
            return
        used = np.zeros(len(price))
        for movers, blockers, knock_on in ways:
            own = price[movers].sum()
            used[movers] = np.maximum(used[movers], min(1.0, charge / own) if own else 0.0)
            if own < charge:
                share = (charge - own) / knock_on[self.instance.old_period[blockers]]
                used[blockers] = np.maximum(used[blockers], share)
        self.any_move *= 1 - np.minimum(used, 1)
        self.new_period *= 1 - np.minimum(used, 1)
        self.total += charge

    def _leaving(self, exam: int, price: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
        """Who leaves with the exam, whom they could drive out, and the price of that in each period."""
        instance = self.instance
        group_of, old_period = instance.arrays.group_of, instance.old_period
        group, period = group_of[exam], old_period[exam]
        movers = [member for member in instance.compiled.members(group) if old_period[member] == period]
        blockers = np.unique(np.concatenate([instance.compiled.neighbours(mover) for mover in movers]))
        blockers = blockers[(old_period[blockers] != NOWHERE) & (group_of[blockers] != group)]
        weights = np.where(instance.fixed[blockers], math.inf, price[blockers])
        knock_on = np.bincount(old_period[blockers], weights, instance.arrays.period_count).astype(float)
        knock_on[~instance.baseline.allowed[group]] = knock_on[period] = math.inf
        return movers, blockers, knock_on
