"""The seat events that a batch needs: to follow its changes, to take one back, or to merge a scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from examshift.timetables.domain.seat_events import (
    DesksSet,
    SeatEvent,
    SeatNumbersSet,
    SeatsGiven,
    seat_changes,
)
from examshift.timetables.domain.state import Pair
from examshift_engine import Problem, apply_changes
from examshift_engine.exam_day.seats import number_seats, shortfalls
from examshift_engine.exam_day.seats.reseating import following, taken_over, touched_rooms
from examshift_engine.messages import MOST_LISTED, message
from examshift_engine.model.changes.base import Reasoned
from examshift_engine.model.clock import season_time
from examshift_engine.model.seat_numbers import Desks, SeatNumbers, seat_numbers_of


def seats_following(before: Pair | None, after: Pair, at: datetime | None) -> list[SeatsGiven]:
    if (numbers := seat_numbers_of(after[0])) is None:
        return []
    now = season_time(after[0], at)
    new = following(before, after, numbers, now) if before else number_seats(*after, numbers, now=now)
    return _giving(numbers, new)


def _giving(old: SeatNumbers, new: SeatNumbers) -> list[SeatsGiven]:
    changes = tuple(seat_changes(old, new))
    return [SeatsGiven(seat_changes=changes)] if changes else []


def seats_as_in(
    past: Problem, pair: Pair, events: Sequence[Reasoned], at: datetime | None
) -> list[SeatsGiven]:
    """To follow `events`: whoever then needs a seat gets the one that they had in `past`, if it is free."""
    if not ((numbers := seat_numbers_of(pair[0])) and (old := seat_numbers_of(past))):
        return []
    after = apply_changes(*pair, events, now=at)
    return _giving(numbers, number_seats(*after, numbers, now=season_time(after[0], at), wanted=[old]))


def seats_carried_over(
    start: Problem,
    goal: Problem,
    pair: Pair,
    events: Sequence[Reasoned],
    at: datetime | None,
    obstacles: list[str],
) -> list[SeatEvent]:
    """To follow `events`: what differs between `start` and `goal` becomes as in `goal`.

    A setting that `pair` has changed since `start` stays, and joins the `obstacles`.
    """
    old, new = seat_numbers_of(start), seat_numbers_of(goal)
    if old == new:
        return []
    after = apply_changes(*pair, events, now=at)
    settings = list(_settings(old, new, after[0], obstacles))
    after = apply_changes(*after, settings, now=at)
    if new is None or (numbers := seat_numbers_of(after[0])) is None:
        return settings
    seated = taken_over(after, numbers, old or SeatNumbers(), new, season_time(after[0], at))
    return [*settings, *_giving(numbers, seated)]


def settings_of(problem: Problem) -> list[SeatEvent]:
    """For another timetable with the same rooms: the pattern and the desks, but nobody's seat."""
    return list(_settings(None, seat_numbers_of(problem), replace(problem, exam_day={}), []))


def _settings(
    old: SeatNumbers | None, new: SeatNumbers | None, problem: Problem, obstacles: list[str]
) -> Iterator[SeatEvent]:
    current = seat_numbers_of(problem)
    was, wanted, pattern = (numbers.pattern if numbers else None for numbers in (old, new, current))
    if wanted not in (was, pattern):
        if pattern != was:
            obstacles.append(message("seats_set_since", "seat numbers have been set again since"))
        else:
            yield SeatNumbersSet(pattern=(pattern := wanted))
    if not (pattern and new):
        return
    desks = {}
    for room in problem.rooms:
        before, goal, here = ((numbers or SeatNumbers()).desks_in(room) for numbers in (old, new, current))
        # Desks break and are mended one by one, so that part never stands in the way.
        broken = (here.broken - (before.broken - goal.broken)) | (goal.broken - before.broken)
        was_laid, to_lay, laid = ((one.rows, one.pattern) for one in (before, goal, here))
        if laid != was_laid and to_lay not in (was_laid, laid):
            says = "the desks of {room:room} have changed since"
            obstacles.append(message("desks_set_since", says, room=room))
        rows, own_pattern = to_lay if laid == was_laid else laid
        numbered = max(goal.numbered, here.numbered) if broken and not rows else 0
        if (merged := Desks(rows, broken, own_pattern, numbered)) != here:
            desks[room] = merged
    if desks:
        yield DesksSet(desks=desks)


def seats_made_equal(
    goal: Problem, pair: Pair, events: Sequence[Reasoned], at: datetime | None
) -> list[SeatEvent]:
    """To follow `events`: the seat numbers become those of `goal`, even for what was sat."""
    old, new = seat_numbers_of(pair[0]), seat_numbers_of(goal)
    if old == new:
        return []
    settings = list(_settings(old, new, apply_changes(*pair, events, now=at)[0], []))
    return [*settings, *(_giving(old or SeatNumbers(), new) if new else ())]


def new_shortfalls(before: Pair, after: Pair, now: datetime | None) -> list[str]:
    """Notes on the rooms that a batch leaves with more candidates unseated."""
    old, new = seat_numbers_of(before[0]), seat_numbers_of(after[0])
    if new is None:
        return []
    rooms = touched_rooms(before, after, old, new) if old else None
    if not (found := shortfalls(*after, new, now=now, rooms=rooms)):
        return []
    known = shortfalls(*before, old, now=now, rooms=rooms) if old else []
    were = {(one.period, one.room): one.unseated for one in known}
    notes = [
        message("short_of_desks", "{shortfall}.", shortfall=one.message)
        for one in found
        if one.unseated > were.get((one.period, one.room), 0)
    ]
    says = "There are too few desks in {more:count more case}."
    more = [message("more_short_of_desks", says, more=len(notes) - MOST_LISTED)] * (len(notes) > MOST_LISTED)
    return [*notes[:MOST_LISTED], *more]


def reseated(before: Problem, after: Problem) -> Iterator[str]:
    """Those who gain, lose or change a seat."""
    old, new = (seat_numbers_of(problem) or SeatNumbers() for problem in (before, after))
    for one in seat_changes(old, new) if old.given is not new.given else ():
        yield from one.students
        if (was := old.given.get(one.paper, {}).get(one.room)) and was.period != one.period:
            yield from was.students
