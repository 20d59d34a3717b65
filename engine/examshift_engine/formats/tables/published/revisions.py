"""A revised copy of the published timetable, turned into the events that make ours agree with it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

from examshift_engine.errors import Fault
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import ConfirmationNeeded
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.cells.remarks import is_pending
from examshift_engine.formats.tables.entities.exams import usual_minutes
from examshift_engine.formats.tables.published import seats
from examshift_engine.formats.tables.published.beside import read_beside
from examshift_engine.formats.tables.published.bookings import Booking
from examshift_engine.formats.tables.published.importing import (
    cross_listings,
    doubt_new_exams,
    stated_details,
)
from examshift_engine.formats.tables.published.sittings import RevisedSittings
from examshift_engine.formats.tables.table import ReadState, Table
from examshift_engine.formats.tables.vocabulary import kinds_named
from examshift_engine.messages import counted, listed
from examshift_engine.model import changes
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.changes import Change
from examshift_engine.model.draft import Draft, Moment
from examshift_engine.model.entities import Exam, Placement, Timetable
from examshift_engine.model.fields import MAX_ROOMS_OF_AN_EXAM
from examshift_engine.model.papers import SITTING_MARK, exam_of
from examshift_engine.model.problem import Problem

_LARGE_SHARE = 0.1  # a timetable that lacks more of the exams is more likely partial than true
_FEW = 5  # this many cancellations are ordinary, unless they are most of a tiny timetable
_MANY_MISSING = (
    "as a revised timetable, this would cancel {gone:,} of the {current:,} exams, which it does not list "
    "({exams:ids}). If that is meant, give {option:missing_exams=cancel}; "
    "if it is only a part of the timetable, give {option:missing_exams=keep}"
)
_WHOSE_END = (
    "exam {exam} lasts {minutes} minutes, and this row runs for {span}, to the end of its period. "
    "Give {option:end_times=exam} if it is now longer, or {option:end_times=session} if not"
)
_READ_AS = "{table} is read as a revised timetable: {summary} ({option:changes_as})."


class Revision:
    """`now` matters only within the season, when an exam whose time has passed is published again."""

    def __init__(
        self,
        tables: list[Table],
        problem: Problem,
        timetable: Timetable,
        reading: ReadState,
        now: datetime | None,
    ) -> None:
        self._problem, self._timetable, self._reading = problem, timetable, reading
        self._tables, self._published = tables, read_beside(tables, problem, reading, may_add=True)
        self._past = Draft(problem, timetable)
        self._past.moment = Moment(now)
        self._bookings = [one for one in self._published.bookings if not one.is_gone]
        limits = Counter(exam.max_rooms for exam in problem.exams.values() if exam.max_rooms)
        has_rooms = bool(problem.rooms or self._published.new_rooms)
        self._usual_limit = limits.most_common(1)[0][0] if limits else 2 * has_rooms

    def changes(self) -> list[Change]:
        cancelled = self._cancelled()
        self._settle_lengths()
        self._reading.faults.raise_any()
        sittings = RevisedSittings(self._bookings, self._problem, self._timetable)
        made = [
            *self._periods(),
            *sittings.cancellations,
            *map(changes.ExamCancelled, cancelled),
            *self._exams(),
        ]
        rooms = [changes.RoomAdded(room) for room in self._published.new_rooms]
        problem, timetable = apply_changes(self._problem, self._timetable, [*rooms, *made])
        placements = self._placements(problem, timetable)
        moves = list(self._moves(problem, timetable, placements))
        ties = [
            rule for rule in cross_listings(self._bookings, self._reading) if rule not in problem.constraints
        ]
        problem, timetable = apply_changes(problem, timetable, moves)
        if arranged := list(sittings.arrangements(problem)):
            problem, timetable = apply_changes(problem, timetable, arranged)
        self._state(made, moves)
        return [
            *self._rooms(problem, timetable),
            *made,
            *moves,
            *arranged,
            *map(changes.ConstraintAdded, ties),
        ]

    def _cancelled(self) -> list[str]:
        """An exam that has no time here was never in the published timetable, and is not missed."""
        exams, reading, bookings = self._problem.exams, self._reading, self._published.bookings
        named = {exam_of(booking.exam) for booking in bookings}
        current = [exam.id for exam in exams.values() if exam.id in self._timetable or exam.window]
        divided = {booking.course for booking in self._bookings} - named
        missing = [exam for exam in current if exam not in named and exam not in divided]
        new = [one for one in self._bookings if exam_of(one.exam) not in exams and one.course not in exams]
        choice = reading.options.missing_exams
        if choice is None and all("changes" in kinds_named(table.source.labels[0]) for table in self._tables):
            choice = "keep"
        many = len(missing) > _LARGE_SHARE * len(current) and (
            len(missing) > _FEW or 2 * len(missing) >= len(current)
        )
        if choice is None and many:
            about = {"gone": len(missing), "current": len(current), "exams": missing[:200]}
            ask = question("many_cancellations", _MANY_MISSING, "missing_exams", ["cancel", "keep"], **about)
            raise ConfirmationNeeded(Fault(ask, self._tables[0].name))
        if choice is None:
            doubt_new_exams(new, [exam for exam in missing if exams[exam].students], True, reading)
        elif missing and choice == "keep":
            template = "{n:count exam} that the file does not list: left as before ({option:missing_exams})."
            reading.advise("missing_exams_kept", template, n=len(missing))
        gone = (
            {one.exam for one in bookings if one.is_gone} | divided | set(missing if choice != "keep" else ())
        )
        return [exam for exam in exams if exam in gone]

    def _settle_lengths(self) -> None:
        """Where every row ends with its period, the ends may be the sessions' and not the exams' own."""
        problem, choice = self._problem, self._reading.options.end_times
        spans = [one for one in self._bookings if one.when.span and not one.row.text("minutes")]
        known = [one for one in spans if one.exam in problem.exams and one.when.period in problem.periods]
        if choice or any(one.when.span != problem.periods[one.when.period or ""].minutes for one in known):
            return
        longer = [one for one in known if problem.exams[one.exam].minutes < (one.when.span or 0)]
        if 2 * len(longer) > len(known):
            note = "Each row ends with its period, so the exams keep their lengths ({option:end_times})."
            self._reading.advise("session_ends_assumed", note)
            for booking in longer:
                booking.when = replace(booking.when, minutes=None)
        elif longer:
            exam, span = problem.exams[longer[0].exam], longer[0].when.span
            about = {"exam": quoted(exam.id), "minutes": exam.minutes, "span": span}
            longer[0].row.fault(
                question("end_unclear", _WHOSE_END, "end_times", ["exam", "session"], **about), "end"
            )

    def _periods(self) -> Iterator[Change]:
        plan, periods = self._published.plan, self._problem.periods
        for booking in self._bookings:
            old, when = self._timetable.get(booking.exam), booking.when
            if old and periods[old.period].start == when.start and not booking.row.raw("period"):
                plan.hold(old.period, when.span or 0)
                if plan.periods[old.period].minutes >= (when.span or 0):
                    booking.when = replace(when, period=old.period)
            if booking.when.period in plan.added:
                exam = self._problem.exams.get(booking.exam)
                plan.hold(booking.when.period or "", when.minutes or (exam.minutes if exam else 0))
        used = {booking.when.period for booking in self._bookings}
        for period in (period for period in plan.periods.values() if period.id in used):
            if period.id not in periods:
                yield changes.PeriodAdded(period)
            elif period != periods[period.id]:
                yield changes.PeriodChanged(period.id, period.minutes)
        days = {plan.periods[period].start.date() for period in used if period}
        emptied = {periods[at.period].start.date() for at in self._timetable.values()} - days
        if emptied and self._reading.options.missing_exams != "keep":
            self._reading.assume(
                f"No exam is left on {listed(map(str, emptied))}. If a day is lost, close its periods, "
                "or a repair may use them."
            )

    def _exams(self) -> Iterator[Change]:
        exams = self._problem.exams
        minutes = usual_minutes(self._problem.periods.values(), self._reading)
        for booking in (one for one in self._bookings if SITTING_MARK not in one.exam):
            stated, old = stated_details(booking), exams.get(booking.exam)
            if old is None:
                if "minutes" not in stated and booking.course not in exams:
                    self._reading.assume(f"A new exam is taken to last {minutes} minutes.")
                new = exams.get(booking.course) or Exam(booking.exam, minutes, max_rooms=self._usual_limit)
                new = replace(
                    new, id=booking.exam, students=booking.students, max_rooms=self._limit(booking, new)
                )
                yield changes.ExamAdded(replace(new, **{"head_count": 0, "window": None} | stated))
                continue
            # A title from the exam list is not given up for the timetable's short one.
            stated |= {"max_rooms": self._limit(booking, old), "title": old.title or booking.title}
            if old.window != booking.when.window:
                why = "Its take-home window changed"
                yield changes.ExamCancelled(old.id, reason=why)
                yield changes.ExamAdded(replace(old, **{"window": None} | stated), reason=why)
            elif different := {name: value for name, value in stated.items() if getattr(old, name) != value}:
                yield changes.ExamChanged(old.id, **different)

    def _limit(self, booking: Booking, exam: Exam) -> int:
        """What is published must not break the exam's limit on rooms."""
        if booking.when.period is None:
            return exam.max_rooms
        if booking.roomless:
            return 0
        needs_room = booking.rooms or is_pending(booking.row.text("room"))
        limit = exam.max_rooms or (self._usual_limit if needs_room else 0)
        return min(max(limit, len(booking.rooms)), MAX_ROOMS_OF_AN_EXAM)

    def _placements(self, problem: Problem, timetable: Timetable) -> dict[str, Placement]:
        """Those that differ. A split that the file does not count keeps its seats."""
        papers, moving = Names("exam", problem.papers, self._reading), []
        for booking in (one for one in self._bookings if one.when.period and not one.is_sitting):
            booking.exam = booking.row.parse("exam", booking.exam, papers.one, booking.exam)
            old = timetable.get(booking.exam)
            counts = {one.room: one.seats for one in old.rooms} if old else {}
            if "room" not in booking.row.table.columns:
                booking.rooms = dict.fromkeys(counts)
            recounted = len(counts) > 1 and None not in booking.rooms.values() and booking.rooms != counts
            if (
                not old
                or old.period != booking.when.period
                or booking.rooms.keys() != counts.keys()
                or recounted
            ):
                moving.append(booking)
        self._reading.faults.raise_any()
        staying = {paper: timetable[paper] for paper in timetable.keys() - {one.exam for one in moving}}
        unsized = {room.id for room in problem.rooms.values() if room.seats_assumed}
        return seats.seat(problem, moving, unsized, self._reading, staying)

    def _moves(
        self, problem: Problem, timetable: Timetable, placements: dict[str, Placement]
    ) -> Iterator[Change]:
        waiting = {one.exam for one in self._bookings if one.when.fate} & timetable.keys()
        for paper in (*sorted(waiting), *placements):
            old, new = timetable.get(paper), placements.get(paper)
            abandoned = old and (not new or old.period != new.period) and self._past.was_sat(paper)
            if abandoned:
                yield changes.ExamAbandoned(
                    paper, reason="The revised timetable no longer has it at that time"
                )
            if new is None:
                along = [
                    one.id
                    for one in problem.papers.values()
                    if one.exam == paper and one.kind == "accommodation"
                ]
                if not abandoned:
                    yield changes.ExamsPlaced({name: None for name in (paper, *along) if name in timetable})
            elif not old or (old.period, old.room_ids) != (new.period, new.room_ids):
                yield changes.ExamMoved(paper, new.period, tuple(one.room for one in new.rooms))
        # A move fills its rooms in order. Where the seats are to be shared out otherwise, that follows.
        splits: dict[str, Any] = {paper: new for paper, new in placements.items() if new.rooms[1:]}
        if counted_splits := {paper: new for paper, new in splits.items() if problem.papers[paper].seats}:
            yield changes.ExamsPlaced(counted_splits)

    def _rooms(self, problem: Problem, timetable: Timetable) -> Iterator[Change]:
        peaks = seats.peak_use(problem, timetable)
        for room in problem.rooms.values():
            fitted = seats.fitted(room, peaks, self._reading, is_new=room.id not in self._problem.rooms)
            if room.id not in self._problem.rooms:
                yield changes.RoomAdded(fitted)
            elif fitted != room:
                yield changes.RoomChanged(room.id, fitted.seats, shared=fitted.shared, seats_assumed=True)

    def _state(self, made: list[Change], moves: list[Change]) -> None:
        kinds: Counter[type] = Counter(type(change) for change in (*made, *moves))
        fates = {
            "added": changes.ExamAdded,
            "cancelled": changes.ExamCancelled,
            "changed": changes.ExamChanged,
        }
        # An exam that gets its first time, or its first room, has not moved.
        steps = [(one, self._timetable.get(one.exam)) for one in moves if isinstance(one, changes.ExamMoved)]
        placed = sum(not old and one.exam in self._problem.papers for one, old in steps)
        roomed = sum(not old.rooms and old.period == one.period for one, old in steps if old)
        moved = sum(bool(old) for _, old in steps) - roomed
        summary = [f"{counted(moved, 'exam')} moved"]
        summary += [f"{n:,} given {what}" for n, what in ((placed, "a time"), (roomed, "a room")) if n]
        summary += [f"{kinds[kind]:,} {fate}" for fate, kind in fates.items()]
        self._reading.advise(
            "read_as_revision", _READ_AS, table=self._tables[0].name, summary=", ".join(summary)
        )
