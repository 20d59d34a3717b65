"""Re-optimising within a budget, and following the run."""

import math

from fastapi import Response
from fastapi.responses import JSONResponse

from examshift.runs import lifecycle
from examshift.runs.lifecycle import Run
from examshift.timetables.queries import proposals
from examshift.timetables.requests import OptimiseRequest
from examshift.web import routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import given
from examshift.web.limit_forms import read_limits
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE)

LISTED_RUNS = 10  # more than may be active at once, by default


def _page(ctx: TimetableContext, status: int = 200, **context: object) -> Response:
    runs = lifecycle.list_runs(ctx.repo, ctx.id, limit=LISTED_RUNS)
    return ctx.page("optimise", status, runs=runs, **context)


@router.get("/optimise")
def optimise_form(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.post("/optimise")
def start(ctx: InTimetable) -> Response:
    fields = ctx.fields
    try:
        limits = given(seconds=fields.whole("seconds"), max_students=fields.whole("max_students"))
        limits |= given(rooms_only=fields.flag("rooms_only") or None)
        request = OptimiseRequest.naming(**read_limits(fields, ctx.state), **limits)
        run = lifecycle.start(ctx.repo, ctx.caller, ctx.id, request)
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return routing.go_to(ctx.url(f"runs/{run.id}"))


def _activity(run: Run) -> str:
    if run.cancelling:
        return "Stopping, and keeping the best so far"
    if run.state == "queued":
        return "Waiting for a free solver"
    if run.progress is None:
        return "Getting ready"
    if (best := run.progress.best) is None:
        return "Looking for a valid timetable"
    if run.request["purpose"] != "repair" or not (bound := run.progress.lower_bound):
        return "Improving"
    if bound >= best:
        return "No repair disrupts less. Choosing the best of those that disrupt as little"
    gap = math.ceil(100 * (best - bound) / best)
    return f"One that disrupts up to {gap}% less may exist. Looking for it, or for proof that there is none"


@router.get("/runs/{run_id}")
def show_run(ctx: InTimetable, run_id: str) -> Response:
    run = lifecycle.get(ctx.repo, ctx.id, run_id)
    base = ctx.repo.state(ctx.id, version=run.base_version)
    return ctx.page(
        "run",
        run=run,
        activity=_activity(run),
        start=base.score.penalty if base.timetable and run.request["purpose"] == "optimise" else None,
        broken=base.score.distance,
        proposal=run.proposal_id and proposals.get(ctx.repo, ctx.id, run.proposal_id),
    )


@router.get("/runs/{run_id}/progress")
def read_progress(ctx: InTimetable, run_id: str) -> Response:
    run = lifecycle.get(ctx.repo, ctx.id, run_id)
    progress = (
        vars(run.progress)
        if run.progress
        else {"seconds": 0, "fraction": 0, "best": None, "lower_bound": None}
    )
    return JSONResponse({"active": run.active, "activity": _activity(run), **progress})


@router.post("/runs/{run_id}/cancel")
def cancel(ctx: InTimetable, run_id: str) -> Response:
    lifecycle.cancel(ctx.repo, ctx.caller, ctx.id, run_id)
    return routing.go_to(ctx.url(f"runs/{run_id}"))
