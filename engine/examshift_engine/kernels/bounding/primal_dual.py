"""A primal-dual method for a linear programme in which each group shares itself among its choices.

It is PDHG with reflected Halpern steps. Nothing rests on its accuracy: any multipliers give a true bound.
"""

from examshift_engine.kernels.runtime import Bundle, entry, inlined
from examshift_engine.kernels.runtime.views import Floats, FloatTable, Ints

STEP, ANCHOR, ITERATE, SCRATCH = range(4)  # the rows of a scratch table


class Programme(Bundle):
    """Minimise `prices` over `shares` that add up to 1 in each group, with each row's sum at most 1."""

    group_start: Ints
    prices: Floats
    shares: Floats
    multipliers: Floats
    # The matrix, entry by entry. Its rows are so short that a loop for each would mostly mispredict.
    entry_row: Ints
    entry_choice: Ints
    entry_weight: Floats
    by_choice: FloatTable
    by_row: FloatTable
    levels: Floats  # each group's last, from which the next is seldom more than one step


@inlined
def _project(programme: Programme, group: int) -> None:
    """Make a group's shares add up to 1: those wanted, less a level that Newton's method finds."""
    step, wanted, shares = programme.by_choice[STEP], programme.by_choice[SCRATCH], programme.shares
    first, end = programme.group_start[group], programme.group_start[group + 1]
    level = programme.levels[group]
    for _ in range(end - first + 3):
        excess, slope = -1.0, 0.0
        for choice in range(first, end):
            share = max(0.0, wanted[choice] - level * step[choice])
            shares[choice] = share
            excess, slope = excess + share, slope + step[choice] * (share > 0)
        if abs(excess) < 1e-9:
            break
        level = level + excess / slope if slope > 0 else (wanted[first] - 1) / step[first]
    programme.levels[group] = level


@entry
def iterate(programme: Programme, iterations: int) -> None:
    """Bring `shares` and `multipliers` nearer to the optimum. The caller fills in the steps."""
    shares, multipliers, prices = programme.shares, programme.multipliers, programme.prices
    rows, choices, weights = programme.entry_row, programme.entry_choice, programme.entry_weight
    by_choice, by_row = programme.by_choice, programme.by_row
    step, anchor, primal, scratch = by_choice[STEP], by_choice[ANCHOR], by_choice[ITERATE], by_choice[SCRATCH]
    row_step, row_anchor, dual, excess = by_row[STEP], by_row[ANCHOR], by_row[ITERATE], by_row[SCRATCH]
    for choice in range(len(shares)):
        anchor[choice] = primal[choice] = shares[choice]
    for row in range(len(multipliers)):
        row_anchor[row] = dual[row] = multipliers[row]
        excess[row] = -1.0
    for iteration in range(iterations):
        pull = 1.0 / (iteration + 2)
        for choice in range(len(shares)):
            scratch[choice] = prices[choice]
        for at in range(len(weights)):
            scratch[choices[at]] += weights[at] * dual[rows[at]]
        for choice in range(len(shares)):
            scratch[choice] = primal[choice] - step[choice] * scratch[choice]
        for group in range(len(programme.levels)):
            _project(programme, group)
        for choice in range(len(shares)):
            scratch[choice] = 2.0 * shares[choice] - primal[choice]
            primal[choice] = scratch[choice] + pull * (anchor[choice] - scratch[choice])
        for at in range(len(weights)):
            excess[rows[at]] += weights[at] * scratch[choices[at]]
        for row in range(len(multipliers)):
            multiplier = max(0.0, dual[row] + row_step[row] * excess[row])
            reflected = 2.0 * multiplier - dual[row]
            multipliers[row], excess[row] = multiplier, -1.0
            dual[row] = reflected + pull * (row_anchor[row] - reflected)
