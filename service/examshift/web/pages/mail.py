"""E-mail: its options, a preview, a test message, each mailing's progress, and who was not reached."""

from typing import Any, get_args

from fastapi import Response

from examshift.api.common import download
from examshift.errors import Conflict, NotFound
from examshift.mail import commands, previews, reports, requests
from examshift.mail.lists import as_sheet
from examshift.mail.previews import Occasion
from examshift.timetables.commands import second_approver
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
    standing = publications.publishing_of(ctx.repo, ctx.id)
    return ctx.page(
        "mail",
        status,
        mail=reports.status(ctx.repo, ctx.caller, ctx.id),
        missed=reports.not_reached(ctx.repo, ctx.caller, ctx.id),
        reasons=reports.REASONS,
        automatic=standing.mode == "automatic",
        is_own=lambda request: second_approver.bars(standing, request.actor, ctx.caller.name),
        words_wait=requests.words_wait(standing, ctx.caller),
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
    repo, fields = ctx.repo, ctx.fields
    outcome: dict[str, Any] = {}
    try:
        match fields.text("intent"):
            case "on" | "off" as switch:
                commands.set_options(repo, ctx.caller, ctx.id, enabled=switch == "on")
            case "options":
                texts: dict[str, str] = {name: fields.text(name) for name in requests.WORDED_OPTIONS}
                quiet = given(quiet_seconds=fields.whole("quiet_seconds"))
                options = commands.set_options(repo, ctx.caller, ctx.id, **texts, **quiet)
                outcome = {"saved": 1} if texts.items() <= dict(options).items() else {}
            case "test":
                sent = previews.send_test(repo, ctx.caller, ctx.id, fields.required("to"))
                return _page(ctx, tested=sent.to)
            case "again":
                outcome = _counts(commands.send_again(repo, ctx.form_caller, ctx.id))
            case "tell":
                people = fields.all("person") or None
                outcome = _counts(commands.tell(repo, ctx.form_caller, ctx.id, people, fields.text("note")))
            case "resume":
                commands.resume(repo, ctx.caller, ctx.id)
            case "approve" | "decline" as decision:
                decide = commands.approve if decision == "approve" else commands.decline
                outcome = {"decided": decide(repo, ctx.caller, ctx.id, fields.required("request")).state}
            case _:
                raise refusal("intent", "press one of the page's buttons")
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    except Conflict as conflict:
        return _page(ctx, 409, why=str(conflict))
    return routing.go_to(ctx.url("mail", **outcome))


def _counts(queued: commands.Queued) -> dict[str, Any]:
    return {} if queued.request else {"queued": queued.messages}


@router.get("/mail/preview")
def preview_page(ctx: InTimetable) -> Response:
    standing = publications.publishing_of(ctx.repo, ctx.id)
    automatic, version = standing.mode == "automatic", ctx.fields.whole("publishing")
    of: Occasion = next(
        (one for one in get_args(Occasion) if one == ctx.fields.text("of")), "latest" if automatic else "next"
    )
    rooms = ctx.fields.text("rooms") != "no" if ctx.fields.flag("rooms") else None
    person, place, why = ctx.fields.text("person") or None, max(1, ctx.fields.whole("page") or 1), None
    asked = (ctx.repo, ctx.caller, ctx.id, of)
    try:
        found = previews.preview(
            *asked, rooms=rooms, version=version, person=person, offset=place - 1, limit=1
        )
    except NotFound as error:
        found, why = previews.preview(*asked, rooms=rooms, version=version, limit=0), str(error)
    return ctx.page(
        "mail_preview",
        found=found,
        of=of,
        person=person,
        place=place,
        why=why,
        automatic=automatic,
        words_wait=requests.words_wait(standing, ctx.caller),
    )
