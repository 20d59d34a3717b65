"""History pages: the timeline, the difference between two versions, reverting and verifying."""

from dataclasses import replace

from fastapi import Response

from examshift.timetables.commands import recording
from examshift.timetables.commands.undo import NOT_UNDONE
from examshift.timetables.domain.events import EVENT_TYPES
from examshift.timetables.domain.invigilation import INVIGILATION_TYPES
from examshift.timetables.domain.publishing import PUBLISHING_TYPES
from examshift.timetables.domain.reverting import placements_back_to
from examshift.timetables.domain.state import State
from examshift.timetables.queries import history, verification
from examshift.web import routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import given
from examshift.web.gists import gists
from examshift.web.reseating import reseatings
from examshift.web.words import Words
from examshift_engine import apply_changes
from examshift_engine.model.changes import ExamsPlaced
from examshift_engine.model.papers import SITTING_MARK, paper_called

router = routing.router(routing.TIMETABLE)

EVENTS_ON_A_PAGE = 50  # as in the console's other lists
KINDS = {
    "Moves and reverts": history.MOVING_TYPES,
    "Enrolments": ("student_enrolled", "student_withdrawn"),
    "Rooms": ("room_added", "room_changed", "room_closed", "room_reopened", "room_removed"),
    "Periods": ("period_added", "period_changed", "period_closed", "period_reopened", "period_removed"),
    "Rules and pins": ("constraint_added", "constraint_removed"),
    "Exams": ("exam_added", "exam_changed", "exam_cancelled", "exam_abandoned"),
    "Accepted violations": ("violation_accepted", "acceptance_ended"),
    "Needs and sittings": ("person_changed", "special_sitting_arranged", "special_sitting_cancelled"),
    "Seats": ("seat_numbers_set", "desks_set", "seats_given", "seats_renumbered"),
    "Invigilators": INVIGILATION_TYPES,
    "Publishing": PUBLISHING_TYPES,
}
KINDS["Import and settings"] = [
    name for name in EVENT_TYPES if not any(name in kind for kind in KINDS.values())
]


@router.get("/history")
def timeline(ctx: InTimetable) -> Response:
    fields = ctx.fields
    filters = given(**{name: fields.text(name) for name in ("exam", "student", "room", "actor")})
    if "exam" in filters:
        filters["exam"] = paper_called(filters["exam"], ctx.newest.problem.papers)
    types = KINDS.get(fields.text("kind"), ())
    page = history.events(
        ctx.repo,
        ctx.id,
        **filters,
        types=types,
        before=fields.whole("before"),
        newest_first=True,
        limit=EVENTS_ON_A_PAGE,
    )
    return ctx.page(
        "history",
        page=page,
        gists=gists(ctx.repo, ctx.id, page.items),
        kinds=KINDS,
        not_undone=NOT_UNDONE,
        filtered=bool(filters or types),
    )


def two_states(ctx: TimetableContext) -> tuple[State, State]:
    """By default from the import to now."""
    first, last = ctx.fields.whole("from"), ctx.fields.whole("to")
    before = ctx.repo.state(ctx.id, version=1 if first is None else first)
    return before, ctx.repo.state(ctx.id, version=last)


@router.get("/diff")
def compare(ctx: InTimetable) -> Response:
    before, after = two_states(ctx)
    earlier, later = (state.problem for state in sorted((before, after), key=lambda state: state.version))
    diff = history.diff(before, after)
    # A sitting that has ceased to exist did not lose its place.
    ended = [
        one.exam for one in diff.moves if SITTING_MARK in one.exam and one.exam not in after.problem.papers
    ]
    diff = diff.model_copy(update={"moves": [one for one in diff.moves if one.exam not in ended]})
    return replace(ctx, words=Words(later, earlier)).page(
        "diff",
        ended=ended,
        problem=later,
        before=before,
        after=after,
        diff=diff,
        reseated=reseatings(before, after, diff.reseated),
    )


@router.get("/revert")
def preview_revert(ctx: InTimetable) -> Response:
    version = ctx.fields.required_whole("to")
    preview = recording.revert(ctx.repo, ctx.caller, ctx.id, version, dry_run=True)
    past = ctx.repo.state(ctx.id, version=version)
    placements, _ = placements_back_to(past, ctx.newest)
    problem, timetable = apply_changes(*ctx.newest.pair, [ExamsPlaced(placements)])
    after = replace(ctx.newest, problem=problem, timetable=timetable)
    diff = history.diff(ctx.newest, after)
    reseated = reseatings(ctx.newest, after, diff.reseated)
    return ctx.page("revert", past=past, preview=preview, moves=diff.moves, reseated=reseated)


@router.post("/revert")
def revert(ctx: InTimetable) -> Response:
    version, reason = ctx.fields.required_whole("to"), ctx.fields.required("reason")
    recorded = recording.revert(ctx.repo, ctx.form_caller, ctx.id, version, reason=reason)
    return routing.go_to(ctx.url(done=recorded.version))


@router.get("/verify")
def verify(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    return ctx.page("verify", result=verification.verify(ctx.repo, ctx.id))
