"""Commands that turn seat numbers on, describe rooms' desks, and number seats afresh."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from examshift.exam_day.seats.outcomes import rooms_read, seats_affected
from examshift.exam_day.seats.queries import required_numbers
from examshift.timetables.caller import Caller
from examshift.timetables.commands.recording import Recorded, checked_reason, record_events
from examshift.timetables.domain.batches import Batch, next_time
from examshift.timetables.domain.events import Event
from examshift.timetables.domain.seat_events import DesksSet, SeatNumbersSet, SeatsRenumbered, seat_changes
from examshift.timetables.domain.state import State
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.repository import Repository
from examshift_engine import Fault, InputError
from examshift_engine.errors import refuse
from examshift_engine.exam_day.seats.files import parse_desks
from examshift_engine.exam_day.seats.reseating import renumbered
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.tables.entities.desks import seats_named
from examshift_engine.model.clock import season_time
from examshift_engine.model.seat_numbers import SeatNumbers, SeatPattern, seat_numbers_of
from examshift_engine.model.validation import unknown

_Found = tuple[Sequence[Event], Sequence[str]]


def turn_on(
    repo: Repository,
    caller: Caller,
    timetable: str,
    pattern: SeatPattern | None = None,
    files: Mapping[str, bytes] | None = None,
    options: ReadOptions | None = None,
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """Turn seat numbers on, or change their settings. `files` hold a table of seats.

    A new `pattern` moves nobody: it is for the seats given from now on.
    """

    def events_for(state: State) -> _Found:
        current = seat_numbers_of(state.problem)
        numbers, events = current or SeatNumbers(), list[Event]()
        if current is None or pattern not in (None, current.pattern):
            events.append(SeatNumbersSet(pattern=pattern or numbers.pattern))
        if not files:
            return events, ()
        listed = parse_desks(files, state.problem, numbers.desks, options)
        if desks := {room: one for room, one in listed.desks.items() if one != numbers.desks_in(room)}:
            events.append(DesksSet(desks=desks))
        return events, [*listed.assumptions, *rooms_read(state.problem.rooms, listed.desks)]

    def outcome(state: State, batch: Batch) -> Iterable[str]:
        now = season_time(state.problem, batch.at)
        return seats_affected(state.pair, batch.after, now) if batch.events else ()

    asked = ("seats on", pattern, sorted((files or {}).items()), options)
    return _record(repo, caller, timetable, asked, events_for, reason, dry_run, outcome)


def turn_off(
    repo: Repository, caller: Caller, timetable: str, *, reason: str | None = None, dry_run: bool = False
) -> Recorded:
    """The desks and the seats go too. An undo brings them back."""

    def events_for(state: State) -> _Found:
        return [SeatNumbersSet(pattern=None)] * bool(seat_numbers_of(state.problem)), ()

    return _record(repo, caller, timetable, ("seats off",), events_for, reason, dry_run)


def mark_desks(
    repo: Repository,
    caller: Caller,
    timetable: str,
    room: str,
    *,
    broken: Sequence[str] = (),
    mended: Sequence[str] = (),
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """Each item names a seat, or several, as in a table of seats. Only those at a broken desk move."""

    def events_for(state: State) -> _Found:
        refuse(unknown("room", [room], state.problem.rooms, "room"))
        desks = required_numbers(state).desks_in(room)
        lost, back = (
            seats_named(items, desks, state.problem.rooms[room], field)
            for field, items in (("broken", broken), ("mended", mended))
        )
        if not (lost or back):
            raise InputError(Fault("name at least one seat", field="broken"))
        if both := lost & back:
            raise InputError(Fault(f"seat {min(both)} cannot be both broken and mended", field="mended"))
        marked = desks.with_broken((desks.broken | lost) - back, state.problem.rooms[room])
        return [DesksSet(desks={room: marked})] * (marked != desks), ()

    return _record(repo, caller, timetable, ("desks", room, broken, mended), events_for, reason, dry_run)


def renumber(
    repo: Repository,
    caller: Caller,
    timetable: str,
    *,
    rooms: Collection[str] = (),
    periods: Collection[str] = (),
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """Seat these rooms afresh in these periods; by default, all. What has started stays as it is."""

    def events_for(state: State) -> _Found:
        problem, numbers = state.problem, required_numbers(state)
        refuse(
            unknown("room", rooms, problem.rooms, "rooms"),
            unknown("period", periods, problem.periods, "periods"),
        )
        now = season_time(problem, next_time(state))
        afresh = renumbered(*state.pair, numbers, rooms=set(rooms), periods=set(periods), now=now)
        if not (changes := tuple(seat_changes(numbers, afresh))):
            return (), ()
        event = SeatsRenumbered(seat_changes=changes)
        return [event], [f"{event.describe()}."]

    asked = ("renumber", sorted(rooms), sorted(periods))
    return _record(repo, caller, timetable, asked, events_for, reason, dry_run)


def _record(
    repo: Repository,
    caller: Caller,
    timetable: str,
    asked: tuple[object, ...],
    events_for: Callable[[State], _Found],
    reason: str | None,
    dry_run: bool,
    outcome: Callable[[State, Batch], Iterable[str]] = lambda *_: (),
) -> Recorded:
    caller.require("scheduler", timetable)
    reason = checked_reason(reason)

    def reasoned(state: State) -> _Found:
        events, notes = events_for(state)
        return [replace(event, reason=reason) for event in events], notes

    call = IdempotentCall(caller, Recorded, (*asked, timetable, reason))
    return record_events(repo, timetable, call, reasoned, dry_run, outcome=outcome)
