"""Seat allocation: sharing the students of split exams among their rooms, by minimum-cost flow."""

from collections.abc import Mapping

from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.policy import is_move
from examshift_engine.model.problem import joined_sets


def allocate_seats(
    papers: Mapping[str, Paper],
    seats: Mapping[str, int],
    timetable: Timetable,
    stated: Timetable,
    needs: Mapping[str, int],
) -> dict[str, Placement] | None:
    """Seat counts that fit for a timetable of one period, or None if its rooms cannot hold it.

    As few students as possible leave the room that `stated` gave them, in exams that have not moved.
    Only the split exams in `needs` get new counts, with those totals.
    """
    free: dict[str, int] = {}
    for exam, placement in timetable.items():
        rooms = placement.rooms
        for seating in rooms:
            taken = 0 if exam in needs else seating.seats if len(rooms) > 1 else papers[exam].seats
            free[seating.room] = free.get(seating.room, seats[seating.room]) - taken
    if min(free.values(), default=0) < 0:
        return None

    counts = {exam: preferred(timetable[exam], stated.get(exam)) for exam in needs}
    needs = {exam: needs[exam] for exam in _unsettled(counts, needs, free)}
    if not needs:
        return counts
    free = {seating.room: free[seating.room] for exam in needs for seating in counts[exam].rooms}
    import networkx as nx  # slow to import, and seldom needed

    network, dearest = nx.MultiDiGraph(), 1 + sum(needs.values())
    network.add_node("seated", demand=sum(needs.values()))
    for room, left in free.items():
        network.add_edge(("room", room), "seated", capacity=left)
    for exam, need in needs.items():
        network.add_node(("exam", exam), demand=-need)
        weight = 1 if exam not in stated or is_move(stated[exam], timetable[exam]) else dearest
        for seating in counts[exam].rooms:
            network.add_edge(("exam", exam), ("room", seating.room), capacity=seating.seats)
            network.add_edge(("exam", exam), ("room", seating.room), weight=weight)
    try:
        _, flow = nx.network_simplex(network)
    except nx.NetworkXUnfeasible:
        return None
    return counts | {
        exam: Placement(
            timetable[exam].period,
            tuple(
                Seating(seating.room, sum(flow["exam", exam]["room", seating.room].values()))
                for seating in counts[exam].rooms
            ),
        )
        for exam in needs
    }


def _unsettled(counts: Timetable, needs: Mapping[str, int], free: Mapping[str, int]) -> list[str]:
    """The split exams whose counts will not do, and all that a chain of shared rooms joins them with."""
    left = dict(free)
    for placement in counts.values():
        for seating in placement.rooms:
            left[seating.room] -= seating.seats
    rooms = {room for room, spare in left.items() if spare < 0}
    for exam, placement in counts.items():
        if sum(seating.seats for seating in placement.rooms) != needs[exam]:
            rooms |= placement.room_ids
    joined = joined_sets(placement.room_ids for placement in counts.values()) if rooms else {}
    return [exam for exam, at in counts.items() if rooms and not rooms.isdisjoint(joined[at.rooms[0].room])]


def preferred(placement: Placement, stated: Placement | None) -> Placement:
    unmoved = stated and stated.period == placement.period and stated.room_ids == placement.room_ids
    return stated if stated and unmoved else placement
