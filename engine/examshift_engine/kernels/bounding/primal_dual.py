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
    row_start: Ints
    row_choices: Ints
    row_amounts: Floats
    multipliers: Floats
    by_choice: FloatTable
    by_row: FloatTable


@inlined
def _project(programme: Programme, first: int, end: int) -> None:
    """Set one group's shares to the nearest that add up to 1, dropping choices until none is negative."""
    step, wanted = programme.by_choice[STEP], programme.by_choice[SCRATCH]
    level, kept = -1e30, -1
    while True:
        total, steps, count = -1.0, 0.0, 0
        for choice in range(first, end):
            if wanted[choice] > level * step[choice]:
                total, steps, count = total + wanted[choice], steps + step[choice], count + 1
        if count == kept or count == 0:
            break
        level, kept = max(level, total / steps), count
    for choice in range(first, end):
        programme.shares[choice] = max(0.0, wanted[choice] - level * step[choice])


@entry
def iterate(programme: Programme, iterations: int) -> None:
    """Bring `shares` and `multipliers` nearer to the optimum. The caller fills in the steps."""
    shares, multipliers, prices = programme.shares, programme.multipliers, programme.prices
    row_start, choices, amounts = programme.row_start, programme.row_choices, programme.row_amounts
    by_choice, by_row = programme.by_choice, programme.by_row
    step, anchor, primal, scratch = by_choice[STEP], by_choice[ANCHOR], by_choice[ITERATE], by_choice[SCRATCH]
    row_step, row_anchor, dual = by_row[STEP], by_row[ANCHOR], by_row[ITERATE]
    for choice in range(len(shares)):
        anchor[choice] = primal[choice] = shares[choice]
    for row in range(len(multipliers)):
        row_anchor[row] = dual[row] = multipliers[row]
    for iteration in range(iterations):
        pull = 1.0 / (iteration + 2)
        for choice in range(len(shares)):
            scratch[choice] = prices[choice]
        for row in range(len(multipliers)):
            value = dual[row]
            if value != 0.0:
                for at in range(row_start[row], row_start[row + 1]):
                    scratch[choices[at]] += value * amounts[at]
        for choice in range(len(shares)):
            scratch[choice] = primal[choice] - step[choice] * scratch[choice]
        for group in range(len(programme.group_start) - 1):
            _project(programme, programme.group_start[group], programme.group_start[group + 1])
        for choice in range(len(shares)):
            scratch[choice] = 2.0 * shares[choice] - primal[choice]
            primal[choice] = scratch[choice] + pull * (anchor[choice] - scratch[choice])
        for row in range(len(multipliers)):
            excess = -1.0
            for at in range(row_start[row], row_start[row + 1]):
                excess += amounts[at] * scratch[choices[at]]
            multipliers[row] = max(0.0, dual[row] + row_step[row] * excess)
            reflected = 2.0 * multipliers[row] - dual[row]
            dual[row] = reflected + pull * (row_anchor[row] - reflected)
