"""Temperatures and the mix of moves, both read from the problem itself."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from examshift_engine.kernels.annealer import Annealer

FIRST_TEMPERATURE = 0.5  # times the spread of what a group costs in different periods
LAST_TEMPERATURE = 0.3  # times the smallest weight
LEAST_COOLING = 5.0  # the first temperature is at least this many times the last
STUDENT_SPREAD = 0.5

# Of every 256 trials. The rest are single moves.
ROOM_MOVES = 8
REPACKINGS = 2
LONG_CHAINS = 12
KICKS = 20
SWAPS = 60
PATHS_IN_SHARED_ROOMS = 64


@dataclass(frozen=True)
class Cooling:
    first: float
    last: float

    def at(self, fraction: float) -> float:
        return float(self.first * (self.last / self.first) ** fraction)


def cooling_for(annealer: Annealer) -> Cooling:
    arrays, prices = annealer.board.arrays, annealer.board.arrays.prices
    of_rooms = [prices.mixed_durations, prices.rooms_used, prices.empty_seats, prices.split, prices.far_apart]
    of_students = [prices.three_in_a_row, prices.lone_exam, prices.hardship]
    of_periods = [*np.unique(prices.pair), *np.unique(np.ptp(prices.in_period, axis=1))]
    last = LAST_TEMPERATURE * min(
        filter(None, (*of_rooms, *prices.room, *of_students, *of_periods)), default=1
    )
    spread = np.sqrt(annealer.penalty.var(axis=1).mean())
    spread += STUDENT_SPREAD * max(of_students) * np.sqrt(arrays.head_count.mean())
    return Cooling(
        float(max(FIRST_TEMPERATURE * spread, LEAST_COOLING * last, 0.3 * max(of_rooms))), float(last)
    )


def choose_moves(annealer: Annealer) -> None:
    arrays = annealer.board.arrays
    has_rooms = arrays.room_count > 1 and bool(arrays.max_rooms.any())
    bounds = accumulate((ROOM_MOVES * has_rooms, REPACKINGS * has_rooms, LONG_CHAINS, KICKS, SWAPS))
    annealer.room_moves, annealer.repackings, annealer.long_chains, annealer.kicks, annealer.swaps = bounds
    annealer.paths = PATHS_IN_SHARED_ROOMS if arrays.shareable.all() else 256
