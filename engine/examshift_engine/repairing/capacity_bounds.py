"""Capacity bounds that prove a repair impossible: too many clashing exams, or too few seats."""

import random
from collections.abc import Hashable, Iterator, Mapping
from functools import cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from examshift_engine.deadline import Deadline
from examshift_engine.kernels.runtime.views import Flags, FlagTable, Longs
from examshift_engine.kernels.state.compiled_problem import CLOSED, EXCLUSIVE
from examshift_engine.kernels.state.encoding import with_waived_rooms
from examshift_engine.messages import counted, message
from examshift_engine.repairing.causes import cause_among, names
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.limit_causes import limit_causes
from examshift_engine.results import Cause

CLIQUES_TRIED = 30  # from each exam left out, as a greedy clique depends on how ties fall
_CLIQUE = "exams {exams:exam} need {needed} different periods, as {why}, but only {periods} can take them"
_SEATS = (
    "exams {exams:exam} need {needed}, "
    "but {rooms} offer {offered:,} over the {periods:count period} open to them"
)


def capacity_causes(instance: RepairInstance, left_out: list[int], deadline: Deadline) -> list[Cause]:
    """`left_out` are the exams that the best attempt could not place; any overfull set includes one."""
    causes = chain(
        limit_causes(instance, left_out),
        _cliques(instance, left_out, deadline.share(0.5)),
        _short_of_seats(instance, deadline),
    )
    return list(islice(causes, 1))


def _overfull(
    allowed: FlagTable, demand: Mapping[int, int], supply: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """Groups whose demand exceeds the supply of all the periods open to them, by a minimum cut."""
    import networkx as nx  # slow to import, and seldom needed

    alike: dict[Hashable, list[int]] = {}
    for group in demand:
        alike.setdefault(allowed[group].tobytes(), []).append(group)
    network = nx.DiGraph()
    network.add_nodes_from(("source", "sink"))
    for kind, groups in alike.items():
        network.add_edge("source", kind, capacity=sum(demand[group] for group in groups))
        network.add_edges_from((kind, period) for period in np.flatnonzero(allowed[groups[0]]).tolist())
    for period, seats in enumerate(supply.tolist()):
        network.add_edge(period, "sink", capacity=seats)
    # NetworkX keeps the sink's side of a cut small, so the network is reversed to get the smallest such set.
    _, (_, near_source) = nx.minimum_cut(network.reverse(), "sink", "source")
    stuck = [group for kind, groups in alike.items() if kind in near_source for group in groups]
    periods = np.flatnonzero(allowed[stuck].any(axis=0))
    return (stuck if sum(demand[group] for group in stuck) > supply[periods].sum() else []), periods


def _cliques(instance: RepairInstance, left_out: list[int], deadline: Deadline) -> Iterator[Cause]:
    compiled, arrays, allowed = instance.compiled, instance.arrays, instance.baseline.allowed

    @cache
    def rivals(group: int) -> frozenset[int]:
        """The groups that cannot share a period with this one."""
        exams = [compiled.neighbours(exam) for exam in compiled.members(group)]
        for exam in compiled.members(group):
            apart = [at for at in compiled.links(exam) if compiled.breaking_pairs(exam, at).diagonal().all()]
            exams.append(arrays.link_other[apart])
        return frozenset(arrays.group_of[np.concatenate(exams)].tolist()) - {group}

    rng, choices = random.Random(0), allowed.sum(axis=1)
    for attempt in range(CLIQUES_TRIED):
        for start in dict.fromkeys(arrays.group_of[left_out].tolist()):
            clique, candidates = [start], rivals(start)
            if attempt % 2:  # a few exams confined to a few periods
                most = choices[start] + attempt // 2
                candidates = frozenset(group for group in candidates if choices[group] <= most)
            while candidates and not deadline.expired:
                merit = {
                    group: len(rivals(group) & candidates) * (1 + attempt * rng.random() / 50)
                    for group in candidates
                }
                clique.append(max(merit, key=merit.__getitem__))
                candidates &= rivals(clique[-1])
            if deadline.expired:
                return
            clique = [group for group in clique if not instance.started[arrays.leader[group]]]
            if not clique or len(clique) <= choices[clique].min():
                continue
            stuck, periods = _overfull(allowed, dict.fromkeys(clique, 1), np.ones(arrays.period_count, int))
            if stuck:
                stuck = stuck[: len(periods) + 1]
                exams = names(instance, (exam for group in stuck for exam in compiled.members(group)))
                leaders = names(instance, (compiled.members(group)[0] for group in stuck))
                about = {"exams": leaders, "needed": len(stuck), "periods": len(periods)}
                says = message("clique", _CLIQUE, why=_why_apart(instance, stuck), **about)
                yield cause_among(instance, "clique", says, exams)


class SeatMeasure(NamedTuple):
    """In each period, the `amounts` of the exams there add up to no more than the `supply` of these rooms."""

    noun: str
    rooms: Flags
    amounts: Longs
    supply: Longs


def seat_measures(instance: RepairInstance) -> Iterator[SeatMeasure]:
    """Seats and whole rooms, for each set of rooms that some exam is confined to, and for all of them."""
    arrays = instance.arrays
    whole = arrays.max_rooms == 1
    usable = arrays.suits & (arrays.seats.max(axis=0, initial=0) >= (arrays.need * whole)[:, None])
    seated = (
        (arrays.max_rooms > 0)
        & ~instance.started
        & ~with_waived_rooms(instance.compiled, instance.baseline.spots)
    )
    parties = instance.problem.parties  # they may share any room, as an exam and its sittings may
    is_main = np.array([one.kind == "main" and one.id not in parties for one in instance.compiled.papers])
    room_sets = {rooms.tobytes(): rooms for rooms in (*usable[seated], np.ones(arrays.room_count, bool))}
    for rooms in sorted(filter(np.any, room_sets.values()), key=lambda rooms: (rooms.sum(), rooms.tobytes())):
        confined = seated & ~usable[:, ~rooms].any(axis=1)
        seats = arrays.seats[:, rooms].astype(np.int64)
        over_half = whole & (2 * arrays.need > seats.max())
        alone = (arrays.claim == EXCLUSIVE) | over_half | ~arrays.shareable[rooms].any()
        yield SeatMeasure("seat", rooms, arrays.need * confined, seats.clip(min=0).sum(axis=1))
        yield SeatMeasure("whole room", rooms, alone & confined & is_main, (seats != CLOSED).sum(axis=1))


def _short_of_seats(instance: RepairInstance, deadline: Deadline) -> Iterator[Cause]:
    arrays = instance.arrays
    for noun, rooms, amounts, supply in seat_measures(instance):
        if deadline.expired:
            return
        by_group = np.bincount(arrays.group_of, amounts).astype(int)
        demand = {group: n for group, n in enumerate(by_group.tolist()) if n}
        stuck, periods = _overfull(instance.baseline.allowed, demand, supply)
        if stuck:
            exams = names(instance, np.flatnonzero(np.isin(arrays.group_of, stuck) & (amounts > 0)))
            named = np.array(instance.compiled.room_ids)[rooms].tolist()
            says = message(
                "too_few_seats",
                _SEATS,
                exams=exams,
                needed=counted(by_group[stuck].sum(), noun),
                rooms="the rooms" if rooms.all() else message("rooms", "{rooms:room}", rooms=named),
                offered=int(supply[periods].sum()),
                periods=len(periods),
            )
            yield cause_among(instance, "seats", says, exams)


def _why_apart(instance: RepairInstance, groups: list[int]) -> str:
    compiled = instance.compiled
    each = (
        set[str]().union(*(compiled.papers[exam].people for exam in compiled.members(one))) for one in groups
    )
    if everywhere := set.intersection(*each):
        return message("at_each", "{people:people} must be at each", people=everywhere)
    return "people or rules keep every two apart"
