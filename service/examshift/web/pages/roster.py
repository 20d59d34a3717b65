"""The roster as the office reads it: by period and room, by person, and as spreadsheets."""

from collections.abc import Iterable, Mapping
from functools import partial
from itertools import groupby
from typing import Any, get_args

from fastapi import Response

from examshift.access import links
from examshift.api.common import download
from examshift.exam_day.rosters import queries
from examshift.timetables.domain.invigilation import absence_in_words, invigilation_of
from examshift.timetables.queries import history
from examshift.web import exam_day_hub, routing
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import refusal
from examshift.web.paging import paged
from examshift.web.search import matches
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE + "/roster")

RECENT_EVENTS = 6


def facts(ctx: TimetableContext) -> dict[str, Any]:
    """What every page about invigilators is given."""
    return {
        "kept": invigilation_of(ctx.state.problem),
        "shortfalls": queries.shortfalls(ctx.state),
        "names": queries.names_for(ctx.repo, ctx.caller, ctx.state),
        "begun": queries.begun_in(ctx.state),
        "has_ended": partial(queries.has_ended, ctx.state),
        "absence_in_words": absence_in_words,
        "choices": _choices,
    }


def _choices(people: Iterable[str], names: Mapping[str, str]) -> list[tuple[str, str]]:
    """The options of a list to pick from, in order of what they show."""
    shown = ((one, f"{names[one]} ({one})" if one in names else one) for one in people)
    return sorted(shown, key=lambda option: option[1].casefold())


def _days(ctx: TimetableContext) -> queries.Days:
    return queries.Days(ctx.fields.day("from"), ctx.fields.day("to"))


exam_day_hub.offer("rosters/card", facts, order=30)


@router.get("")
def by_period(ctx: InTimetable) -> Response:
    """One day at a time: by default, the first that is not over."""
    rooms = queries.roster(ctx.state).rooms
    days = {day.isoformat(): list(own) for day, own in groupby(rooms, lambda one: one.start.date())}
    to_come = (day for day, own in days.items() if not own[-1].begun)
    if (day := ctx.fields.text("day")) not in days:
        day = next(to_come, next(iter(days), ""))
    return ctx.page("rosters/periods", days=days, day=day, **facts(ctx))


@router.get("/people")
def by_person(ctx: InTimetable) -> Response:
    common, wanted = facts(ctx), ctx.fields.text("find")
    try:
        days, faults = _days(ctx), []
    except InputError as error:
        days, faults = queries.ALL_DAYS, list(error.faults)
    found = [
        one
        for one in queries.workloads(ctx.state, days)
        if matches(wanted, f"{one.invigilator.id} {common['names'].get(one.invigilator.id, '')}")
    ]
    page, within = paged(found, ctx.fields.whole("page")), {"from": days.first, "to": days.last}
    return ctx.page(
        "rosters/people", 422 if faults else 200, page=page, within=within, faults=faults, **common
    )


@router.get("/person")
def one_person(ctx: InTimetable) -> Response:
    person, common = ctx.fields.exact("id"), facts(ctx)
    if person not in common["kept"].people:
        queries.require_invigilator(ctx.state.problem, person)
    theirs = links.list_links(ctx.repo, ctx.caller, ctx.id, person) if ctx.may("scheduler") else []
    recent = history.events(
        ctx.repo, ctx.id, student=person, before=ctx.state.version + 1, newest_first=True, limit=RECENT_EVENTS
    )
    return ctx.page(
        "rosters/person",
        load=next(one for one in queries.workloads(ctx.state) if one.invigilator.id == person),
        links=[one for one in theirs if one.kind == "invigilator" and not one.revoked_at],
        events=recent.items,
        **common,
    )


@router.get("/sheet")
def download_sheet(ctx: InTimetable) -> Response:
    sheets: tuple[queries.Sheet, ...] = get_args(queries.Sheet)
    for sheet in sheets:
        if sheet == (ctx.fields.text("of") or "roster"):
            format, days = ctx.fields.text("format") or "xlsx", _days(ctx)
            made = queries.export(ctx.repo, ctx.caller, ctx.state, sheet, format, days)
            return download(made, f"{sheet}-v{ctx.state.version}{days.label}")
    raise refusal("of", f"choose from {', '.join(sheets)}")
