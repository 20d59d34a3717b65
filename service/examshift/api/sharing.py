"""Routes for the public timetable, and for everyone's private links."""

from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import Field

from examshift.access import public_timetable
from examshift.access.public_timetable import PublicSwitch, PublicTimetable
from examshift.api import common
from examshift.api.addresses import public_url
from examshift.api.common import TIMETABLE, Body, Items, download
from examshift.api.dependencies import Repo, Scheduler, Viewer
from examshift.api.entity_tags import tags_in
from examshift.api.mail import BODY_ERRORS, SHEETS, ListFormat
from examshift.api.problem_details import documented
from examshift.mail import link_lists
from examshift.mail.link_lists import StandingLink
from examshift.mail.lists import as_sheet
from examshift.timetables.queries.recipients import RecipientRole
from examshift_engine.model.fields import Id

router = common.router("Public timetable and links")
public = APIRouter(tags=["Without a token"], responses=documented(404, 422, 503))

# A proxy can then take a crowd, and a change shows within a minute.
PUBLIC_CACHING = {"Cache-Control": "public, max-age=60"}


class PublicRequest(Body):
    enabled: bool


class Revocation(Body):
    person: Annotated[Id, Field(examples=["S00017"])]
    renew: Annotated[bool, Field(description="Give them a new link.")] = False


@public.get(
    "/public/{timetable_id}.json",
    response_model=PublicTimetable,
    responses={304: {"description": "Not changed"}},
)
def read_public_timetable(timetable_id: str, request: Request, repo: Repo) -> Response:
    """The published time and rooms of each exam, if the office has switched this on."""
    found = public_timetable.read(repo, timetable_id)
    headers = PUBLIC_CACHING | {"ETag": f'"{found.tag}"', "Access-Control-Allow-Origin": "*"}
    if found.tag in tags_in(request.headers.get("if-none-match", "")):
        return Response(status_code=304, headers=headers)
    return Response(found.json, headers=headers, media_type="application/json")


@router.get(f"{TIMETABLE}/public")
def read_public_switch(timetable_id: str, caller: Viewer, repo: Repo) -> PublicSwitch:
    return public_timetable.switch_of(repo, caller, timetable_id)


@router.put(f"{TIMETABLE}/public", responses=BODY_ERRORS)
def set_public_switch(timetable_id: str, caller: Scheduler, repo: Repo, body: PublicRequest) -> PublicSwitch:
    """Let anyone read the published timetable, without its people."""
    return public_timetable.switch(repo, caller, timetable_id, enabled=body.enabled)


@router.post(
    f"{TIMETABLE}/standing-links", response_model=Items[StandingLink], responses=SHEETS | documented(409)
)
def make_standing_links(
    timetable_id: str,
    request: Request,
    caller: Scheduler,
    repo: Repo,
    role: RecipientRole | None = None,
    format: ListFormat = "json",
) -> Items[StandingLink] | Response:
    """Everyone's private link. Asking again gives the same ones, and adds newcomers'."""
    found = link_lists.everyones(repo, caller, timetable_id, public_url(request), role)
    if format == "json":
        return Items[StandingLink](items=found)
    return download(as_sheet("links", StandingLink, found, format), "links")


@router.post(f"{TIMETABLE}/standing-links/revocations", responses=BODY_ERRORS)
def revoke_standing_links(
    timetable_id: str, request: Request, caller: Scheduler, repo: Repo, body: Revocation
) -> Items[StandingLink]:
    """End all of one person's links. They get no other until a request with `renew`."""
    found = link_lists.revoke(repo, caller, timetable_id, public_url(request), body.person, renew=body.renew)
    return Items[StandingLink](items=found)
