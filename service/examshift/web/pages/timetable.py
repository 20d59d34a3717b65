"""The timetable as a whole: the grid, and search."""

from fastapi import Response

from examshift.exam_day.rosters.queries import shortfalls
from examshift.runs import lifecycle
from examshift.timetables.commands import terms
from examshift.timetables.queries import catalogue, proposals
from examshift.web import routing
from examshift.web.context import InTimetable
from examshift.web.grid import TimetableGrid
from examshift.web.search import search
from examshift_engine import hardships

router = routing.router(routing.TIMETABLE)


@router.get("")
def grid(ctx: InTimetable) -> Response:
    repo, since = ctx.repo, ctx.fields.whole("since")
    still_open = proposals.list_proposals(repo, ctx.id, state="open", limit=5)
    return ctx.page(
        "timetable",
        grid=TimetableGrid(ctx.state, None if since is None else repo.state(ctx.id, version=since)),
        summary=catalogue.summarise(repo, ctx.state),
        shortfalls=shortfalls(ctx.state),
        awaits_exams=terms.awaits_exams(ctx.state),
        in_hardship=len({hardship.student for hardship in hardships(*ctx.state.pair)}),
        waiting=[one for one in still_open if proposals.standing(one, ctx.newest) == "waiting"],
        runs=[run for run in lifecycle.list_runs(repo, ctx.id, limit=5) if run.active],
    )


@router.get("/search")
def find(ctx: InTimetable) -> Response:
    query = ctx.fields.text("q")
    found = search(ctx.state.problem, query)
    lists = {"exam": found.exams, "student": found.people, "room": found.rooms}
    hits = [(page, name) for page, names in lists.items() for name in names[:2]]
    if query and len(hits) == 1:
        return routing.go_to(ctx.view(hits[0][0], id=hits[0][1]))
    shown = ctx.fields.text("show")
    if shown not in lists:
        exact = (page for page, name in hits if name.casefold() == query.casefold())
        shown = next(exact, hits[0][0] if hits else "exam")
    return ctx.page("search", query=query, lists=lists, shown=shown, exams_of=found.exams_of)
