"""Routes for publishing: its settings, a preview, publications, and requests to a second approver."""

from typing import Annotated, Self

from fastapi import Depends, Path, Query, Response
from pydantic import Field, model_validator

from examshift.api import common
from examshift.api.audit import NOTICE_FILES, NoticeFormat, notices_as
from examshift.api.common import TIMETABLE, WRITE_ERRORS, Items, Reason
from examshift.api.dependencies import MOST_VERSIONS, AsScheduler, Limit, Repo, Version, Viewer
from examshift.api.problem_details import documented
from examshift.mail.previews import PublicationPreview, with_reach
from examshift.timetables.commands import publishing
from examshift.timetables.commands.publishing import Published
from examshift.timetables.domain.publishing import Mode
from examshift.timetables.queries import publication_requests, publications, unpublished
from examshift.timetables.queries.publication_requests import PublicationRequest, RequestState
from examshift.timetables.queries.publications import Publication
from examshift.timetables.queries.unpublished import Preview, PublishingStatus
from examshift_engine.formats import Notice

router = common.router("Publishing")

_REQUEST = f"{TIMETABLE}/publication-requests/{{request_id}}"
_ROOMS = "False publishes times alone. Left out, rooms are shown or withheld as they last were."
_STATUSES = {"published": 201, "requested": 202, "unchanged": 200}


class PublishingSettings(Reason):
    """A setting that is left out stays as it is."""

    mode: Mode | None = Field(None, examples=["manual"])
    second_approver: bool | None = Field(None, description="Only an admin can turn it off.")

    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if self.mode is None and self.second_approver is None:
            raise ValueError("give mode, second_approver or both")
        return self


class PublishRequest(Reason):
    rooms: bool | None = Field(None, description=_ROOMS)


def _preview(
    timetable_id: str,
    _: Viewer,
    repo: Repo,
    rooms: Annotated[bool | None, Query(description=_ROOMS)] = None,
    version: Version = None,
) -> tuple[Preview, list[Notice]]:
    return unpublished.preview(repo, timetable_id, rooms, version)


_Previewed = Annotated[tuple[Preview, list[Notice]], Depends(_preview)]


def _tagged(response: Response, version: int) -> None:
    response.headers["ETag"] = f'"{version}"'


@router.get(f"{TIMETABLE}/publishing")
def read_publishing(timetable_id: str, _: Viewer, repo: Repo) -> PublishingStatus:
    """The settings, the published version, and whether anything is unpublished."""
    return unpublished.status(repo, timetable_id)


@router.put(f"{TIMETABLE}/publishing", responses=WRITE_ERRORS)
def set_publishing(target: AsScheduler, body: PublishingSettings, response: Response) -> PublishingStatus:
    """Going to manual keeps what people see. Going to automatic publishes the newest version."""
    _tagged(response, publishing.configure(*target, **dict(body)).version)
    return unpublished.status(target[0], target[2])


@router.get(f"{TIMETABLE}/publication-preview", responses=documented(409))
def preview_publication(
    timetable_id: str, repo: Repo, previewed: _Previewed, response: Response
) -> PublicationPreview:
    """What publishing would change. Send its ETag as If-Match, to publish only what was previewed."""
    _tagged(response, previewed[0].version)
    return with_reach(repo, timetable_id, *previewed)


@router.get(
    f"{TIMETABLE}/publication-preview/notices",
    response_model=Items[Notice],
    responses=NOTICE_FILES | documented(409),
)
def notices_for_preview(
    timetable_id: str, previewed: _Previewed, format: NoticeFormat = "json"
) -> Items[Notice] | Response:
    """Who would be told what."""
    return notices_as(format, previewed[1], timetable_id)


@router.post(
    f"{TIMETABLE}/publications",
    status_code=201,
    responses=WRITE_ERRORS
    | {
        200: {"model": Published, "description": "It was published already."},
        202: {"model": Published, "description": "It waits for a second approver."},
    },
)
def publish(target: AsScheduler, response: Response, body: PublishRequest | None = None) -> Published:
    """Publish the newest version, or ask a second approver to."""
    done = publishing.publish(*target, **dict(body or ()))
    response.status_code = _STATUSES[done.outcome]
    _tagged(response, done.version)
    return done


@router.get(f"{TIMETABLE}/publications")
def list_publications(
    timetable_id: str, _: Viewer, repo: Repo, after: Version = None, limit: Limit = 100
) -> Items[Publication]:
    """Oldest first. To go on, pass the last one's `version` as `after`."""
    found = publications.list_publications(repo, timetable_id, after=after or 0, limit=limit)
    return Items[Publication](items=found)


@router.get(
    f"{TIMETABLE}/publications/{{version}}/notices", response_model=Items[Notice], responses=NOTICE_FILES
)
def notices_for_publication(
    timetable_id: str,
    version: Annotated[int, Path(ge=0, lt=MOST_VERSIONS)],
    _: Viewer,
    repo: Repo,
    format: NoticeFormat = "json",
) -> Items[Notice] | Response:
    """What a publication changed for each person."""
    publication = publications.get(repo, timetable_id, version)
    return notices_as(format, publications.changes_of(repo, timetable_id, publication), timetable_id)


@router.get(f"{TIMETABLE}/publication-requests")
def list_publication_requests(
    timetable_id: str, _: Viewer, repo: Repo, state: RequestState | None = None, limit: Limit = 20
) -> Items[PublicationRequest]:
    """Newest first. At most one is waiting."""
    found = publication_requests.list_requests(repo, timetable_id, state=state, limit=limit)
    return Items[PublicationRequest](items=found)


@router.post(f"{_REQUEST}/approve", responses=WRITE_ERRORS)
def approve_publication(
    target: AsScheduler, request_id: str, response: Response, body: Reason | None = None
) -> Published:
    """Publish the version that a colleague asked for."""
    done = publishing.approve(*target, request_id, **dict(body or ()))
    _tagged(response, done.version)
    return done


@router.post(f"{_REQUEST}/decline", responses=WRITE_ERRORS)
def decline_publication(
    target: AsScheduler, request_id: str, body: Reason | None = None
) -> PublicationRequest:
    """Decline a colleague's request, or withdraw your own."""
    return publishing.decline(*target, request_id, **dict(body or ()))
