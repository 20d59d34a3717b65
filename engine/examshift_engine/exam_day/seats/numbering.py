"""Giving each candidate a seat, while everyone who has one keeps it."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby, zip_longest

from examshift_engine.exam_day.seats.rooms import RoomUse, overlapping_runs, room_uses
from examshift_engine.model.clock import sat_papers
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.seat_numbers import PaperSeats, SeatNumbers, SeatPattern


def number_seats(
    problem: Problem,
    timetable: Timetable,
    earlier: SeatNumbers | None = None,
    *,
    now: datetime | None = None,
    wanted: Sequence[SeatNumbers] = (),
) -> SeatNumbers:
    """Seat every candidate for whom there is a working desk. `shortfalls` names the rest.

    `earlier` gives the desks, the pattern and the seats to keep. Whoever has none there gets the first of
    their seats in `wanted` that is free. What was sat by `now` stays as it was.
    """
    earlier = earlier or SeatNumbers()
    given: dict[str, dict[str, PaperSeats]] = {}
    for uses in room_uses(problem, timetable).values():
        for run in overlapping_runs(uses):
            for use, seats in seat_run(run, earlier, now, wanted=wanted):
                if seats.count:
                    given.setdefault(use.paper.id, {})[use.room] = seats
    return replace(earlier, given=given)


def seat_run(
    run: Sequence[RoomUse],
    earlier: SeatNumbers,
    now: datetime | None,
    *,
    wanted: Sequence[SeatNumbers] = (),
    changed: Container[str] = (),
) -> Iterator[tuple[RoomUse, PaperSeats]]:
    """Seat one of a room's `overlapping_runs`. Where two papers claim a desk, a `changed` one gives way."""
    problem, room = run[0].problem, run[0].room
    desks = earlier.desks_in(room)
    working = dict.fromkeys(desks.working(problem.rooms[room]))
    sat = sat_papers(problem, {use.paper.id: use.placement for use in run}, now)
    parties = [_Party(use, use.paper.id in sat) for use in run]
    parties.sort(key=lambda one: (not one.sat, one.use.paper.id in changed, one.use.first, *one.finishing))
    for numbers in (earlier, *wanted):
        for party in parties:
            party.keep(numbers, working, [party] if party.sat and numbers is earlier else parties)
    # A latecomer to an exam that is under way still needs a desk.
    unfinished = [one for one in parties if not (one.sat and now and one.use.finish <= problem.instant(now))]
    _fill(unfinished, parties, list(working), desks.pattern or earlier.pattern)
    return ((party.use, party.seats()) for party in parties)


@dataclass(eq=False)
class _Party:
    """A paper's candidates in one room, while they are being seated."""

    use: RoomUse
    sat: bool
    students: dict[str, str] = field(default_factory=dict)
    held: list[str] = field(default_factory=list)

    @property
    def finishing(self) -> tuple[datetime, str]:
        return self.use.finish, self.use.paper.id

    def seats(self) -> PaperSeats:
        return PaperSeats(self.use.period, self.students, tuple(self.held))

    def own(self) -> set[str]:
        return {*self.students.values(), *self.held}

    def taken(self, parties: Sequence["_Party"]) -> set[str]:
        return set().union(*(other.own() for other in parties if other.use.meets(self.use)))

    def keep(self, numbers: SeatNumbers, working: Container[str], parties: Sequence["_Party"]) -> None:
        """Take the seats given in `numbers`, as far as they are still to be had."""
        had = numbers.seats_of(self.use.paper.id, self.use.period, self.use.room)
        if not had.count:
            return
        taken = self.taken(parties)

        def take(seat: str) -> bool:
            if free := seat not in taken and (self.sat or seat in working):
                taken.add(seat)
            return free

        for student in self.use.students:
            if student not in self.students and (seat := had.students.get(student)) and take(seat):
                self.students[student] = seat
        self.held += [seat for seat in had.held if take(seat)]
        # A student who is named at last takes a desk that was held for the head count.
        spare = self.held[self.use.unnamed :]
        del self.held[self.use.unnamed :]
        self.students.update(zip(filter(None, self.waiting()), spare, strict=False))

    def waiting(self) -> list[str | None]:
        """None stands for a candidate without a name."""
        named = [student for student in self.use.students if student not in self.students]
        return [*named, *[None] * (self.use.unnamed - len(self.held))]

    def seat(self, student: str | None, seat: str) -> None:
        if student is None:
            self.held.append(seat)
        else:
            self.students[student] = seat


def _fill(unfinished: list[_Party], parties: list[_Party], order: list[str], pattern: SeatPattern) -> None:
    """Latecomers sit as near their paper as they can. Papers new to the room fill it from the door."""
    needy = [party for party in unfinished if party.waiting()]
    new = [party for party in needy if not party.own()]
    for party in needy:
        if party not in new:
            for student, seat in zip(party.waiting(), _nearest_free(party, parties, order), strict=False):
                party.seat(student, seat)
    new.sort(key=lambda party: party.finishing)
    # Two papers that never meet may have the same desk, so each has its own view of what is free.
    taken = {party: party.taken(parties) for party in new}
    rivals = {party: [taken[other] for other in new if other.use.meets(party.use)] for party in new}
    free = {party: iter(order) for party in new}
    if len({party.use.first for party in new}) > 1 and _crowded(new, parties, len(order)):
        new.sort(key=lambda party: party.use.first)  # in order of start, no desk is ever wasted
        turns = [
            turn for _, group in groupby(new, lambda p: p.use.first) for turn in _turns([*group], pattern)
        ]
    else:
        turns = _turns(new, pattern)
    for party, student in turns:
        if seat := next((seat for seat in free[party] if seat not in taken[party]), ""):
            party.seat(student, seat)
            for seats in rivals[party]:
                seats.add(seat)


def _crowded(new: list[_Party], parties: list[_Party], desks: int) -> bool:
    """Whether some paper and all that it meets need more desks than there are."""
    needs = [(party.use, len(party.use.students) + party.use.unnamed) for party in parties]
    return any(sum(need for use, need in needs if use.meets(party.use)) > desks for party in new)


def _turns(parties: list[_Party], pattern: SeatPattern) -> list[tuple[_Party, str | None]]:
    """The order in which candidates take desks. An exam's sittings have one question paper, so one turn."""
    queues: dict[str, list[tuple[_Party, str | None]]] = {}
    for party in parties:
        queue = queues.setdefault(party.use.paper.exam if pattern == "alternate" else "", [])
        queue += [(party, student) for student in party.waiting()]
    return [turn for turns in zip_longest(*queues.values()) for turn in turns if turn]


def _nearest_free(party: _Party, parties: list[_Party], order: list[str]) -> list[str]:
    own, taken = party.own(), party.taken(parties)
    places = [at for at, seat in enumerate(order) if seat in own] or [0]
    free = [at for at, seat in enumerate(order) if seat not in taken]
    return [order[at] for at in sorted(free, key=lambda at: max(places[0] - at, at - places[-1], 0))]
