"""Pricing clashes and seat shortages, for methods that choose periods before rooms."""

from examshift_engine.kernels.annealing.annealer import ONE_NEIGHBOUR, Annealer
from examshift_engine.kernels.runtime import kernel
from examshift_engine.kernels.state.compiled_problem import link_breaks


@kernel
def faults_in(annealer: Annealer, group: int, period: int) -> int:
    """The group's clashing students in `period`, plus one for each exam it clashes or breaks a rule with.

    Counting the exams too covers a clash of staff alone.
    """
    arrays, contact = annealer.state.arrays, annealer.contact[group, period]
    faults: int = contact // ONE_NEIGHBOUR + (contact & (ONE_NEIGHBOUR - 1))
    if len(arrays.link_other):
        for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
            exam = arrays.members[at]
            for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
                other = arrays.group_of[arrays.link_other[link]]
                if other != group and annealer.period[other] < arrays.period_count:
                    faults += link_breaks(arrays, link, exam, period, annealer.period[other])
    return faults


@kernel
def added_shortage(annealer: Annealer, period: int, arriving: int) -> int:
    """How many more seats the period lacks once it must find `arriving` more."""
    lacking = annealer.load[period] - annealer.groups.period_seats[period]
    return int(max(0, lacking + arriving) - max(0, lacking))
