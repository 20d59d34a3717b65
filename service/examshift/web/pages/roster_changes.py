"""The forms that change invigilators and their duties. Each shows what it would do before it records it."""

from collections.abc import Callable
from typing import Any

from fastapi import Response

from examshift.errors import Conflict, NotFound, StaleVersion
from examshift.exam_day.rosters import by_hand, commands, listing, queries
from examshift.exam_day.rosters.recording import RosterRecorded
from examshift.timetables.caller import Caller
from examshift.timetables.domain.invigilation import invigilation_of
from examshift.web import routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import given, read_input, refusal
from examshift.web.pages.roster import facts
from examshift_engine import InputError
from examshift_engine.exam_day.rosters.records import RosterRules
from examshift_engine.formats import ReadOptions
from examshift_engine.model.inputs import inputs_of, validated

router = routing.router(routing.TIMETABLE + "/roster")

_READ_OPTIONS = ("date_order", "encoding")
_CHANGED = "the timetable changed after you saw the preview, so nothing was done; preview it again"


def _form(
    ctx: TimetableContext,
    template: str,
    command: Callable[..., RosterRecorded],
    then: dict[str, str],
    **context: Any,
) -> Response:
    """`command` takes a caller, `reason` and `dry_run`. `then` is the next page."""
    shown: dict[str, Any] = {"preview": None, "refused": None}
    status = 200
    if ctx.request.method == "POST":
        ctx.caller.require("scheduler", ctx.id)
        recording = ctx.fields.text("intent") == "record"
        caller = ctx.form_caller if recording else ctx.caller
        try:
            done = command(caller, reason=ctx.fields.text("reason"), dry_run=not recording)
        except InputError as error:
            status, shown["faults"] = 422, error.faults
        except (Conflict, NotFound, StaleVersion) as error:
            status, shown["refused"] = 409, _CHANGED if isinstance(error, StaleVersion) else error.args[0]
        else:
            if recording:
                query = then | {"done": done.version if done.events else None}
                return routing.go_to(ctx.url(str(query.pop("page")), **query))
            shown["preview"] = done
    return ctx.page(f"rosters/{template}", status, **shown, **facts(ctx), **context)


def _both(path: str) -> Callable[[Callable[..., Response]], Callable[..., Response]]:
    return router.api_route(path, methods=["GET", "POST"])


@_both("/table")
def upload_table(ctx: InTimetable) -> Response:
    fields, options = ctx.fields, [inputs_of(ReadOptions)[name] for name in _READ_OPTIONS]

    def upload(caller: Caller, **common: Any) -> RosterRecorded:
        if len(fields.files) != 1:
            raise refusal("files", "choose one file")
        read = validated(ReadOptions, given(**{one.name: read_input(fields, one) for one in options}))
        ((name, data),) = fields.files.items()
        return listing.upload(ctx.repo, caller, ctx.id, name, data, read, add=fields.flag("add"), **common)

    made = invigilation_of(ctx.state.problem).made_at
    return _form(ctx, "table", upload, {"page": "roster/people" if made else "roster/rules"}, options=options)


@_both("/rules")
def make_roster(ctx: InTimetable) -> Response:
    inputs = inputs_of(RosterRules).values()

    def make(caller: Caller, **common: Any) -> RosterRecorded:
        rules = validated(RosterRules, given(**{one.name: read_input(ctx.fields, one) for one in inputs}))
        return commands.make(ctx.repo, caller, ctx.id, rules, afresh=ctx.fields.flag("afresh"), **common)

    return _form(ctx, "rules", make, {"page": "roster"}, inputs=inputs)


@_both("/absence")
def report_absence(ctx: InTimetable) -> Response:
    fields, person = ctx.fields, ctx.fields.exact("invigilator")
    report = commands.report_back if fields.flag("back") else commands.report_away

    def record(caller: Caller, **common: Any) -> RosterRecorded:
        if not person:
            raise refusal("invigilator", "choose somebody")
        return report(
            ctx.repo,
            caller,
            ctx.id,
            person,
            fields.exact("first") or None,
            fields.exact("last") or None,
            **common,
        )

    return _form(ctx, "absence", record, {"page": "roster/person", "id": person})


@_both("/room")
def staff_room(ctx: InTimetable) -> Response:
    fields, place = ctx.fields, (ctx.fields.exact("period"), ctx.fields.exact("room"))
    rooms = [one for one in queries.roster(ctx.state).rooms if one.period == place[0]]
    if (room := next((one for one in rooms if one.room == place[1]), None)) is None:
        raise NotFound("there is no exam in that room then")

    def record(caller: Caller, **common: Any) -> RosterRecorded:
        person, replaced = fields.exact("invigilator"), fields.exact("instead_of") or None
        if not person and replaced and room.begun:
            return by_hand.strike_out(ctx.repo, caller, ctx.id, replaced, room.period, **common)
        if not person:
            raise refusal("invigilator", "choose somebody")
        ticks = {"chief": fields.flag("chief"), "correction": fields.flag("correction")}
        return by_hand.set_duty(
            ctx.repo, caller, ctx.id, person, room.period, room.room, instead_of=replaced, **(common | ticks)
        )

    return _form(
        ctx,
        "room",
        record,
        {"page": "roster", "day": room.start.date().isoformat()},
        staffed=room,
        free=queries.free_for(ctx.state, *place),
        elsewhere={person: one.room for one in rooms for person in one.invigilators},
    )


@_both("/swap")
def swap_duties(ctx: InTimetable) -> Response:
    fields, person, period = ctx.fields, ctx.fields.exact("invigilator"), ctx.fields.exact("period")

    def record(caller: Caller, **common: Any) -> RosterRecorded:
        if not fields.flag("other"):
            raise refusal("other", "choose somebody")
        return by_hand.swap(
            ctx.repo,
            caller,
            ctx.id,
            person,
            period,
            fields.exact("other"),
            fields.exact("other_period"),
            **common,
        )

    return _form(ctx, "swap", record, {"page": "roster/person", "id": person}, person=person, period=period)
