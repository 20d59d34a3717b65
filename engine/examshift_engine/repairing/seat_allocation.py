"""Seat allocation: sharing the students of split exams among their rooms, by minimum-cost flow."""

from collections.abc import Collection, Iterable

import networkx as nx

from examshift_engine.model.entities import Placement, Seating, Timetable
from examshift_engine.model.problem import Problem


def allocate_seats(
    problem: Problem, timetable: Timetable, exams: Iterable[str], stated: Timetable, frozen: Collection[str]
) -> dict[str, Placement] | None:
    """Seat counts that fit for `exams`, all of one period, or None if their rooms cannot hold them.

    As few students as possible leave the room that `stated` gave them. `frozen` exams keep their counts.
    """
    free: dict[str, int] = {}
    split = []
    for exam in exams:
        rooms = timetable[exam].rooms
        flexible = len(rooms) > 1 and exam not in frozen
        split += [exam] * flexible
        for seating in rooms:
            taken = 0 if flexible else seating.seats if len(rooms) > 1 else problem.papers[exam].seats
            free[seating.room] = free.get(seating.room, problem.rooms[seating.room].seats) - taken
    if min(free.values(), default=0) < 0:
        return None

    network = nx.MultiDiGraph()
    network.add_node("seated", demand=sum(problem.papers[exam].seats for exam in split))
    for room, seats in free.items():
        network.add_edge(("room", room), "seated", capacity=seats)
    for exam in split:
        network.add_node(("exam", exam), demand=-problem.papers[exam].seats)
        for seating in _preferred(timetable[exam], stated.get(exam)).rooms:
            network.add_edge(("exam", exam), ("room", seating.room), capacity=seating.seats)
            network.add_edge(("exam", exam), ("room", seating.room), weight=1)
    try:
        _, flow = nx.network_simplex(network)
    except nx.NetworkXUnfeasible:
        return None
    return {
        exam: Placement(
            timetable[exam].period,
            tuple(
                Seating(seating.room, sum(flow["exam", exam]["room", seating.room].values()))
                for seating in _preferred(timetable[exam], stated.get(exam)).rooms
            ),
        )
        for exam in split
    }


def _preferred(placement: Placement, stated: Placement | None) -> Placement:
    unmoved = stated and stated.period == placement.period and stated.room_ids == placement.room_ids
    return stated if stated and unmoved else placement


def exams_in(timetable: Timetable, period: str) -> list[str]:
    return [exam for exam, placement in timetable.items() if placement.period == period]
