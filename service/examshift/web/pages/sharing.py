"""The public timetable, its switch, and everyone's private links."""

from datetime import date
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response

from examshift.access import public_timetable
from examshift.api.addresses import public_url
from examshift.api.common import download
from examshift.api.sharing import PUBLIC_CACHING
from examshift.errors import NotFound
from examshift.mail import link_lists
from examshift.mail.lists import as_sheet
from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import Fields, given
from examshift.web.paging import paged
from examshift.web.rendering import render

router = routing.router()
settings_menu.offer(
    "Public page and links",
    "sharing",
    "A timetable for anyone, and a private link for everyone.",
    role="scheduler",
    order=30,
    live_only=True,
)

_EXAMS_ON_A_PAGE = 100  # light enough for a phone


def _page(ctx: TimetableContext, status: int = 200, **context: Any) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    switch = public_timetable.switch_of(ctx.repo, ctx.caller, ctx.id)
    address = public_url(ctx.request) + switch.path
    return ctx.page(
        "sharing", status, switch=switch, address=address, **{"changed": (), "why": None} | context
    )


@router.get(routing.TIMETABLE + "/sharing")
def sharing_page(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.post(routing.TIMETABLE + "/sharing")
def switch_public_page(ctx: InTimetable) -> Response:
    public_timetable.switch(ctx.repo, ctx.caller, ctx.id, enabled=ctx.fields.text("public") == "on")
    return routing.go_to(ctx.url("sharing"))


@router.post(routing.TIMETABLE + "/sharing/links")
def standing_links(ctx: InTimetable) -> Response:
    asked = (ctx.repo, ctx.caller, ctx.id, public_url(ctx.request))
    if format := ctx.fields.text("format"):
        return download(
            as_sheet("links", link_lists.StandingLink, link_lists.everyones(*asked), format), "links"
        )
    try:
        changed = link_lists.revoke(*asked, ctx.fields.required("person"), renew=ctx.fields.flag("renew"))
    except NotFound as error:
        return _page(ctx, 404, why=str(error))
    return _page(ctx, changed=changed)


@router.get("/public/{timetable}")
def public_page(request: Request, timetable: str) -> Response:
    found, fields = (
        public_timetable.read(request.app.state.repo, timetable),
        Fields(request.query_params.multi_items()),
    )
    query = fields.text("q")
    day: date | None = next((one for one in found.days if one.isoformat() == fields.text("day")), None)
    response = render(
        "public",
        timetable=found.whole,
        path=f"/public/{timetable}",
        query=query,
        days=found.days,
        chosen=day,
        page=paged(found.search(query, day), fields.whole("page"), _EXAMS_ON_A_PAGE),
        page_query=lambda number: urlencode(given(q=query, day=day, page=number)),
    )
    response.headers.update(PUBLIC_CACHING)
    return response
