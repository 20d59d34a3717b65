"""What routes take as parameters: the repository, the caller in a role, a version, a page."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any

from fastapi import Depends, Header, Query, Request
from fastapi.requests import HTTPConnection
from fastapi.security import HTTPBearer

from examshift.api.entity_tags import tags_in
from examshift.timetables.caller import Caller, Role
from examshift.timetables.domain.state import State
from examshift.timetables.repository import Repository

MOST_VERSIONS = 2**31 - 1  # the most that an INTEGER column holds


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
    return frozenset(int(tag) for tag in tags_in(if_match) if tag.isdecimal())


async def _repo(request: Request) -> Repository:
    repo: Repository = request.app.state.repo
    return repo


Repo = Annotated[Repository, Depends(_repo)]
Monitor = Annotated[Caller, Depends(_Bearer("monitor"))]
Observer = Annotated[Caller, Depends(_Bearer("observer"))]  # only for answers that are about no person
Viewer = Annotated[Caller, Depends(_Bearer("viewer"))]
Scheduler = Annotated[Caller, Depends(_Bearer("scheduler"))]
Admin = Annotated[Caller, Depends(_Bearer("admin"))]
WritingScheduler = Annotated[Caller, Depends(_with_conditions("scheduler"))]

Version = Annotated[int | None, Query(ge=0, le=MOST_VERSIONS)]
AfterHash = Annotated[
    str | None,
    Query(
        pattern="^[0-9a-f]{1,64}$", description="The `hash` of event `after`, so that a restore is noticed."
    ),
]
Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=MOST_VERSIONS)]
DryRun = Annotated[bool, Query(description="Answer without storing anything.")]


# The first three arguments of every command on a timetable.
Target = tuple[Repository, Caller, str]


def _target(role: Role) -> Callable[..., Awaitable[Target]]:
    async def target(
        timetable_id: str, caller: Annotated[Caller, Depends(_with_conditions(role))], repo: Repo
    ) -> Target:
        return repo, caller, timetable_id

    return target


AsAnyFeed = Annotated[Target, Depends(_target("write-only"))]
AsScheduler = Annotated[Target, Depends(_target("scheduler"))]


def _state(
    timetable_id: str,
    _: Viewer,
    repo: Repo,
    version: Version = None,
    at: Annotated[datetime | None, Query(description="Without a zone, the timetable's local time.")] = None,
) -> State:
    return repo.state(timetable_id, version=version, at=at)


ChosenState = Annotated[State, Depends(_state)]
