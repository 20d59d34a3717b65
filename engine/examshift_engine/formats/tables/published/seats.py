"""How many candidates a published timetable puts in each room, where it says and where it does not."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from examshift_engine.formats.limits import quoted
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.published.bookings import Booking, Line
from examshift_engine.formats.tables.table import ReadState
from examshift_engine.formats.tables.vocabulary import words_of
from examshift_engine.model.entities import Placement, Room, Seating, Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.model.seating import SeatPlan, plan_of, room_lists

_WHOLE_EXAM = frozenset(
    {"total", "class", "enrolled", "enrolment", "enrollment", "registered", "course", "module"}
)
_UNCLEAR_COUNT = (
    "exam {exam} has {count} on each of {rows} rows, which could be {count} or {total} candidates; "
    "give {option:head_counts=per-exam} or {option:head_counts=per-room}"
)
Counts = dict[str, dict[str, int]]


def count_candidates(bookings: Collection[Booking], reading: ReadState) -> None:
    """Sets each booking's rooms, with their candidates where the rows tell, and its head count."""
    sections = {booking.exam: _by_section(booking) for booking in bookings}
    # Where one exam's rows have different numbers, a table counts by the room.
    varies = {
        lines[0].entry.row.table.name
        for groups in sections.values()
        for lines in groups
        if len({line.entry.head_count for line in lines} - {None}) > 1
    }
    enrolled = {booking.exam for booking in bookings if booking.students}
    for booking in bookings:
        for lines in sections[booking.exam]:
            total, by_row = _head_count(booking, lines, lines[0].entry.row.table.name in varies, reading)
            sharing = lines[0].codes.exams
            if not booking.students and not (sharing[1:] and enrolled.intersection(sharing)):
                # One number for cross-listed codes is shared out, so that the room's total is right.
                position = sharing.index(booking.course) if booking.course in sharing else 0
                booking.head_count += (total + len(sharing) - 1 - position) // len(sharing)
            for room, count in _in_rooms(booking, lines, total, by_row).items():
                so_far = booking.rooms.get(room, 0)
                booking.rooms[room] = None if count is None or so_far is None else so_far + count


def _by_section(booking: Booking) -> list[list[Line]]:
    groups = defaultdict(list)
    for line in booking.lines:
        groups[line.section].append(line)
    return list(groups.values())


def _head_count(booking: Booking, lines: list[Line], varies: bool, reading: ReadState) -> tuple[int, bool]:
    """One section's candidates, and whether each row counts only its own."""
    counts = [line.entry.head_count for line in lines if line.entry.head_count is not None]
    seats = sum(line.entry.seats or 0 for line in lines)
    if len(counts) < 2:
        return sum(counts) or seats, False
    row, choice = lines[-1].entry.row, reading.options.head_counts
    if choice and len(set(counts)) == 1:
        by_row = choice == "per-room"
    elif len(set(counts)) > 1 or seats or booking.students:
        by_row = len(set(counts)) > 1 or sum(counts) == (seats or len(booking.students))
    elif len({line.entry.place.rooms for line in lines}) == 1 or not counts[0]:
        by_row = False
    elif varies or _WHOLE_EXAM.intersection(words_of(row.table.heading("head_count"))):
        by_row = varies
    else:
        params = {"exam": quoted(booking.exam), "count": counts[0], "rows": len(counts), "total": sum(counts)}
        answers = ["per-exam", "per-room"]
        row.fault(
            question("head_count_unclear", _UNCLEAR_COUNT, "head_counts", answers, **params), "head_count"
        )
        by_row = False
    return sum(counts) if by_row else counts[0], by_row


def _in_rooms(booking: Booking, lines: list[Line], total: int, by_row: bool) -> dict[str, int | None]:
    found: dict[str, int | None] = {}
    for line in lines:
        entry, rooms = line.entry, line.entry.place.rooms
        count = entry.seats
        if count is None and line.students is not None and (entry.students or len(lines) == 1):
            count = len(line.students) + (found.get(rooms[0]) or 0 if rooms else 0)
        elif count is None and (by_row or len(lines) == 1):
            count = entry.head_count
        bracketed = entry.place.counts if sum(entry.place.counts) == (len(booking.students) or total) else ()
        counts = [count] if len(rooms) == 1 else bracketed or [None] * len(rooms)
        for room, stated in zip(rooms, counts, strict=True):
            if entry.seats is not None and found.get(room, stated) != stated:
                text = f"exam {quoted(booking.exam)} is in room {quoted(room)} twice, with different seats"
                entry.row.fault(text, "room")
            found[room] = None if line.codes.exams[1:] else stated
    return found


def seat(
    problem: Problem,
    bookings: Iterable[Booking],
    unsized: Collection[str],
    reading: ReadState,
    others: Timetable,
) -> dict[str, Placement]:
    """The placements. `unsized` are the rooms whose seats are not known, and `others` stay as they are."""
    periods = {paper: at.period for paper, at in others.items()}
    counts: Counts = {paper: {one.room: one.seats for one in at.rooms} for paper, at in others.items()}
    open_splits: dict[str, list[str]] = defaultdict(list)
    placed = [booking for booking in bookings if booking.when.period and booking.exam in problem.papers]
    for booking in placed:
        needed, rooms = problem.papers[booking.exam].seats, booking.rooms
        period = periods[booking.exam] = booking.when.period or ""
        counts[booking.exam] = {
            room: needed if len(rooms) == 1 else count or 0 for room, count in rooms.items()
        }
        # Seats that the timetable states stand, even if too few. Other counts are only a start.
        stated = None not in rooms.values() and all(line.entry.seats is not None for line in booking.lines)
        if rooms and not stated and sum(counts[booking.exam].values()) != needed:
            open_splits[period].append(booking.exam)
            if None in rooms.values():
                reading.assume("A split exam with no seat counts fills its rooms in the order given.")
    for period, papers in open_splits.items():
        start = problem.periods[period].start
        end = start + timedelta(minutes=max(problem.papers[paper].minutes for paper in papers))
        free = Counter({room: problem.rooms[room].seats for paper in papers for room in counts[paper]})
        for paper, at in periods.items():
            begins = problem.periods[at].start
            if at == period or (
                begins < end and start < begins + timedelta(minutes=problem.papers[paper].minutes)
            ):
                free.subtract(counts[paper])
        for paper in papers:
            _fill(problem.papers[paper].seats, counts[paper], free, unsized)
        _relieve([counts[paper] for paper in papers], free, unsized)
    return {
        booking.exam: Placement(
            periods[booking.exam], tuple(Seating(*pair) for pair in counts[booking.exam].items())
        )
        for booking in placed
    }


def _fill(needed: int, counts: dict[str, int], free: Counter[str], unsized: Collection[str]) -> None:
    """Rooms of known size fill in order, and those of unknown size share the rest evenly."""
    before, missing = dict(counts), needed - sum(counts.values())
    unknown = [room for room in counts if room in unsized]
    for room in counts if missing > 0 else reversed(counts):
        step = (
            max(missing, -counts[room])
            if missing < 0
            else min(missing, max(0, free[room])) * (room not in unknown)
        )
        counts[room] += step
        missing -= step
    rest = unknown or list(counts)[-1:]  # with no seat left, the last room shows the shortage
    for position, room in enumerate(rest):
        counts[room] += (missing + len(rest) - 1 - position) // len(rest)
    free.subtract({room: count - before[room] for room, count in counts.items()})


def _relieve(splits: list[dict[str, int]], free: Counter[str], unsized: Collection[str]) -> None:
    """Filling in order must not overfill a room when another sharing-out would fit: an augmenting path."""
    for full in [room for room in free if room not in unsized and any(room in split for split in splits)]:
        while free[full] < 0:
            paths: dict[str, list[tuple[dict[str, int], str, str]]] = {full: []}
            for room in (queue := [full]):
                for split in (split for split in splits if split.get(room)):
                    for other in split.keys() - paths.keys():
                        paths[other] = [*paths[room], (split, room, other)]
                    queue += [other for other in split if other not in queue]
            spare = next((room for room in queue if free[room] > 0 or room in unsized), None)
            if spare is None:
                break
            room_left = -free[full] if spare in unsized else free[spare]
            moved = min(-free[full], room_left, *(split[source] for split, source, _ in paths[spare]))
            for split, source, target in paths[spare]:
                split[source] -= moved
                split[target] += moved
            free.update({full: moved, spare: -moved})


def seat_plans(problem: Problem, bookings: Iterable[Booking], timetable: Timetable) -> dict[str, SeatPlan]:
    """Who sits in which room, where the rows name students or sections."""
    plans = {}
    for booking in bookings:
        if (placement := timetable.get(booking.exam)) and len(placement.rooms) > 1:
            lists: dict[str | None, set[str]] = defaultdict(set)
            for line in booking.lines:
                if line.students and len(line.entry.place.rooms) == 1:
                    lists[line.entry.place.rooms[0]] |= line.students.difference(*lists.values())
            paper = problem.papers[booking.exam]
            wanted = room_lists(paper, placement, plan_of(placement, lists)) if lists else None
            if wanted and wanted != room_lists(paper, placement):
                plans[booking.exam] = plan_of(placement, wanted)
    return plans


def peak_use(problem: Problem, timetable: Timetable) -> Mapping[str, tuple[int, int]]:
    """For each room in use, the most seats and the most exams that it holds at one time."""
    uses: dict[str, list[tuple[datetime, int, int]]] = defaultdict(list)
    for name, placement in timetable.items():
        start = problem.periods[placement.period].start
        end = start + timedelta(minutes=max(1, problem.papers[name].total_minutes + problem.break_minutes))
        for seating in placement.rooms:
            uses[seating.room] += [(start, 1, seating.seats), (end, -1, -seating.seats)]
    peaks = {}
    for room, steps in uses.items():
        seats = exams = most_seats = most_exams = 0
        for _, step, change in sorted(steps):
            seats, exams = seats + change, exams + step
            most_seats, most_exams = max(most_seats, seats), max(most_exams, exams)
        peaks[room] = most_seats, most_exams
    return peaks


def fitted(room: Room, peaks: Mapping[str, tuple[int, int]], reading: ReadState, is_new: bool) -> Room:
    """A room whose seats are assumed holds at least what is published in it."""
    if not room.seats_assumed:
        return room
    most_seats, most_exams = peaks.get(room.id, (0, 0))
    least = (reading.options.room_seats or 0) if is_new else room.seats
    # With no sizes at all, nothing else would stop a repair from putting every exam in one room.
    shared = most_exams > 1 or (most_seats > 0 if is_new else room.shared)
    return replace(room, seats=min(max(most_seats, least), 1_000_000), shared=shared)
