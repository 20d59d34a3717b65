"""Duong and Lam: constraint programming for a first timetable, then annealing over Kempe chains."""

import math

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.annealing.annealer import Annealer, Groups
from examshift_engine.kernels.annealing.period_moves import try_chain
from examshift_engine.kernels.runtime import Bundle, entry, kernel, zeros
from examshift_engine.kernels.runtime.views import Floats, Ints, IntTable
from examshift_engine.kernels.state.compiled_problem import link_breaks
from examshift_engine.kernels.state.prices import NEVER, UNPAYABLE
from examshift_engine.kernels.state.rng import below, fraction
from examshift_engine.kernels.state.solution import SolutionState, lift_group, load, period_of, undo
from examshift_engine.kernels.state.spots import NOWHERE
from examshift_engine.methods.run import MethodRun, seat_group

SHARE_FOR_BACKTRACKING = 0.4  # at most, as it can thrash, and annealing needs the rest
STEPS_FOR_EACH_EXAM = 2000  # of backtracking, at most, in a run that is counted rather than timed
FIRST_PATIENCE = 20  # dead ends before the search starts over; each start allows one more

ACCEPTANCE = 0.7, 0.8  # at the first temperature; the paper's, like the next two lines
ROUGH_TEMPERATURE, LAST_TEMPERATURE = 10_000.0, 0.005
TRIALS_IN_A_STEP = 6
MOST_NEIGHBOURS_SAMPLED = 2000  # the full sample grows with the square of the exams
LONGEST_CALL = 200  # steps, so that a counted run can be stopped too

SEARCHING, COMPLETE, EXHAUSTED = range(3)


def search(run: MethodRun) -> None:
    run.report("backtracking")
    backtrack(run, run.share(SHARE_FOR_BACKTRACKING))
    mended = run.complete()
    run.annealer.rebuild_tables()
    run.annealer.paths = 256
    cool(run, starting_temperature(sample_changes(run)))
    run.offer(mended=mended)


# Backtracking with forward checking.


class SearchTree(Bundle):
    state: SolutionState
    groups: Groups
    struck: IntTable  # group, period: how many reasons rule the period out
    domain_size: Ints
    urgency: Floats  # grows each time the group is a dead end
    path: Ints = zeros("group_count", spare=1)  # the group chosen at each depth
    depth: int = 0
    descending: int = 1
    next_period: Ints = zeros("group_count", spare=1)  # for each depth
    dead_ends: int = 0
    patience: int = FIRST_PATIENCE


def new_tree(run: MethodRun) -> SearchTree:
    count, degrees = run.arrays.group_count, np.diff(run.groups.start)
    students = np.bincount(run.arrays.group_of, run.arrays.head_count, count)
    # Below one dead end, so that size and conflicts only settle ties between equal domains at first.
    hardness = students / (students.max() + 1) + degrees / (degrees.max() + 1)
    hardness += run.random.random(count) / 100
    return SearchTree(
        state=run.state,
        groups=run.groups,
        struck=~run.allowed,
        domain_size=run.allowed.sum(axis=1),
        urgency=1 + hardness / (3 * run.state.pool),
    )


@kernel
def _strike(tree: SearchTree, group: int, period: int, sign: int) -> None:
    tree.domain_size[group] -= tree.struck[group, period] == 0
    tree.struck[group, period] += sign
    tree.domain_size[group] += tree.struck[group, period] == 0


@kernel
def _check_forward(tree: SearchTree, group: int, period: int, sign: int) -> None:
    """Strike from other groups' domains what this placement rules out (sign 1), or restore it (sign -1)."""
    arrays, groups = tree.state.arrays, tree.groups
    for edge in range(groups.start[group], groups.start[group + 1]):
        _strike(tree, groups.neighbours[edge], period, sign)
    for at in range(arrays.member_start[group], arrays.member_start[group + 1]):
        exam = arrays.members[at]
        for link in range(arrays.link_start[exam], arrays.link_start[exam + 1]):
            for other_period in range(arrays.period_count):
                if link_breaks(arrays, link, exam, period, other_period):
                    _strike(tree, arrays.group_of[arrays.link_other[link]], other_period, sign)


@kernel
def _retreat(tree: SearchTree) -> None:
    tree.depth -= 1
    group = tree.path[tree.depth]
    _check_forward(tree, group, period_of(tree.state, group), -1)
    tree.state.trail_size = 0
    lift_group(tree.state, group)


@entry
def explore(tree: SearchTree, steps: int) -> int:
    """Place the group with the fewest periods left; where it has none, revise the latest choice."""
    state = tree.state
    for _ in range(steps):
        if tree.descending:
            chosen, lowest = NOWHERE, UNPAYABLE
            for group in range(len(tree.urgency)):
                waits = period_of(state, group) == state.pool
                if waits and tree.domain_size[group] < lowest * tree.urgency[group]:
                    chosen, lowest = group, tree.domain_size[group] / tree.urgency[group]
            if chosen == NOWHERE:
                return COMPLETE
            tree.path[tree.depth], tree.next_period[tree.depth] = chosen, 0
        group, fresh = tree.path[tree.depth], tree.descending
        tree.descending = 0
        for period in range(tree.next_period[tree.depth], state.pool):
            state.trail_size = 0
            if not tree.struck[group, period] and seat_group(state, group, period):
                _check_forward(tree, group, period, 1)
                tree.next_period[tree.depth] = period + 1
                tree.depth += 1
                tree.descending = 1
                break
            undo(state, 0)
        if not tree.descending:
            if tree.depth == 0:
                return EXHAUSTED
            _retreat(tree)
            tree.urgency[group] += fresh / tree.patience
            tree.dead_ends += 1
            if tree.dead_ends > tree.patience:
                while tree.depth:
                    _retreat(tree)
                tree.dead_ends, tree.descending = 0, 1
                tree.patience += 1
    return SEARCHING


def backtrack(run: MethodRun, deadline: Deadline) -> SearchTree:
    """Fill the state, or leave the fullest one seen."""
    tree, count = new_tree(run), run.arrays.group_count
    deepest, spots, steps = -1, run.state.spots, 0
    while True:
        status = explore(tree, count + 1 if deepest < 0 else min(count, 500))
        steps += min(count, 500)
        if tree.depth > deepest:
            deepest, spots = tree.depth, run.state.spots.copy()
        if status != SEARCHING or deadline.expired or (run.trials and steps > STEPS_FOR_EACH_EXAM * count):
            load(run.state, spots)
            return tree
        run.report("backtracking")


# Annealing.


@entry
def swap_chain(annealer: Annealer, group: int, target: int) -> None:
    try_chain(annealer, group, target, NOWHERE, NEVER, UNPAYABLE)


def sample_changes(run: MethodRun) -> Floats:
    """What random neighbours of the state add to its penalty."""
    annealer, count, pool = run.annealer, run.arrays.group_count, run.state.pool
    start, deadline, changes = run.state.spots.copy(), run.share(0.1), []
    size = min(MOST_NEIGHBOURS_SAMPLED, max(10, count * (count - 1) // 2))
    for group, target in run.random.integers((count, pool), size=(size, 2)).tolist():
        source, before = int(annealer.period[group]), annealer.total_penalty()
        if source < pool and target != source and not deadline.expired:
            swap_chain(annealer, group, target)
            if annealer.period[group] == target:
                changes.append(annealer.total_penalty() - before)
                swap_chain(annealer, group, source)
    load(run.state, start)
    annealer.rebuild_tables()
    return np.array(changes)


def acceptance(changes: Floats, temperature: float) -> float:
    return float(np.exp(-np.maximum(changes, 0) / temperature).mean())


def starting_temperature(changes: Floats) -> float:
    """One at which 70 to 80 in 100 of these changes are accepted, found by bisection."""
    least, most = ACCEPTANCE
    uphill = changes[changes > 0]
    if not len(uphill):
        return ROUGH_TEMPERATURE
    if acceptance(changes, LAST_TEMPERATURE) > least:
        changes = uphill  # so many are downhill that any temperature would pass
    low, high = LAST_TEMPERATURE, ROUGH_TEMPERATURE
    while acceptance(changes, high) < most:
        high *= 2
    while not least < (rate := acceptance(changes, middle := (low + high) / 2)) < most:
        low, high = (middle, high) if rate <= least else (low, middle)
    return middle


def cooling_factor(first: float, steps: float) -> float:
    """What each step multiplies the temperature by, so as to reach the last one in this many."""
    return math.exp(-(math.log(first) - math.log(LAST_TEMPERATURE)) / steps)


@entry
def _anneal(annealer: Annealer, steps: int, temperature: float, factor: float) -> None:
    state = annealer.state
    for _ in range(steps):
        for _ in range(TRIALS_IN_A_STEP):
            group, target = below(state.rng, len(annealer.period)), below(state.rng, state.pool)
            if annealer.period[group] < state.pool and target != annealer.period[group]:
                threshold = -temperature * math.log(fraction(state.rng))
                try_chain(annealer, group, target, NOWHERE, NEVER, threshold)
        temperature *= factor


def cool(run: MethodRun, first: float) -> None:
    """Cool geometrically over the run's trials, or else its time, and leave the best timetable seen."""
    annealer, deadline = run.annealer, run.deadline
    best, lowest = run.state.spots.copy(), annealer.total_penalty()

    def advance(steps: int, temperature: float, factor: float) -> None:
        nonlocal best, lowest
        _anneal(annealer, steps, temperature, factor)
        run.spent += steps * TRIALS_IN_A_STEP
        if annealer.total_penalty() < lowest:
            best, lowest = run.state.spots.copy(), annealer.total_penalty()
        run.report("annealing", None if run.state.period_size[run.state.pool + 1] else lowest)

    if run.trials:
        total = max(1, run.trials // TRIALS_IN_A_STEP)
        factor = cooling_factor(first, total)
        for done in range(0, total, LONGEST_CALL):
            if deadline.expired or not lowest:
                break
            advance(min(LONGEST_CALL, total - done), first * factor**done, factor)
    else:
        began, each_second = deadline.elapsed, cooling_factor(first, max(1e-3, deadline.left))
        for steps in deadline.slices(10, seconds=min(0.01, deadline.left / 500)):
            if not lowest:
                break
            advance(steps, first * each_second ** (deadline.elapsed - began), 1.0)
    load(run.state, best)
