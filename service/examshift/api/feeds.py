"""Routes for the calendar feed behind a private link."""

from typing import Any

from fastapi import APIRouter, Request, Response

from examshift.access import feeds
from examshift.api.audit import CALENDAR
from examshift.api.common import file_responses
from examshift.api.dependencies import Repo
from examshift.api.entity_tags import tags_in
from examshift.api.problem_details import documented

FEED = "/calendars/{secret}.ics"
# A client may keep a copy, but must ask each time, so that a revoked link stops at once.
_HEADERS = {"Cache-Control": "private, no-cache", "Referrer-Policy": "no-referrer", "X-Robots-Tag": "noindex"}
_UNCHANGED: dict[int | str, dict[str, Any]] = {304: {"description": "`If-None-Match` holds the feed's ETag."}}
_CONDITION = {"name": "If-None-Match", "in": "header", "schema": {"type": "string"}}

router = APIRouter(responses=_UNCHANGED | documented(404, 422, 503))


@router.head(FEED, include_in_schema=False)
@router.get(
    FEED,
    responses=file_responses(CALENDAR),
    response_class=Response,
    openapi_extra={"parameters": [_CONDITION]},
)
def calendar_feed(secret: str, request: Request, repo: Repo) -> Response:
    """The feed behind a private link. HEAD is answered too."""
    condition = ",".join(request.headers.getlist("if-none-match"))
    tag, data = feeds.poll(repo, secret, tags_in(condition))
    headers = _HEADERS | {"ETag": f'"{tag}"'}
    if data is None or condition.strip() == "*":
        return Response(status_code=304, headers=headers)
    return Response(data, media_type=CALENDAR, headers=headers)
