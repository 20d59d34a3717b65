"""The CP-SAT model of rooms, for the periods that the relaxation models in detail."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.compiled_problem import CLOSED, EXCLUSIVE
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.sat import FALSE, TRUE, Outcome, Sat


class _Use(NamedTuple):
    """An exam's possible use of a room. It takes `weight` times the value of `seats`."""

    exam: int
    room: int
    literal: int
    weight: int
    seats: int


class RoomModel:
    """An exam in `roomed` chooses its rooms. Any other keeps them, or pays and counts only in the totals.

    One that arrives from another period chooses too, unless it can be split: totals mostly settle those.
    """

    def __init__(self, instance: RepairInstance, sat: Sat, roomed: Collection[int], slack: int) -> None:
        self.instance, self.arrays = instance, instance.arrays
        self.sat, self.roomed, self.slack = sat, roomed, slack
        self.moves: list[tuple[int, int]] = []
        self._by_exam: dict[tuple[int, int], list[_Use]] = {}
        self._by_room: dict[tuple[int, int], list[_Use]] = defaultdict(list)

    def add_period(self, period: int, candidates: list[tuple[int, int]]) -> None:
        demands = []
        for exam, here in candidates:
            usable = self._usable_rooms(exam, period)
            uses = self._by_exam[exam, period] = self._seat(exam, period, here, usable)
            for use in uses:
                self._by_room[period, use.room].append(use)
            if self.arrays.max_rooms[exam]:
                demands.append((exam, here, frozenset(usable)))
        for room, seats in enumerate(self.arrays.seats[period].tolist()):
            if uses := self._by_room.get((period, room), []):
                self.sat.linear([(use.weight, use.seats) for use in uses], high=seats)
                self._keep_kinds_apart(room, uses)
        self._limit_totals(period, demands)

    def keep_overruns_clear(self) -> None:
        for (exam, period), uses in self._by_exam.items() if self.arrays.has_overruns else ():
            for later in range(period + 1, period + 1 + self.arrays.overrun[exam, period]):
                for use in uses:
                    for other in self._by_room.get((later, use.room), ()):
                        self.sat.any_of([~use.literal, ~other.literal])

    def read(self, outcome: Outcome, wanted: IntTable) -> set[int]:
        """Write the chosen rooms into `wanted`, and return the exams that vanished from theirs."""
        vanished = set()
        for (exam, period), uses in self._by_exam.items():
            if wanted[exam, PERIOD] == period:
                chosen = [(use.room, use.weight * outcome[use.seats]) for use in uses if outcome[use.literal]]
                wanted[exam, ROOM_COUNT] = len(chosen)
                wanted[exam, FIRST_ROOM : FIRST_ROOM + 2 * len(chosen)] = np.ravel(chosen)
                if self.arrays.max_rooms[exam] and not chosen:
                    wanted[exam, ROOM_COUNT] = NOWHERE
                    vanished.add(exam)
        return vanished

    def _usable_rooms(self, exam: int, period: int) -> list[int]:
        arrays = self.arrays
        if arrays.max_rooms[exam] == 0:
            return []
        during = arrays.seats[period : period + 1 + arrays.overrun[exam, period]]
        least = arrays.need[exam] if arrays.max_rooms[exam] == 1 else 0
        usable = arrays.suits[exam] & (during[0] >= least) & (during != CLOSED).all(axis=0)
        return list(map(int, np.flatnonzero(usable)))

    def _seat(self, exam: int, period: int, here: int, usable: list[int]) -> list[_Use]:
        instance, sat, most = self.instance, self.sat, int(self.arrays.max_rooms[exam])
        if instance.old_period[exam] != period:
            return self._choose_rooms(exam, period, here, usable) if most == 1 or exam in self.roomed else []
        spot = instance.baseline.spots[exam].tolist()
        old_rooms = spot[FIRST_ROOM : FIRST_ROOM + 2 * spot[ROOM_COUNT] : 2]
        old_rooms_work = min(1, most) <= len(old_rooms) <= most and set(old_rooms) <= set(usable)
        price = int(instance.baseline.reroom[exam])
        if instance.fixed[exam] or price > self.slack:
            if not old_rooms_work:
                sat.any_of([~here])
                return []
            if instance.started[exam] and len(old_rooms) > 1:
                counts = zip(old_rooms, spot[FIRST_ROOM + 1 :: 2], strict=False)
                return [_Use(exam, room, here, seats, here) for room, seats in counts]
            return self._fill(exam, period, here, dict.fromkeys(old_rooms, here))

        if exam in self.roomed:
            uses = self._choose_rooms(exam, period, here, usable)
            if not old_rooms_work or most == 0:
                stays = here if old_rooms_work else FALSE
            elif most == 1:
                stays = next(use.literal for use in uses if use.room == old_rooms[0])
            else:
                stays = sat.variable()
                for use in uses:
                    sat.implies(stays, use.literal if use.room in old_rooms else ~use.literal)
        else:
            stays = sat.variable() if old_rooms_work else FALSE
            uses = self._fill(exam, period, stays, dict.fromkeys(old_rooms, stays)) if old_rooms_work else []
        reroomed = sat.variable()
        sat.exactly_one([~here, stays, reroomed])
        sat.pay([(price, reroomed)])
        self.moves.append((1, reroomed))
        return uses

    def _choose_rooms(self, exam: int, period: int, here: int, usable: list[int]) -> list[_Use]:
        sat, most = self.sat, int(self.arrays.max_rooms[exam])
        if most == 0:
            return []
        literals = {usable[0]: here} if len(usable) == 1 else {room: sat.variable() for room in usable}
        if most > 1 and len(usable) > 1:
            sat.any_of([~here, *literals.values()])
            sat.linear([(-most, here), *((1, literal) for literal in literals.values())], high=0)
            return self._fill(exam, period, here, literals)
        if len(usable) != 1:
            sat.exactly_one([~here, *literals.values()])
        need = int(self.arrays.need[exam])
        return [_Use(exam, room, literal, need, literal) for room, literal in literals.items()]

    def _fill(self, exam: int, period: int, here: int, literals: dict[int, int]) -> list[_Use]:
        """Share the exam's students, when `here`, among the rooms whose literals are true."""
        sat, need = self.sat, int(self.arrays.need[exam])
        if len(literals) <= 1:
            return [_Use(exam, room, literal, need, literal) for room, literal in literals.items()]
        uses = []
        for room, literal in literals.items():
            most = min(need, int(self.arrays.seats[period, room]))
            uses.append(_Use(exam, room, literal, 1, sat.variable(most)))
            sat.linear([(1, uses[-1].seats), (-most, literal)], high=0)
        sat.linear([(-need, here), *((1, use.seats) for use in uses)], low=0, high=0)
        return uses

    def _keep_kinds_apart(self, room: int, uses: list[_Use]) -> None:
        kinds = defaultdict(list)
        for use in uses:
            claim = int(self.arrays.claim[use.exam]) if self.arrays.shareable[room] else EXCLUSIVE
            kinds[claim].append(use.literal)
        rivals = kinds.pop(EXCLUSIVE, [])
        if len(rivals) + len(kinds) > 1:
            for literals in kinds.values():
                rivals.append(TRUE if TRUE in literals else self.sat.variable())
                for literal in literals:
                    self.sat.implies(literal, rivals[-1])
            self.sat.at_most_one(rivals)

    def _limit_totals(self, period: int, demands: list[tuple[int, int, frozenset[int]]]) -> None:
        """Exams confined to a set of rooms must fit in it, even if they vanish from their own."""
        arrays, seats = self.arrays, self.arrays.seats[period].tolist()
        for rooms in dict.fromkeys(usable for _, _, usable in demands):
            confined = [(exam, here) for exam, here, usable in demands if usable <= rooms]
            sizes = [seats[room] for room in rooms]
            self.sat.linear([(int(arrays.need[exam]), here) for exam, here in confined], high=sum(sizes))
            half = max(sizes, default=0) // 2 if arrays.shareable[list(rooms)].any() else -1
            alone = [
                (1, here)
                for exam, here in confined
                if arrays.claim[exam] == EXCLUSIVE
                or half < 0
                or (arrays.max_rooms[exam] == 1 and arrays.need[exam] > half)
            ]
            self.sat.linear(alone, high=len(rooms))
