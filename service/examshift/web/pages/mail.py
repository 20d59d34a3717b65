"""E-mail: its options, a preview, a test message, each mailing's progress, and who was not reached."""

from typing import Any, get_args

from fastapi import Response

from examshift.api.common import download
from examshift.errors import Conflict, NotFound
from examshift.mail import commands, previews, reports
from examshift.mail.lists import as_sheet
from examshift.mail.previews import Occasion
from examshift.timetables.queries import publications
from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import given, refusal
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE)
settings_menu.offer(
    "E-mail",
    "mail",
    "Tell people of each publication, and see who was not reached.",
    role="scheduler",
    order=20,
    live_only=True,
)


def _page(ctx: TimetableContext, status: int = 200, **context: Any) -> Response:
    return ctx.page(
        "mail",
        status,
        mail=reports.status(ctx.repo, ctx.caller, ctx.id),
        missed=reports.not_reached(ctx.repo, ctx.caller, ctx.id),
        reasons=reports.REASONS,
        automatic=publications.publishing_of(ctx.repo, ctx.id).mode == "automatic",
        **{"why": None, "tested": None} | context,
    )


@router.get("/mail")
def mail_page(ctx: InTimetable) -> Response:
    if format := ctx.fields.text("format"):
        missed = reports.not_reached(ctx.repo, ctx.caller, ctx.id)
        return download(as_sheet("not reached", reports.NotReached, missed, format), "not-reached")
    return _page(ctx)


@router.post("/mail")
def act_on_mail(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    repo, fields, queued = ctx.repo, ctx.fields, None
    try:
        match fields.text("intent"):
            case "on" | "off" as switch:
                commands.set_options(repo, ctx.caller, ctx.id, enabled=switch == "on")
            case "options":
                texts = {name: fields.text(name) for name in ("reply_to", "footer")}
                quiet = given(quiet_seconds=fields.whole("quiet_seconds"))
                commands.set_options(repo, ctx.caller, ctx.id, **texts, **quiet)
            case "test":
                sent = previews.send_test(repo, ctx.caller, ctx.id, fields.required("to"))
                return _page(ctx, tested=sent.to)
            case "again":
                queued = commands.send_again(repo, ctx.form_caller, ctx.id).people
            case "tell":
                people = fields.all("person") or None
                queued = commands.tell(repo, ctx.form_caller, ctx.id, people, fields.text("note")).people
            case _:
                raise refusal("intent", "press one of the page's buttons")
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    except Conflict as conflict:
        return _page(ctx, 409, why=str(conflict))
    return routing.go_to(
        ctx.url("mail", queued=queued, saved=1 if fields.text("intent") == "options" else None)
    )


@router.get("/mail/preview")
def preview_page(ctx: InTimetable) -> Response:
    automatic = publications.publishing_of(ctx.repo, ctx.id).mode == "automatic"
    of: Occasion = next(
        (one for one in get_args(Occasion) if one == ctx.fields.text("of")), "latest" if automatic else "next"
    )
    rooms = ctx.fields.text("rooms") != "no" if ctx.fields.flag("rooms") else None
    person, place, why = ctx.fields.text("person") or None, max(1, ctx.fields.whole("page") or 1), None
    asked = (ctx.repo, ctx.caller, ctx.id, of)
    try:
        found = previews.preview(*asked, rooms=rooms, person=person, offset=place - 1, limit=1)
    except NotFound as error:
        found, why = previews.preview(*asked, rooms=rooms, limit=0), str(error)
    return ctx.page(
        "mail_preview", found=found, of=of, person=person, place=place, why=why, automatic=automatic
    )
