"""One sentence for each event, in an exam officer's words."""

from dataclasses import fields
from typing import Any, assert_never

from examshift.timetables.domain import events
from examshift_engine.model import changes
from examshift_engine.model.papers import counted_papers
from examshift_engine.model.phrases import counted, listed


def describe(event: events.Event) -> str:
    match event:
        case changes.StudentEnrolled():
            return f"Student {event.student} enrolled in exam {event.exam}"
        case changes.StudentWithdrawn():
            return f"Student {event.student} withdrew from exam {event.exam}"
        case changes.ExamAdded():
            return f"Exam {event.exam.id} added, with {counted(len(event.exam.students), 'student')}"
        case changes.ExamChanged():
            return f"Exam {event.exam} changed: {_new_values(event, 'exam')}"
        case changes.ExamCancelled():
            return f"Exam {event.exam} cancelled"
        case changes.RoomAdded():
            return f"Room {event.room.id} added, with {counted(event.room.seats, 'seat')}"
        case changes.RoomChanged():
            return f"Room {event.room} changed: {_new_values(event, 'room')}"
        case changes.RoomClosed() | changes.RoomReopened():
            verb = "closed" if isinstance(event, changes.RoomClosed) else "reopened"
            when = f"period {listed(event.periods)}" if event.periods else "every period"
            return f"Room {event.room} {verb} in {when}"
        case changes.PeriodAdded():
            return f"Period {event.period.id} added, at {event.period.start:%Y-%m-%d %H:%M}"
        case changes.PeriodChanged():
            return f"Period {event.period} changed: {_new_values(event, 'period')}"
        case changes.PeriodClosed():
            return f"Period {event.period} closed"
        case changes.PeriodReopened():
            return f"Period {event.period} reopened"
        case changes.ConstraintAdded():
            return f"Rule added: {event.constraint}"
        case changes.ConstraintRemoved():
            return f"Rule removed: {event.constraint}"
        case changes.PersonChanged():
            return f"Needs of {event.person.id} changed"
        case changes.ProfileChanged():
            return f"Penalty weights changed to profile {event.profile.name}"
        case changes.SpecialSittingArranged():
            when = f" in period {event.period}" if event.period else ""
            return f"Special sitting of exam {event.exam} arranged for {listed(event.students)}{when}"
        case changes.SpecialSittingCancelled():
            return f"Special sitting {event.sitting} cancelled"
        case changes.ExamMoved():
            parts = [f"period {event.period}"] if event.period else []
            if event.rooms is not None:
                parts.append(f"room {listed(event.rooms)}" if event.rooms else "no room")
            return f"Exam {event.exam} moved by hand to {', '.join(parts)}"
        case changes.ExamsPlaced():
            return f"Placed by hand: {listed(event.placements) or 'no exams'}"
        case events.TimetableImported():
            return f"Imported {counted(len(event.contents.exams), 'exam')} as {event.name}"
        case events.ProposalAccepted():
            verb = "moved" if not event.moves or any(move.before for move in event.moves) else "placed"
            optimisation = "Re-optimisation" if verb == "moved" else "Timetable"
            what = {"optimise": optimisation, "move": "Requested move"}.get(event.purpose, "Repair")
            proved = ", proved minimal" if event.status == "optimal" and event.purpose == "repair" else ""
            return f"{what} accepted: {counted_papers([move.exam for move in event.moves])} {verb}{proved}"
        case events.TimetableReverted():
            return f"Reverted to version {event.to_version}: {counted_papers(event.placements)} put back"
        case events.AutoRepairSet():
            limit = f", up to a cost of {event.setting.max_cost}" if event.setting.mode == "accept" else ""
            return f"Automatic repair set to {event.setting.mode}{limit}"
    assert_never(event)


def _new_values(change: Any, subject: str) -> str:
    values = {field.name: getattr(change, field.name) for field in fields(change)}
    return ", ".join(
        f"{name.replace('_', ' ')} {listed(value) or 'none' if isinstance(value, frozenset) else value}"
        for name, value in values.items()
        if value is not None and name not in ("type", "reason", subject)
    )
