"""History pages: the timeline, the difference between two versions, reverting and verifying."""

from dataclasses import replace

from fastapi import Response

from examshift.timetables.commands import recording
from examshift.timetables.domain.state import State
from examshift.timetables.queries import history, verification
from examshift.web import routing
from examshift.web.context import AtDesk, Desk
from examshift.web.fields import given
from examshift.web.words import Words

router = routing.router(routing.TIMETABLE)

EVENTS_ON_A_PAGE = 50
KINDS = {
    "Moves and reverts": history.MOVING_TYPES,
    "Enrolments": ("student_enrolled", "student_withdrawn"),
    "Rooms": ("room_added", "room_changed", "room_closed", "room_reopened"),
    "Periods": ("period_added", "period_changed", "period_closed", "period_reopened"),
    "Rules and pins": ("constraint_added", "constraint_removed"),
    "Exams": ("exam_added", "exam_changed", "exam_cancelled"),
    "Needs and sittings": ("person_changed", "special_sitting_arranged", "special_sitting_cancelled"),
    "Import and settings": ("timetable_imported", "profile_changed", "auto_repair_set"),
}


@router.get("/history")
def timeline(desk: AtDesk) -> Response:
    fields = desk.fields
    filters = given(**{name: fields.text(name) for name in ("exam", "student", "room", "actor")})
    types = KINDS.get(fields.text("kind"), ())
    page = history.events(
        desk.ledger,
        desk.id,
        **filters,
        types=types,
        before=fields.whole("before"),
        newest_first=True,
        limit=EVENTS_ON_A_PAGE,
    )
    return desk.page("history", page=page, kinds=KINDS, filtered=bool(filters or types))


def two_states(desk: Desk) -> tuple[State, State]:
    """By default from the import to now."""
    first, last = desk.fields.whole("from"), desk.fields.whole("to")
    before = desk.ledger.state(desk.id, version=1 if first is None else first)
    return before, desk.ledger.state(desk.id, version=last)


@router.get("/diff")
def compare(desk: AtDesk) -> Response:
    before, after = two_states(desk)
    later = max(before, after, key=lambda state: state.version).problem  # it knows every period and room
    return replace(desk, words=Words(later)).page(
        "diff", problem=later, before=before, after=after, diff=history.diff(before, after)
    )


@router.get("/revert")
def preview_revert(desk: AtDesk) -> Response:
    version = desk.fields.required_whole("to")
    preview = recording.revert(desk.ledger, desk.caller, desk.id, version, dry_run=True)
    past = desk.ledger.state(desk.id, version=version)
    papers = desk.newest.problem.papers
    moves = [
        move.model_copy(update={"students": len(papers[move.exam].students)})  # today's, not the past's
        for move in history.diff(desk.newest, past).moves
        if move.exam in papers and move.exam in past.problem.papers
    ]
    return desk.page("revert", past=past, preview=preview, moves=moves)


@router.post("/revert")
def revert(desk: AtDesk) -> Response:
    version, reason = desk.fields.required_whole("to"), desk.fields.required("reason")
    recorded = recording.revert(desk.ledger, desk.writer, desk.id, version, reason=reason)
    return routing.go_to(desk.url(done=recorded.version))


@router.get("/verify")
def verify(desk: AtDesk) -> Response:
    desk.caller.require("scheduler", desk.id)
    return desk.page("verify", result=verification.verify(desk.ledger, desk.id))
