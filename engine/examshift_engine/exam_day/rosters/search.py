"""The search for the best assignment: one flow where that keeps the rules, then more flows, then CP-SAT."""

from collections import Counter, defaultdict
from random import Random
from typing import NamedTuple

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.exam_day.rosters.network import Network
from examshift_engine.exam_day.rosters.staffing import Aim, Assignment, Rank, Staffing

_MOST_CHOICES_TO_PROVE = 4000  # CP-SAT seldom finishes a larger model in a few seconds
_TEAM_CHOICES = 400
_EFFORT_TO_PROVE, _EFFORT_FOR_TEAM = 1.5, 0.05
_MOST_TEAMS, _TEAMS_IN_VAIN = 12, 4


class Found(NamedTuple):
    assignment: Assignment
    proved: int  # for how many aims, from the first, no assignment is better


def best_assignment(staffing: Staffing, fixed: Assignment, deadline: Deadline) -> Found:
    """Tries first with the duties that nothing disturbs left alone, which is a far smaller problem."""
    settled, most_kept = _undisturbed(staffing, fixed)
    if settled == fixed:
        return _search(staffing, fixed, fixed, deadline)
    ideal = (0, 0, 0, -most_kept)
    # Proofs would be wasted on it if even its relaxation falls short of the ideal.
    found = _search(staffing, settled, settled, deadline, worth_proving=ideal)
    if staffing.rank(found.assignment)[: len(ideal)] == ideal:
        return Found(found.assignment, max(found.proved, len(ideal)))
    return _search(staffing, fixed, found.assignment, deadline)


def _undisturbed(staffing: Staffing, fixed: Assignment) -> tuple[Assignment, int]:
    """A bound on the duties kept, and the duties that any roster has which reaches it."""
    barred = {
        (person, first if (person, second) in fixed else second)
        for person, first, second in staffing.clashes_in(staffing.earlier | fixed)
        if (person, first) in fixed or (person, second) in fixed
    }
    standing = staffing.earlier - fixed - barred
    rivals: dict[int, set[int]] = defaultdict(set)  # in disjoint pairs, of which one each must go
    for person, first, second in staffing.clashes_in(standing):
        if rivals[person].isdisjoint((first, second)):
            rivals[person] |= {first, second}
    room_for = np.maximum(staffing.most_duties - staffing.loads(fixed), 0)
    overbooked = {
        person: min(count - len(rivals[person]) // 2, room_for[person])
        for person, count in Counter(person for person, _ in standing).items()
        if rivals[person] or count > room_for[person]
    }
    others = frozenset(pair for pair in standing if pair[0] not in overbooked)
    present, vacant = staffing.staff(others)[0], staffing.needed - staffing.staff(fixed)[0]
    most_kept = len(fixed & staffing.earlier) + sum(overbooked.values()) + np.minimum(present, vacant).sum()
    return fixed | {pair for pair in others if present[pair[1]] <= vacant[pair[1]]}, int(most_kept)


def _search(
    staffing: Staffing, fixed: Assignment, best: Assignment, deadline: Deadline, worth_proving: Rank = ()
) -> Found:
    network = Network(staffing, fixed)
    relaxed = network.cheapest()
    bound = staffing.rank(relaxed)

    def proved(assignment: Assignment) -> int:
        return next(
            (aim for aim, figure in enumerate(staffing.rank(assignment)) if figure != bound[aim]), len(Aim)
        )

    if proved(best) == len(Aim):
        return Found(best, len(Aim))
    best = min(best, _without_clashes(staffing, fixed, relaxed), key=staffing.rank)
    best = _recolour(staffing, fixed, best, bound, deadline)
    if proved(best) == len(Aim) or deadline.expired or bound[: len(worth_proving)] != worth_proving:
        return Found(best, proved(best))
    from examshift_engine.exam_day.rosters.exact import improve  # CP-SAT is slow to import

    if len(network.chooser) <= _MOST_CHOICES_TO_PROVE:
        return Found(*improve(network, best, proved(best), _EFFORT_TO_PROVE, deadline))
    rng, in_vain = Random(0), 0
    size = max(4, _TEAM_CHOICES * len(staffing.people) // len(network.chooser))
    for _ in range(_MOST_TEAMS):
        if in_vain == _TEAMS_IN_VAIN or proved(best) > Aim.EVEN_LOADS or deadline.expired:
            break
        team = np.isin(np.arange(len(staffing.people)), _team(staffing, best, relaxed, size, rng))
        part = Network(staffing, fixed | {pair for pair in best if not team[pair[0]]}, people=team)
        better, _ = improve(part, best, proved(best), _EFFORT_FOR_TEAM, deadline)
        best, in_vain = better, in_vain + 1 if better == best else 0
    return Found(best, proved(best))


def _without_clashes(staffing: Staffing, fixed: Assignment, relaxed: Assignment) -> Assignment:
    """Fixes the kept duties, then one colour's at a time: a network sees every clash with a fixed duty."""
    if staffing.clashes_in(relaxed) and (kept := (relaxed & staffing.earlier) - fixed):
        fixed |= kept - {(person, second) for person, _, second in staffing.clashes_in(kept)}
        relaxed = Network(staffing, fixed).cheapest()
    free = np.ones(len(staffing.posts), dtype=bool)
    while clashes := staffing.clashes_in(relaxed):
        free &= staffing.colour_of != min(staffing.colour_of[post] for _, *posts in clashes for post in posts)
        fixed |= {pair for pair in relaxed if not free[pair[1]]}
        relaxed = Network(staffing, fixed, posts=free).cheapest()
    return relaxed


def _recolour(
    staffing: Staffing, fixed: Assignment, best: Assignment, bound: Rank, deadline: Deadline
) -> Assignment:
    """Shares out each colour's duties afresh, which a flow does exactly, until none gains by it."""
    colours, colour, in_vain = staffing.colour_of.max(initial=0) + 1, 0, 0
    while in_vain < colours and staffing.rank(best) != bound and not deadline.expired:
        free = staffing.colour_of == colour
        shared = Network(
            staffing, fixed | {pair for pair in best if not free[pair[1]]}, posts=free
        ).cheapest()
        in_vain = 1 if staffing.rank(shared) < staffing.rank(best) else in_vain + 1
        best, colour = shared, (colour + 1) % colours
    return best


def _team(staffing: Staffing, best: Assignment, relaxed: Assignment, size: int, rng: Random) -> list[int]:
    """People with fewer duties than the relaxation gives them, people with more, and others by chance."""
    surplus, everyone = staffing.loads(best) - staffing.loads(relaxed), range(len(staffing.people))
    groups = (np.flatnonzero(surplus < 0).tolist(), np.flatnonzero(surplus > 0).tolist(), list(everyone))
    return [person for group in groups for person in rng.sample(group, min(len(group), size // 3 + 1))]
