"""Seat allocation: sharing the students of split exams among their rooms, by minimum-cost flow."""

from collections.abc import Mapping

import networkx as nx

from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.papers import Paper
from examshift_engine.model.policy import is_move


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

    if not needs:
        return {}
    network, dearest = nx.MultiDiGraph(), 1 + sum(needs.values())
    network.add_node("seated", demand=sum(needs.values()))
    for room, left in free.items():
        network.add_edge(("room", room), "seated", capacity=left)
    for exam, need in needs.items():
        network.add_node(("exam", exam), demand=-need)
        weight = 1 if exam not in stated or is_move(stated[exam], timetable[exam]) else dearest
        for seating in preferred(timetable[exam], stated.get(exam)).rooms:
            network.add_edge(("exam", exam), ("room", seating.room), capacity=seating.seats)
            network.add_edge(("exam", exam), ("room", seating.room), weight=weight)
    try:
        _, flow = nx.network_simplex(network)
    except nx.NetworkXUnfeasible:
        return None
    return {
        exam: Placement(
            timetable[exam].period,
            tuple(
                Seating(seating.room, sum(flow["exam", exam]["room", seating.room].values()))
                for seating in preferred(timetable[exam], stated.get(exam)).rooms
            ),
        )
        for exam in needs
    }


def preferred(placement: Placement, stated: Placement | None) -> Placement:
    unmoved = stated and stated.period == placement.period and stated.room_ids == placement.room_ids
    return stated if stated and unmoved else placement
