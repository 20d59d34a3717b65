"""The stress test, and switching to the robust profile."""

from fastapi import Response

from examshift.timetables.commands import profiles
from examshift.timetables.queries import stress
from examshift.timetables.requests import StressRequest
from examshift.web import routing
from examshift.web.context import InTimetable
from examshift.web.fields import given
from examshift.web.limit_forms import read_limits
from examshift_engine import InputError
from examshift_engine.stress.advice import advise_on_seats
from examshift_engine.stress.headroom import find_headroom
from examshift_engine.stress.report import MISHAP_KINDS

router = routing.router(routing.TIMETABLE)


@router.get("/stress")
def stress_page(ctx: InTimetable) -> Response:
    """The spare seats show at once. The trials take seconds, so they wait for `run`."""
    fields, state, found, faults = ctx.fields, ctx.state, None, None
    usual = StressRequest(seconds=min(StressRequest.seconds, ctx.repo.settings.max_inline_seconds))
    if fields.flag("run") and state.timetable:
        try:
            asked = given(
                **{name: fields.whole(name) for name in ("enrolments", "outages", "seconds", "seed")}
            )
            request = StressRequest.naming(**read_limits(fields, state), **{"seconds": usual.seconds} | asked)
            found = stress.stress_test(ctx.repo, ctx.caller, state, request)
        except InputError as error:
            faults = error.faults
    headroom = found.headroom if found else find_headroom(*state.pair, state.now)
    return ctx.page(
        "stress",
        422 if faults else 200,
        faults=faults or (),
        usual=usual,
        headroom=headroom,
        seats_advice=advise_on_seats(state.problem, headroom),
        found=found,
        kinds=MISHAP_KINDS,
    )


@router.post("/stress/robust")
def use_robust(ctx: InTimetable) -> Response:
    recorded = profiles.use_robust(ctx.repo, ctx.form_caller, ctx.id)
    return routing.go_to(ctx.url_after(recorded, "stress"))
