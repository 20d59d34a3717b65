"""The list of a timetable's rules and wishes."""

from fastapi import Response

from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable
from examshift.web.paging import paged
from examshift.web.rule_forms import rule_value
from examshift.web.search import matches
from examshift_engine import unmet_wishes

router = routing.router(routing.TIMETABLE + "/rules")

settings_menu.offer(
    "Rules and wishes",
    "rules",
    "What every timetable must respect, and what it should.",
    role="viewer",
    order=11,
)


@router.get("")
def list_rules(ctx: InTimetable) -> Response:
    state, query, only = ctx.state, ctx.fields.text("q"), ctx.fields.text("only")
    unmet = {one.constraint: one for one in unmet_wishes(*state.pair)}
    score = state.score
    broken = {one.constraint for one in (*score.violations, *score.accepted, *score.past)}
    rules = [
        rule
        for rule in state.problem.constraints
        if {"firm": not rule.weight, "wishes": rule.weight, "unmet": rule in unmet or rule in broken}.get(
            only, True
        )
        and (not query or matches(query, ctx.words.say(rule.describe())))
    ]
    page = paged(rules, ctx.fields.whole("page"), 50)
    return ctx.page("rules", page=page, unmet=unmet, broken=broken, rule_value=rule_value)
