"""A timetable's scenarios, and the page on which one is compared, and then applied or discarded."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from examshift.errors import Conflict, NotFound
from examshift.timetables.commands import branching, housekeeping
from examshift.timetables.queries import scenarios
from examshift.web import routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.reseating import reseatings
from examshift.web.words import Words
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE)


def _list_page(ctx: TimetableContext, status: int = 200, **found: Any) -> Response:
    return ctx.page("scenarios", status, scenarios=scenarios.list_scenarios(ctx.repo, ctx.id)[::-1], **found)


@router.get("/scenarios")
def list_scenarios(ctx: InTimetable) -> Response:
    return routing.go_to(ctx.url("comparison")) if ctx.scenario_of else _list_page(ctx)


@router.post("/scenarios")
def create_scenario(ctx: InTimetable) -> Response:
    try:
        made = branching.create(ctx.repo, ctx.form_caller, ctx.id, ctx.fields.text("name"))
    except InputError as error:
        return _list_page(ctx, 422, faults=error.faults)
    return routing.go_to(f"/timetables/{made.id}/changes")


def _live(ctx: TimetableContext) -> str:
    if ctx.scenario_of is None:
        raise NotFound("this is a live timetable, and not a scenario")
    return ctx.scenario_of


def _comparison_page(ctx: TimetableContext, status: int = 200, **more: Any) -> Response:
    ctx.caller.require("viewer", _live(ctx))
    found, before, after = scenarios.comparison_with_states(ctx.repo, _live(ctx), ctx.id)
    return replace(ctx, words=Words(after.problem, before.problem)).page(
        "comparison",
        status,
        problem=after.problem,
        found=found,
        figures=scenarios.FIGURES,
        moves_made=[move for move in found.moves if move.exam in after.problem.papers],
        reseated=reseatings(before, after, found.reseated),
        **{"caught_up": None, "refused": None} | more,
    )


@router.get("/comparison")
def compare(ctx: InTimetable) -> Response:
    return _comparison_page(ctx) if ctx.scenario_of else routing.go_to(ctx.url("scenarios"))


@router.post("/comparison")
def decide(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    repo, live, intent = ctx.repo, _live(ctx), ctx.fields.text("intent")
    if intent == "discard":
        housekeeping.discard(repo, ctx.caller, live, ctx.id)
        return routing.go_to(f"/timetables/{live}/scenarios")
    if intent == "update":
        caught_up = branching.update(repo, ctx.form_caller, live, ctx.id)
        newest = repo.state(ctx.id)
        return _comparison_page(replace(ctx, state=newest, newest=newest), caught_up=caught_up)
    version, reason = ctx.fields.required_whole("compared"), ctx.fields.required("reason")
    try:
        recorded = branching.apply(repo, ctx.form_caller, live, ctx.id, version=version, reason=reason)
    except Conflict as conflict:
        return _comparison_page(ctx, 409, refused=conflict.args[0])
    return routing.go_to(f"/timetables/{live}?done={recorded.version}")
