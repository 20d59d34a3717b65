"""The cooling schedule and the mix of moves, both chosen from the problem itself."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from examshift_engine.kernels.annealing.annealer import Annealer
from examshift_engine.kernels.state.compiled_problem import ProblemArrays


@dataclass(frozen=True, kw_only=True)
class AnnealingParams:
    first: float  # temperature, in units of how much a group's period typically matters
    last: float  # temperature, in units of the smallest weight
    # Of every 256 trials. The rest are single moves.
    room_moves: int = 14
    repackings: int = 5
    long_chains: int = 4
    kicks: int = 60
    swaps: int = 56


# The figures here and below were found by short runs on the public instances.
USUAL = AnnealingParams(first=0.7, last=0.3)
# With no rooms nothing else orders the largest exams, and the smallest weight hardly shows in the total.
WITHOUT_ROOMS = AnnealingParams(first=6.0, last=1.5, kicks=120, swaps=40)
# Per-student costs alone give every exam the same scale, so all that matters happens in a narrow range.
WITHOUT_PAIR_COSTS = AnnealingParams(
    first=0.35, last=0.27, room_moves=1, repackings=0, long_chains=2, kicks=16, swaps=180
)

LEAST_COOLING = 4.0  # first temperature over last, so that even a flat problem is cooled
PATHS_IN_SHARED_ROOMS = 64  # of 256 failed seatings; with unshared rooms a path is exact, and always sought
FULL_FOCUS_AT = 5.0  # a group is tried in full once its spread is this many times the temperature


@dataclass(frozen=True)
class Cooling:
    first: float
    last: float
    spreads: np.ndarray  # how much each group's period matters

    def at(self, fraction: float) -> float:
        return float(self.first * (self.last / self.first) ** fraction)

    def focus(self, annealer: Annealer, fraction: float) -> None:
        """Try less often the groups too light to feel this temperature: their moves are only noise."""
        share_turns(annealer.picks, np.clip(self.spreads / (FULL_FOCUS_AT * self.at(fraction)), 0.02, 1))


def share_turns(picks: np.ndarray, weights: np.ndarray) -> None:
    """Fill `picks` with groups, each in proportion to its weight."""
    marks = (np.arange(len(picks)) + 0.5) / len(picks)
    picks[:] = np.searchsorted(np.cumsum(weights), marks * weights.sum())


def params_for(arrays: ProblemArrays) -> AnnealingParams:
    if not arrays.prices.pair.any() and not arrays.prices.prices_fill:  # spare seats need repackings
        return WITHOUT_PAIR_COSTS
    return USUAL if arrays.max_rooms.any() else WITHOUT_ROOMS


def cooling_for(annealer: Annealer) -> Cooling:
    arrays, prices = annealer.state.arrays, annealer.state.arrays.prices
    params = params_for(arrays)
    of_rooms = [prices.mixed_durations, prices.rooms_used, prices.empty_seats, prices.split, prices.far_apart]
    of_rooms += [prices.full_rooms, prices.tight_rooms, prices.sparse_rooms]
    of_students = [prices.three_in_a_row, prices.lone_exam, prices.hardship]
    of_periods = [*np.unique(prices.pair), *np.unique(np.ptp(prices.in_period, axis=1))]
    quotas = arrays.rules.quotas
    of_wishes = (arrays.rules.link_price, arrays.rules.room_prices, quotas.price, quotas.cap_price)
    of_periods += [price for prices_of in of_wishes for price in np.unique(prices_of)[:2]]
    last = params.last * min(filter(None, (*of_rooms, *prices.room, *of_students, *of_periods)), default=1)

    spreads = annealer.group_penalties().std(axis=1)
    spreads += 0.5 * max(of_students) * np.sqrt(np.bincount(arrays.group_of, arrays.head_count))
    first = max(params.first * np.sqrt(np.mean(spreads**2)), LEAST_COOLING * last, 0.3 * max(of_rooms))
    return Cooling(float(first), float(last), spreads + max(of_rooms))


def choose_moves(annealer: Annealer) -> Annealer:
    arrays = annealer.state.arrays
    mix, has_rooms = params_for(arrays), arrays.room_count > 1 and bool(arrays.max_rooms.any())
    bounds = accumulate(
        (mix.room_moves * has_rooms, mix.repackings * has_rooms, mix.long_chains, mix.kicks, mix.swaps)
    )
    annealer.room_moves, annealer.repackings, annealer.long_chains, annealer.kicks, annealer.swaps = bounds
    annealer.paths = PATHS_IN_SHARED_ROOMS if arrays.shareable.all() else 256
    return annealer
