"""One relaxed timetable as it cools, with the weights that make its violations ever rarer."""

from dataclasses import dataclass

import numpy as np

from examshift_engine.kernels.relaxation.problem import BARRED
from examshift_engine.kernels.relaxation.search import reorder_periods, run_rounds
from examshift_engine.kernels.relaxation.state import RelaxedState
from examshift_engine.optimise.cooling import share_turns

# The figures were found by short runs on the public instances. A pair runs from the start to the end.
BROKEN = (0.3, 0.005)  # the share of rounds in which a rule is broken once its weight is steady
OVERFULL = (0.4, 0.015)  # the same for a room
LEAST_WEIGHT = (1.0, 5.0)  # of a clash, in temperatures
LINK_WEIGHT = 3.0  # added to that for a link, in temperatures
WEIGHT_UNIT = 7.0  # temperatures; a lighter weight grows as if it were about this
LEAST_OVERFLOW, OVERFLOW_UNIT = 0.06, 0.3  # the same for an item's worth of seats, relative to a clash
HEAVIEST = 1e5  # units; single precision would lose small prices beside more
HOT_SHARE = 0.15  # of the schedule, to reach its first temperature
# So that the last timetables are valid: from here on no weight fades, and growth and floors rise this far.
CLOSING, CLOSING_GROWTH, CLOSING_FLOOR = 0.94, 0.3, 6.0
EARLY_CLOSING = 0.86  # until a first one is

STEPS_IN_A_ROUND = 7  # for each group
ROUNDS_IN_AN_EPOCH = 16  # weights fade and whole periods move once in each, as both need fresh tables
LONGEST_EPOCH = 200_000  # steps, so that a run can be stopped
SWAPS, SEAT_SWAPS = 112, 2
MOST_PERIOD_SWAPS = 32  # tried in an epoch, for each period
RESTLESS = 0.03  # a group that moves at this share of its turns gets half as many


@dataclass(frozen=True)
class Schedule:
    hot: float  # the temperature at which the largest exams still move
    first: float  # where most of the penalty begins to be decided
    last: float
    growth: float  # of a broken rule's weight, in one round

    def temperature(self, fraction: float) -> float:
        corners = (0.0, HOT_SHARE * min(1.0, np.log(self.hot / self.first)), 1.0)
        return float(np.exp(np.interp(fraction, corners, np.log((self.hot, self.first, self.last)))))


def _between(ends: tuple[float, float], fraction: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** fraction)


class Replica:
    def __init__(self, state: RelaxedState, schedule: Schedule) -> None:
        problem = state.problem
        self.state, self.schedule = state, schedule
        self.steps = min(STEPS_IN_A_ROUND * problem.group_count, LONGEST_EPOCH)
        self.rounds = min(ROUNDS_IN_AN_EPOCH, LONGEST_EPOCH // self.steps)
        self._usual_demand = max(1.0, float(np.median(problem.demand, axis=1).mean()))
        self._energies: list[float] = []
        self._floors: tuple[float, ...] = (0.0, 0.0, 0.0)  # the weights of rules that hold
        if not problem.day_count:  # swaps do not price students' own costs
            state.swaps, state.seat_swaps = SWAPS, min(problem.room_count, SEAT_SWAPS)

    def run_epoch(self, fraction: float) -> None:
        state, problem, growth = self.state, self.state.problem, self.schedule.growth
        state.temperature = temperature = self.schedule.temperature(fraction)
        shares = (_between(ends, fraction) for ends in (BROKEN, BROKEN, OVERFULL))
        kept = [(1 - growth * share) ** self.rounds for share in shares]
        least, unit = temperature * _between(LEAST_WEIGHT, fraction), temperature * WEIGHT_UNIT
        closes = CLOSING if state.best_penalty < BARRED else EARLY_CLOSING
        if (closing := (fraction - closes) / (1 - closes)) > 0:
            kept, growth = [1.0] * len(kept), _between((growth, CLOSING_GROWTH), closing)
            least *= CLOSING_FLOOR**closing
        every = state.clash_weight, state.link_weight, state.seat_weight
        floors = (
            least,
            least + LINK_WEIGHT * temperature,
            least * LEAST_OVERFLOW / self._usual_demand,
        )
        for weights, old_floor, floor, share in zip(every, self._floors, floors, kept, strict=True):
            weights[:] = floor + share * np.clip(weights - old_floor, 0, HEAVIEST * unit)
        self._floors = floors
        if not problem.day_count:
            periods = problem.period_count
            reorder_periods(state, periods * min(periods // 2, MOST_PERIOD_SWAPS))
            state.period[:] = state.order[state.period]
            state.seat_weight[:, state.order] = state.seat_weight[:, :periods].copy()
        state.refill()
        seat_unit = unit * OVERFLOW_UNIT / self._usual_demand
        self._energies.append(run_rounds(state, self.rounds, self.steps, growth, unit, seat_unit))

    def end_stage(self) -> float:
        """Give fewer turns to groups that keep moving, which is only noise. Returns the recent energy."""
        state = self.state
        share_turns(state.picks, 1 / (RESTLESS + (state.moved + 0.1) / (state.tried + 1)))
        state.moved[:] = state.tried[:] = 0
        recent, self._energies = self._energies[len(self._energies) // 2 :], []
        return float(np.mean(recent)) if recent else BARRED
