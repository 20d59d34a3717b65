"""The parameters and responses that routes share."""

import re
from collections.abc import Awaitable, Callable
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, Generic, TypeVar

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.requests import HTTPConnection
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from examshift.api.problem_details import documented
from examshift.timetables.caller import Caller, Role
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository
from examshift_engine import Fault, InputError
from examshift_engine.formats import Export, ReadOptions
from examshift_engine.model.fields import Text

TIMETABLE = "/v1/timetables/{timetable_id}"
MOST_VERSIONS = 2**31 - 1  # the most that an INTEGER column holds
WRITE_ERRORS = documented(400, 409, 412, 413)
SOLVE_ERRORS = documented(400, 409, 412, 413, 429)

_Item = TypeVar("_Item")
_READ_OPTIONS = TypeAdapter(ReadOptions)


class Items(BaseModel, Generic[_Item]):
    items: list[_Item]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Reason(Body):
    reason: Text | None = None


class _Bearer(HTTPBearer):
    """Only tells OpenAPI of the token, which the middleware has checked by now."""

    def __init__(self, role: Role) -> None:
        super().__init__(scheme_name="token")
        self._role = role

    async def __call__(self, request: HTTPConnection) -> Any:
        caller: Caller = request.state.caller
        caller.require(self._role, request.path_params.get("timetable_id", caller.timetable))
        return caller


def _with_conditions(role: Role) -> Callable[..., Awaitable[Caller]]:
    async def writer(
        caller: Annotated[Caller, Depends(_Bearer(role))],
        if_match: Annotated[
            str | None, Header(description="The ETag last seen. The write is refused if it is stale.")
        ] = None,
        idempotency_key: Annotated[
            str | None,
            Header(min_length=1, max_length=255, description="A retry with this key gets the first answer."),
        ] = None,
    ) -> Caller:
        return replace(caller, expected_versions=_versions(if_match), idempotency_key=idempotency_key)

    return writer


def _versions(if_match: str | None) -> frozenset[int] | None:
    if if_match is None or if_match.strip() == "*":
        return None
    # Weak tags are taken too, since a compressing proxy turns ours into them.
    tags = (re.fullmatch(r'(?:W/)?"?([0-9]{1,10})"?', tag.strip()) for tag in if_match.split(","))
    return frozenset(int(tag[1]) for tag in tags if tag)


async def _repo(request: Request) -> Repository:
    repo: Repository = request.app.state.repo
    return repo


Repo = Annotated[Repository, Depends(_repo)]
Viewer = Annotated[Caller, Depends(_Bearer("viewer"))]
Scheduler = Annotated[Caller, Depends(_Bearer("scheduler"))]
Admin = Annotated[Caller, Depends(_Bearer("admin"))]
WritingFeeder = Annotated[Caller, Depends(_with_conditions("feeder"))]
WritingScheduler = Annotated[Caller, Depends(_with_conditions("scheduler"))]

Version = Annotated[int | None, Query(ge=0, le=MOST_VERSIONS)]
Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=MOST_VERSIONS)]
DryRun = Annotated[bool, Query(description="Answer without storing anything.")]


def _state(
    timetable_id: str,
    _: Viewer,
    repo: Repo,
    version: Version = None,
    at: Annotated[datetime | None, Query(description="Without a zone, the timetable's local time.")] = None,
) -> State:
    return repo.state(timetable_id, version=version, at=at)


ChosenState = Annotated[State, Depends(_state)]


def router(tag: str) -> APIRouter:
    return APIRouter(tags=[tag], responses=documented(401, 403, 404, 422, 503))


def versioned(answer: BaseModel, version: int, status: int = 200, location: str | None = None) -> Response:
    headers = {"ETag": f'"{version}"'} | ({"Location": location} if location else {})
    return Response(answer.model_dump_json(), status, headers, "application/json")


def download(export: Export, stem: str) -> Response:
    """`stem` must be of our own making, never a user's text."""
    headers = {"Content-Disposition": f'attachment; filename="{stem}{export.suffix}"'}
    return Response(export.data, headers=headers, media_type=export.media_type)


def file_responses(*media_types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {} for media_type in media_types}}}


def read_options(text: str | None) -> ReadOptions | None:
    try:
        return _READ_OPTIONS.validate_json(text) if text else None
    except ValidationError as error:
        faults = (
            Fault(item["msg"], field=".".join(map(str, ("options", *item["loc"])))) for item in error.errors()
        )
        raise InputError(*faults) from None
