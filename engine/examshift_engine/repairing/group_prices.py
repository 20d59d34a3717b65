"""The price of each period to each group of tied exams, which every relaxation starts from."""

import numpy as np

from examshift_engine.kernels.runtime.views import FlagTable
from examshift_engine.kernels.state.spots import NOWHERE
from examshift_engine.repairing.instance import RepairInstance

FAR = 1 << 50


class GroupPrices:
    """What each group pays for its period alone. `allowed` narrows the periods that the instance allows."""

    def __init__(self, instance: RepairInstance, allowed: FlagTable | None = None) -> None:
        self.allowed = instance.baseline.allowed if allowed is None else allowed
        arrays, placed = instance.arrays, instance.old_period != NOWHERE
        self.leaving = np.zeros(arrays.group_count, np.int64)
        np.add.at(self.leaving, arrays.group_of, instance.baseline.retime)
        self.in_period = np.repeat(self.leaving[:, None], arrays.period_count, axis=1)
        staying = arrays.group_of[placed], instance.old_period[placed]
        np.subtract.at(self.in_period, staying, instance.baseline.retime[placed])
        payable = np.where(self.allowed, self.in_period, FAR)
        two_lowest = np.sort(np.column_stack((payable, np.full(len(payable), FAR))), axis=1)[:, :2]
        self.least, self.cheapest_period = two_lowest[:, 0], payable.argmin(axis=1)
        self.regret = two_lowest[:, 1] - self.least  # the extra for being kept out of the cheapest period
        self.old_period = instance.old_period[arrays.leader]
        unsettled = ~placed | (instance.old_period != self.old_period[arrays.group_of])
        unsettled |= ~self.allowed[arrays.group_of, instance.old_period]
        self.unsettled = set(arrays.group_of[unsettled].tolist())
        # What has started may have broken rules among itself, and that binds no repair.
        self.started = np.ones(arrays.group_count, bool)
        self.started[arrays.group_of[~instance.started]] = False
