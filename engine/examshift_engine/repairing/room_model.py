"""The rooms of the relaxation's detailed periods."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from examshift_engine.kernels.runtime.views import IntTable
from examshift_engine.kernels.state.compiled_problem import CLOSED, EXCLUSIVE, NOT_EXCUSED
from examshift_engine.kernels.state.encoding import with_waived_rooms
from examshift_engine.kernels.state.spots import FIRST_ROOM, NOWHERE, PERIOD, ROOM_COUNT
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.limit_model import keep_room_rules, most_rooms
from examshift_engine.repairing.sat import FALSE, TRUE, Outcome, Sat


class _Use(NamedTuple):
    """An exam's possible use of a room. It takes `weight` times the value of `seats`."""

    exam: int
    room: int
    literal: int
    weight: int
    seats: int


class RoomModel:
    """An exam in `roomed` chooses its rooms. Any other keeps them, or pays and joins the period's pool.

    One that arrives from another period chooses too, unless it can be split: the pool mostly settles those.
    An exam needs one seat more for each of its `further_seats` that is true.
    """

    def __init__(
        self,
        instance: RepairInstance,
        sat: Sat,
        roomed: Collection[int],
        slack: int,
        further_seats: Mapping[int, Sequence[int]],
    ) -> None:
        self.instance, self.arrays, self.sat = instance, instance.arrays, sat
        self.roomed, self.slack, self.further_seats = roomed, slack, further_seats
        self.moves: list[tuple[int, int]] = []
        self.reroomed: dict[int, int] = {}  # true where the exam pays for other rooms in its old period
        self._waived = with_waived_rooms(instance.compiled, instance.baseline.spots)
        self._most_rooms = most_rooms(instance)
        self._by_exam: dict[tuple[int, int], list[_Use]] = {}
        self._roomless: dict[int, int] = {}  # true where the exam stays with no room, as it is excused
        self._pooled: dict[tuple[int, int], int] = {}  # true where the exam is in the period's pool

    def add_periods(self, candidates: Mapping[int, list[tuple[int, int]]]) -> None:
        """For each period, the exams that may be in it, each with the literal that says it is."""
        starting, running, excused, over = (defaultdict[tuple[int, int], list[_Use]](list) for _ in range(4))
        for period, exams in sorted(candidates.items()):
            demands = []
            for exam, here in exams:
                usable = self._usable_rooms(exam, period)
                uses = self._by_exam[exam, period] = self._seat(exam, period, here, usable)
                overlap = self.arrays.overlap[exam, period]
                for use in uses:
                    starting[period, use.room].append(use)
                    waived = self.instance.started[exam] or self.arrays.reserved[period, use.room]
                    within = excused if waived else running
                    for step in range(1, 1 + self.arrays.overrun[exam, period]):
                        (within if step <= overlap else over)[period + step, use.room].append(use)
                if self.arrays.max_rooms[exam] and not self._waived[exam]:
                    demands.append((exam, here, frozenset(usable)))
            if period >= self.instance.periods_started:
                pool = self._seat_pool(period, demands)
                for room in range(self.arrays.room_count):
                    if (period, room) in starting:
                        there = (uses[period, room] for uses in (starting, running, excused, over))
                        self._share_room(period, room, pool.get(room, FALSE), *there)
                self._limit_totals(period, demands)
        if self.arrays.rules.has_room_rules:
            rooms = {key: [(use.room, use.literal) for use in uses] for key, uses in self._by_exam.items()}
            keep_room_rules(self.instance, self.sat, rooms)

    def read(self, outcome: Outcome, wanted: IntTable) -> set[int]:
        """Write the chosen rooms into `wanted`, and return the exams that vanished from theirs."""
        vanished = set()
        for (exam, period), uses in self._by_exam.items():
            if wanted[exam, PERIOD] == period:
                chosen = [(use.room, use.weight * outcome[use.seats]) for use in uses if outcome[use.literal]]
                wanted[exam, ROOM_COUNT] = len(chosen)
                wanted[exam, FIRST_ROOM : FIRST_ROOM + 2 * len(chosen)] = np.ravel(chosen)
                if (
                    self.arrays.max_rooms[exam]
                    and not chosen
                    and not outcome[self._roomless.get(exam, FALSE)]
                ):
                    wanted[exam, ROOM_COUNT] = NOWHERE
                    vanished.add(exam)
        return vanished

    def _old_rooms(self, exam: int) -> list[int]:
        spot = self.instance.baseline.spots[exam].tolist()
        return list(spot[FIRST_ROOM : FIRST_ROOM + 2 * spot[ROOM_COUNT] : 2])

    def _usable_rooms(self, exam: int, period: int) -> list[int]:
        arrays = self.arrays
        if arrays.max_rooms[exam] == 0 and arrays.excused[exam] == NOT_EXCUSED:
            return []
        during = slice(period, period + 1 + arrays.overrun[exam, period])
        is_open, usable = (arrays.seats[during] != CLOSED).all(axis=0), arrays.suits[exam]
        if arrays.is_irregular:
            usable = usable & ~arrays.reserved[during].any(axis=0)
            usable |= arrays.may_keep[exam] & (self.instance.old_period[exam] == period)
        whole = arrays.max_rooms[exam] == 1 and arrays.excused[exam] == NOT_EXCUSED
        return list(
            map(int, np.flatnonzero(usable & is_open & (arrays.seats[period] >= arrays.need[exam] * whole)))
        )

    def _seat(self, exam: int, period: int, here: int, usable: list[int]) -> list[_Use]:
        instance, sat, most = self.instance, self.sat, int(self.arrays.max_rooms[exam])
        if instance.old_period[exam] != period:
            if most == 1 or exam in self.roomed:
                return self._choose_rooms(exam, period, here, usable)
            self._pooled[exam, period] = here
            return []
        old_rooms, excused = self._old_rooms(exam), self.arrays.excused[exam] != NOT_EXCUSED
        old_rooms_work = (excused or min(1, most) <= len(old_rooms) <= most) and set(old_rooms) <= set(usable)
        price = int(instance.baseline.reroom[exam])
        if instance.fixed[exam] or price > self.slack:
            if not old_rooms_work and not instance.started[exam]:
                sat.any_of([~here])
                return []
            return self._stay(exam, period, here)

        picks_one_room = exam in self.roomed and not excused and most <= 1
        if picks_one_room:
            uses = self._choose_rooms(exam, period, here, usable)
            if not old_rooms_work or most == 0:
                stays = here if old_rooms_work else FALSE
            else:
                stays = next(use.literal for use in uses if use.room == old_rooms[0])
        else:
            stays = sat.variable() if old_rooms_work else FALSE
            uses = self._stay(exam, period, stays) if old_rooms_work else []
        reroomed = sat.variable()
        if exam in self.roomed and not picks_one_room:
            uses += self._choose_rooms(exam, period, reroomed, usable)
        elif exam not in self.roomed:
            self._pooled[exam, period] = reroomed
        sat.exactly_one([~here, stays, reroomed])
        sat.pay([(price, reroomed)])
        self.moves.append((1, reroomed))
        self.reroomed[exam] = reroomed
        return uses

    def _stay(self, exam: int, period: int, stays: int) -> list[_Use]:
        rooms = self._old_rooms(exam)
        if not rooms:
            self._roomless[exam] = stays
        if self.instance.started[exam] or (self.instance.keeps_seats[exam] and len(rooms) > 1):
            counts = zip(
                rooms, self.instance.baseline.spots[exam, FIRST_ROOM + 1 :: 2].tolist(), strict=False
            )
            return [_Use(exam, room, stays, seats, stays) for room, seats in counts]
        return self._fill(
            exam, period, stays, dict.fromkeys(rooms, stays), max(0, int(self.arrays.excused[exam]))
        )

    def _choose_rooms(self, exam: int, period: int, here: int, usable: list[int]) -> list[_Use]:
        sat, most = self.sat, int(self.arrays.max_rooms[exam])
        if most == 0:
            return []
        literals = {usable[0]: here} if len(usable) == 1 else {room: sat.variable() for room in usable}
        if most > 1 and len(usable) > 1:
            sat.any_of([~here, *literals.values()])
            sat.linear([(-most, here), *((1, literal) for literal in literals.values())], high=0)
        elif len(usable) != 1:
            sat.exactly_one([~here, *literals.values()])
        if (most > 1 and len(usable) > 1) or exam in self.further_seats:
            return self._fill(exam, period, here, literals)
        return [
            _Use(exam, room, literal, int(self.arrays.need[exam]), literal)
            for room, literal in literals.items()
        ]

    def _fill(
        self, exam: int, period: int, here: int, literals: dict[int, int], lacking: int = 0
    ) -> list[_Use]:
        """Share the exam's students, when `here`, among the rooms whose literals are true."""
        sat, need, further = self.sat, int(self.arrays.need[exam]) - lacking, self.further_seats.get(exam, ())
        if not literals or (len(literals) == 1 and not further):
            return [_Use(exam, room, literal, need, literal) for room, literal in literals.items()]
        uses, need = [], need + len(further)
        for room, literal in literals.items():
            most = max(0, min(need, int(self.arrays.seats[period, room])))
            uses.append(_Use(exam, room, literal, 1, sat.variable(most)))
            sat.linear([(1, uses[-1].seats), (-most, literal)], high=0)
        spared = [(1, ~literal) for literal in further]
        sat.linear([(-need, here), *((1, use.seats) for use in uses), *spared], low=0, high=len(further))
        return uses

    def _seat_pool(self, period: int, demands: list[tuple[int, int, frozenset[int]]]) -> dict[int, int]:
        """The seats that the pool takes in each room, as if it were one exam.

        Its exams need all their seats, in no more rooms than they may have between them. Without that limit
        they would seem to fit in the odd seats left over in every room.
        """
        sat, arrays = self.sat, self.arrays
        pool = [
            (int(arrays.need[exam]), int(arrays.max_rooms[exam]), self._pooled[exam, period], usable)
            for exam, _, usable in demands
            if (exam, period) in self._pooled
        ]
        rooms = sorted(frozenset[int]().union(*(usable for *_, usable in pool)))
        if not arrays.shareable[rooms].any():  # then counting whole rooms says more
            return {}
        taken = {room: sat.variable(int(arrays.seats[period, room])) for room in rooms}
        used = [(1, sat.variable()) for _ in rooms]
        for seats, (_, is_used) in zip(taken.values(), used, strict=True):
            sat.linear([(1, seats), (-sat.upper[seats], is_used)], high=0)
        sat.linear([*used, *((-min(need, most), pooled) for need, most, pooled, _ in pool)], high=0)
        needed = ((-need, pooled) for need, _, pooled, _ in pool)
        sat.linear([*((1, seats) for seats in taken.values()), *needed], low=0, high=0)
        return taken

    def _share_room(
        self,
        period: int,
        room: int,
        pooled: int,
        starting: list[_Use],
        running: list[_Use],
        excused: list[_Use],
        over: list[_Use],
    ) -> None:
        """Beside the exams that start there, some may be `running` still, or `over` into extra time.

        The `excused` run there too, but may break rules among themselves: they only keep new starts out.
        """
        sat, arrays = self.sat, self.arrays
        taken = [(1, pooled), *((use.weight, use.seats) for use in (*starting, *running, *excused))]
        leeway = sum(max(use.weight, int(arrays.need[use.exam])) for use in excused)
        if excused:
            any_starts = sat.variable()
            taken.append((leeway, any_starts))
            for use in starting:
                sat.implies(use.literal, any_starts)
        sat.linear(taken, high=max(0, int(arrays.seats[period, room])) + leeway)
        if not arrays.lenient[period, room]:
            self._keep_rivals_apart(room, starting + running)
            rivals = (pair for pair in product(excused, starting) if self._are_rivals(room, *pair))
            for one, other in (*product(over, starting), *rivals):
                sat.any_of([~one.literal, ~other.literal])

    def _are_rivals(self, room: int, one: _Use, other: _Use) -> bool:
        arrays = self.arrays
        alone = not arrays.shareable[room] or EXCLUSIVE in arrays.claim[[one.exam, other.exam]]
        related = arrays.family_start[one.exam] == arrays.family_start[other.exam]
        return bool(arrays.separate[one.exam] != arrays.separate[other.exam] or (alone and not related))

    def _keep_rivals_apart(self, room: int, uses: list[_Use]) -> None:
        """At most one of the classes of exams that can share the room is in it."""
        arrays, classes = self.arrays, defaultdict[object, list[int]](list)
        families = arrays.family_start[[use.exam for use in uses]].tolist()
        for use, family in zip(uses, families, strict=True):
            alone = not arrays.shareable[room] or arrays.claim[use.exam] == EXCLUSIVE
            if alone and arrays.shareable[room] and families.count(family) > 1:
                alone = False  # its own sittings may join it, and might otherwise join anyone
                for other in (other for other in uses if self._are_rivals(room, use, other)):
                    self.sat.any_of([~use.literal, ~other.literal])
            classes[arrays.separate[use.exam], family if alone else None].append(use.literal)
        if len(classes) > 1:
            present = []
            for literals in classes.values():
                present.append(
                    literals[0] if len(literals) == 1 else TRUE if TRUE in literals else self.sat.variable()
                )
                for literal in literals if len(literals) > 1 else ():
                    self.sat.implies(literal, present[-1])
            self.sat.at_most_one(present)

    def _limit_totals(self, period: int, demands: list[tuple[int, int, frozenset[int]]]) -> None:
        """Exams confined to a set of rooms must fit in it, even if they vanish from their own."""
        arrays, seats, papers = self.arrays, self.arrays.seats[period].tolist(), self.instance.compiled.papers
        for rooms in dict.fromkeys(usable for _, _, usable in demands):
            confined = [(exam, here) for exam, here, usable in demands if usable <= rooms]
            sizes = sorted((seats[room] for room in rooms), reverse=True)[: self._most_rooms[period]]
            self.sat.linear([(int(arrays.need[exam]), here) for exam, here in confined], high=sum(sizes))
            half = max(sizes, default=0) // 2 if arrays.shareable[list(rooms)].any() else -1
            alone = [
                (1, here)
                for exam, here in confined
                if papers[exam].kind == "main"
                and papers[exam].id not in self.instance.problem.parties
                and (
                    arrays.claim[exam] == EXCLUSIVE
                    or half < 0
                    or (arrays.max_rooms[exam] == 1 and arrays.need[exam] > half)
                )
            ]
            self.sat.linear(alone, high=len(sizes))
