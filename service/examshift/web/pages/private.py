"""Private links: making and revoking one, and the page behind it, which needs no token."""

from typing import get_args

from fastapi import Request, Response

from examshift.access import links
from examshift.api.addresses import public_url
from examshift.timetables.queries.calendars import CalendarKind
from examshift.web import routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.duty_page import duty_page
from examshift.web.fields import Fields, refusal
from examshift.web.own_page import own_page

router = routing.router()

_KINDS: tuple[CalendarKind, ...] = get_args(CalendarKind)


def calendar_kind(fields: Fields) -> CalendarKind:
    for kind in _KINDS:
        if kind == fields.text("kind"):
            return kind
    raise refusal("kind", f"choose from {', '.join(_KINDS)}")


def _page_of(ctx: TimetableContext, link: links.Link) -> str:
    return ctx.url(
        {"room": "room", "invigilator": "roster/person"}.get(link.kind, "student"), id=link.subject
    )


@router.post(routing.TIMETABLE + "/links")
def make_link(ctx: InTimetable) -> Response:
    link = links.create(ctx.repo, ctx.caller, ctx.id, calendar_kind(ctx.fields), ctx.fields.exact("id"))
    return ctx.page(
        "link", link=link, back=_page_of(ctx, link), address=f"{public_url(ctx.request)}/my/{link.secret}"
    )


@router.post(routing.TIMETABLE + "/links/{link_id}/revoke")
def revoke_link(ctx: InTimetable, link_id: str) -> Response:
    link = links.revoke(ctx.repo, ctx.caller, ctx.id, link_id)
    return routing.go_to(_page_of(ctx, link))


@router.get("/my/{secret}")
def linked_page(request: Request, secret: str) -> Response:
    repo = request.app.state.repo
    link = links.resolve(repo, secret)
    feed = f"/calendars/{secret}.ics"
    if link.kind == "invigilator":
        return duty_page(request, repo, link.timetable_id, link.subject, feed)
    return own_page(request, repo, link.timetable_id, link.kind, link.subject, feed=feed)
