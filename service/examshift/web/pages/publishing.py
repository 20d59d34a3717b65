"""Publishing: the preview, the second approver's decision, and the settings."""

from fastapi import Response

from examshift.api.common import download
from examshift.errors import StaleVersion
from examshift.mail import previews, requests
from examshift.timetables.commands import publishing, second_approver
from examshift.timetables.domain.publishing import Mode
from examshift.timetables.queries import publication_requests, publications, unpublished
from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import refusal
from examshift_engine import formats

router = routing.router(routing.TIMETABLE)

MOST_LISTED = 8  # the history has the rest
_MODES: dict[str, Mode] = {"manual": "manual", "automatic": "automatic"}
_CHANGED = "the timetable changed after you opened this page, so nothing was done; this is how it now stands"

settings_menu.offer(
    "Publishing",
    "publishing",
    "When people see changes, and who approves them.",
    role="scheduler",
    order=10,
    live_only=True,
)


def _rooms(ctx: TimetableContext) -> bool | None:
    return {"yes": True, "no": False}.get(ctx.fields.text("rooms"))


def _page(ctx: TimetableContext, status: int = 200, refused: str | None = None) -> Response:
    """While a request waits, that is what is previewed, unless the newest version is asked for."""
    standing = ctx.publishing or unpublished.status(ctx.repo, ctx.id)
    request = None if ctx.fields.flag("rooms") else standing.waiting
    rooms, version = (request.rooms, request.version) if request else (_rooms(ctx), None)
    preview, told = unpublished.preview(ctx.repo, ctx.id, rooms, version)
    last_requests = publication_requests.list_requests(ctx.repo, ctx.id, limit=1)
    wanted = ctx.fields.text("find").casefold()
    return ctx.page(
        "publish",
        status,
        standing=standing,
        request=request,
        own=request and second_approver.bars(standing, request.actor, ctx.caller.name),
        declined=next((one for one in last_requests if one.state == "declined"), None),
        preview=previews.with_reach(ctx.repo, ctx.id, preview, told),
        mail_waits=ctx.may("scheduler") and requests.any_waiting(ctx.repo, ctx.id),
        told=[one for one in told if wanted in ("", one.person.casefold(), one.exam.casefold())],
        earlier=publications.newest_first(ctx.repo, ctx.id, MOST_LISTED),
        refused=refused,
    )


@router.get("/publish")
def preview_publication(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.get("/publish/notices")
def publication_notices(ctx: InTimetable) -> Response:
    """Of the publication numbered `of`, or else of publishing the version being looked at."""
    if (made := ctx.fields.whole("of")) is None:
        _, told = unpublished.preview(ctx.repo, ctx.id, _rooms(ctx), ctx.state.version)
    else:
        told = publications.changes_of(ctx.repo, ctx.id, publications.get(ctx.repo, ctx.id, made))
    return download(formats.export_notices(told, ctx.fields.text("format") or "xlsx"), "notices")


@router.post("/publish")
def publish(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    ctx.fields.required_whole("seen")
    try:
        done = publishing.publish(
            ctx.repo, ctx.form_caller, ctx.id, rooms=_rooms(ctx), reason=ctx.fields.text("reason")
        )
    except StaleVersion:
        return _page(ctx, 409, _CHANGED)
    return routing.go_to(ctx.url("publish", done=done.version if done.outcome == "published" else None))


@router.post("/publish/approve")
def approve_publication(ctx: InTimetable) -> Response:
    request, reason = ctx.fields.text("request"), ctx.fields.text("reason")
    done = publishing.approve(ctx.repo, ctx.form_caller, ctx.id, request, reason=reason)
    return routing.go_to(ctx.url("publish", done=done.version))


@router.post("/publish/decline")
def decline_publication(ctx: InTimetable) -> Response:
    request, reason = ctx.fields.text("request"), ctx.fields.text("reason")
    publishing.decline(ctx.repo, ctx.form_caller, ctx.id, request, reason=reason)
    return routing.go_to(ctx.url("publish"))


@router.get("/publishing")
def publishing_form(ctx: InTimetable) -> Response:
    return ctx.page("publishing", refused=None)


@router.post("/publishing")
def set_publishing(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    if (mode := _MODES.get(ctx.fields.text("mode"))) is None:
        raise refusal("mode", "choose manual or automatic")
    required, reason = ctx.fields.flag("second_approver"), ctx.fields.text("reason")
    try:
        recorded = publishing.configure(
            ctx.repo, ctx.form_caller, ctx.id, mode=mode, second_approver=required, reason=reason
        )
    except StaleVersion:
        return ctx.page("publishing", 409, refused=_CHANGED)
    return routing.go_to(ctx.url_after(recorded, "publishing"))
