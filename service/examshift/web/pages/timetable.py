"""The timetable as a whole: the grid, its quality, and search."""

from fastapi import Response

from examshift.runs import lifecycle
from examshift.timetables.queries import catalogue, proposals
from examshift.web import review, routing
from examshift.web.context import AtDesk
from examshift.web.grid import Grid
from examshift.web.search import search
from examshift_engine import hardships

router = routing.router(routing.TIMETABLE)


@router.get("")
def grid(desk: AtDesk) -> Response:
    ledger, since = desk.ledger, desk.fields.whole("since")
    still_open = proposals.list_proposals(ledger, desk.id, state="open", limit=5)
    return desk.page(
        "timetable",
        grid=Grid(desk.state, None if since is None else ledger.state(desk.id, version=since)),
        summary=catalogue.summarise(ledger, desk.state),
        in_hardship=len({hardship.student for hardship in hardships(*desk.state.pair)}),
        waiting=[one for one in still_open if review.standing(one, desk.newest) == "waiting"],
        runs=[run for run in lifecycle.list_runs(ledger, desk.id, limit=5) if run.active],
    )


@router.get("/quality")
def quality(desk: AtDesk) -> Response:
    return desk.page("quality", score=desk.state.score, hardships=hardships(*desk.state.pair))


@router.get("/search")
def find(desk: AtDesk) -> Response:
    query = desk.fields.text("q")
    found = search(desk.state.problem, query)
    lists = {"exam": found.exams, "student": found.people, "room": found.rooms}
    hits = [(page, name) for page, names in lists.items() for name in names[:2]]
    if query and len(hits) == 1:
        return routing.go_to(desk.view(hits[0][0], id=hits[0][1]))
    shown = desk.fields.text("show")
    if shown not in lists:
        exact = (page for page, name in hits if name.casefold() == query.casefold())
        shown = next(exact, hits[0][0] if hits else "exam")
    return desk.page("search", query=query, lists=lists, shown=shown, exams_of=found.exams_of)
