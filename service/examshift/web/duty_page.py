"""An invigilator's own page. It reads nothing but what has been published."""

from fastapi import Request, Response
from starlette.datastructures import URL

from examshift.api.addresses import public_url
from examshift.timetables.domain.duty_notices import DutyNotice, duty_notices, own_duties
from examshift.timetables.domain.invigilation import RosterChanged
from examshift.timetables.queries import catalogue, publications
from examshift.timetables.queries.earlier_publications import shown_before
from examshift.timetables.repository import Repository
from examshift.web.rendering import render
from examshift.web.words import Words

RECENT_CHANGES = 4  # each one loads a past state


def duty_page(request: Request, repo: Repository, timetable: str, person: str, feed: str) -> Response:
    state = publications.published_state(repo, timetable)
    news: dict[str, DutyNotice] = {}
    for past in (
        shown_before(repo, state, "invigilator", person, [RosterChanged.type], RECENT_CHANGES)
        if state
        else ()
    ):
        assert state
        if own_duties(past.problem, person):  # to someone who had none, all are new
            for notice in duty_notices(past.problem, state.problem, state.told_at):
                if notice.invigilator == person:
                    news.setdefault(notice.period, notice)
    duties = own_duties(state.problem, person) if state else []
    gone = [one.before for one in news.values() if one.before and not one.after]
    return render(
        "rosters/own_page",
        name=catalogue.name_of(repo, timetable),
        subject=person,
        state=state,
        words=state and Words(state.problem),
        duties=sorted([*duties, *gone], key=lambda one: one.start),
        minutes=sum(one.minutes for one in duties),
        news=news,
        feed=feed,
        base=URL(public_url(request)),
    )
