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
_EFFORT_TO_PROVE, _EFFORT_FOR_TEAM = 1.5, 0.05  # in CP-SAT's deterministic seconds
_MOST_TEAMS, _TEAMS_IN_VAIN = 6, 3
_MOST_SHUFFLES, _CHOICES_TO_SHUFFLE = 60, 150_000


class Found(NamedTuple):
    assignment: Assignment
    proved: int  # for how many aims, from the first, no assignment is better


def best_assignment(staffing: Staffing, fixed: Assignment, deadline: Deadline) -> Found:
    """Tries first with the duties that nothing disturbs left alone, which is a far smaller problem."""
    settled, most_kept = _undisturbed(staffing, fixed)
    if settled == fixed:
        return _search(staffing, fixed, fixed, deadline)
    ideal = (0, 0, 0, -most_kept)
    # Proofs would be wasted on it if even its relaxation is worse than the ideal.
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
        return _aims_met(staffing.rank(assignment), bound)

    if proved(best) == len(Aim):
        return Found(best, len(Aim))
    best = min(best, _without_clashes(staffing, fixed, relaxed), key=staffing.rank)
    best = _recolour(staffing, fixed, best, bound, deadline)
    if proved(best) == len(Aim) or deadline.expired or bound[: len(worth_proving)] > worth_proving:
        return Found(best, proved(best))
    from examshift_engine.exam_day.rosters.exact import improve  # CP-SAT is slow to import

    in_time, known = deadline.share(0.85), proved(best)
    if len(network.chooser) <= _MOST_CHOICES_TO_PROVE:
        best, known = improve(network, best, known, _EFFORT_TO_PROVE, in_time)
    else:
        best = _by_teams(network, _shuffle(network, best, relaxed, in_time), relaxed, in_time)
    if known < len(Aim):  # CP-SAT may have stopped before the later aims
        best = _recolour(staffing, fixed, best, bound, deadline)
    return Found(best, max(known, proved(best)))


def _by_teams(whole: Network, best: Assignment, relaxed: Assignment, deadline: Deadline) -> Assignment:
    """CP-SAT on a few people at a time."""
    from examshift_engine.exam_day.rosters.exact import improve

    staffing, fixed, bound = whole.staffing, whole.fixed, whole.staffing.rank(relaxed)
    rng, in_vain = Random(0), 0
    size = max(4, _TEAM_CHOICES * len(staffing.people) // len(whole.chooser))
    for _ in range(_MOST_TEAMS):
        met = _aims_met(staffing.rank(best), bound)
        if in_vain == _TEAMS_IN_VAIN or met > Aim.EVEN_LOADS or deadline.expired:
            break
        team = np.isin(np.arange(len(staffing.people)), _team(staffing, best, relaxed, size, rng))
        part = Network(staffing, fixed | {pair for pair in best if not team[pair[0]]}, people=team)
        better, _ = improve(part, best, met, _EFFORT_FOR_TEAM, deadline)
        best, in_vain = better, in_vain + 1 if better == best else 0
    return best


def _aims_met(rank: Rank, bound: Rank) -> int:
    return next((aim for aim in Aim if rank[aim] != bound[aim]), len(Aim))


def _shuffle(whole: Network, best: Assignment, relaxed: Assignment, deadline: Deadline) -> Assignment:
    """Deals the duties of short days at random, colour by colour, as that may free somebody for a gap."""
    staffing, rng = whole.staffing, np.random.default_rng(0)
    days, bound = np.array([post.start.toordinal() for post in staffing.posts]), staffing.rank(relaxed)
    current, choices, could_be = best, 0, np.add(*staffing.staff(relaxed))
    for turn in range(_MOST_SHUFFLES):
        is_short = _aims_met(staffing.rank(current), bound) < Aim.DUTIES_KEPT
        if not is_short or choices > _CHOICES_TO_SHUFFLE or deadline.expired:
            break
        short = np.isin(days, days[np.add(*staffing.staff(current)) < could_be])
        free = short & (staffing.colour_of == turn % (staffing.colour_of.max() + 1))
        part = Network(staffing, whole.fixed | {pair for pair in current if not free[pair[1]]}, posts=free)
        current, choices = part.cheapest(rng), choices + len(part.chooser)
    current = best if current is best else _recolour(staffing, whole.fixed, current, bound, deadline)
    return min(best, current, key=staffing.rank)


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
