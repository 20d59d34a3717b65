"""Server-sent events. They poll the database, so they work whichever process did the writing."""

from collections.abc import AsyncIterator, Callable
from time import monotonic
from typing import Annotated, Any

import anyio
from anyio import to_thread
from fastapi import Header, Query, Request
from fastapi.responses import StreamingResponse
from fastapi.sse import format_sse_event
from pydantic import BaseModel, Field

from examshift.access import tokens
from examshift.api import common
from examshift.api.common import TIMETABLE
from examshift.api.dependencies import MOST_VERSIONS, AfterHash, Repo, Viewer
from examshift.api.middleware import bearer_token
from examshift.api.repairs import RUN
from examshift.errors import Refusal
from examshift.runs import lifecycle
from examshift.timetables.commands.following import Place, Reset
from examshift.timetables.queries import history
from examshift.timetables.queries.event_schemas import ANY_EVENT
from examshift.timetables.queries.restores import MARK_LENGTH

router = common.router("Streams")

EVENT_STREAM = "text/event-stream"
_POLL_SECONDS = 0.25  # feels immediate, at four small queries a second
_KEEP_ALIVE_SECONDS = 15  # well inside the minute after which proxies often drop a silent stream
_RECHECK_SECONDS = 1  # how long a silent stream outlives its token
_PAGE = 500  # bounds the memory of a client that is catching up

_Seconds = Annotated[
    float, Query(ge=0, le=86_400, description="End the stream after this long. With 0, once caught up.")
]
_Version = Annotated[int, Field(ge=0, le=MOST_VERSIONS)]
_CheckedId = Annotated[str, Field(pattern="^[0-9]{1,9}:[0-9a-f]{1,64}$")]
# What to send now, and whether to look again at once (True), after a pause (False) or never (None).
_Poll = Callable[[], tuple[bytes, bool | None]]


def _messages_of(schema: str, *others: type[BaseModel]) -> dict[int | str, dict[str, Any]]:
    """A stream is text. `itemSchema` says what each message's data holds, as in OpenAPI 3.2."""
    text = {"type": "string"}
    kinds = [{"$ref": f"#/components/schemas/{schema}"}, *(other.model_json_schema() for other in others)]
    data = {"contentMediaType": "application/json", "contentSchema": {"anyOf": kinds}}
    message = {"type": "object", "properties": {"id": text, "event": text, "data": text | data}}
    return {200: {"content": {EVENT_STREAM: {"schema": {"title": "Stream"}, "itemSchema": message}}}}


def _stream(request: Request, seconds: float, poll: _Poll) -> StreamingResponse:
    state, token = request.app.state, bearer_token(request.headers)

    async def chunks() -> AsyncIterator[bytes]:
        started = spoke = checked = monotonic()
        yield b"retry: 2000\n\n"
        while not state.stopping.is_set():
            try:
                chunk, more = await to_thread.run_sync(poll)
                if chunk or monotonic() - checked > _RECHECK_SECONDS:  # a revoked token hears nothing more
                    checked = monotonic()
                    await to_thread.run_sync(tokens.authenticate, state.repo, token)
            except Refusal:
                return  # the client reconnects, and then gets the error in full
            if chunk or monotonic() - spoke > _KEEP_ALIVE_SECONDS:
                spoke = monotonic()
                yield chunk or b": alive\n\n"
            if more is None or (not more and monotonic() - started >= seconds):
                return
            await anyio.sleep(0 if more else _POLL_SECONDS)

    return StreamingResponse(chunks(), media_type=EVENT_STREAM, headers={"X-Accel-Buffering": "no"})


@router.get(f"{TIMETABLE}/stream", response_class=StreamingResponse, responses=_messages_of(ANY_EVENT, Reset))
def stream_events(
    timetable_id: str,
    request: Request,
    caller: Viewer,
    repo: Repo,
    after: Annotated[int | None, Query(ge=0, le=MOST_VERSIONS, description="By default, from now.")] = None,
    after_hash: AfterHash = None,
    checked: Annotated[bool, Query(description="Put the start of each event's hash in its id.")] = False,
    last_event_id: Annotated[_Version | _CheckedId | None, Header()] = None,
    seconds: _Seconds = 3600,
) -> StreamingResponse:
    """Every event as it is recorded. Each message's id is its version, so `Last-Event-ID` resumes.

    A `reset` message says that the log was restored, and that the events after its `version` are void.
    """
    newest = repo.state(timetable_id)
    if last_event_id is not None:
        version, _, hash_start = str(last_event_id).partition(":")
        place = Place(timetable_id, int(version), hash_start)
    elif after is not None:
        place = Place(timetable_id, after, after_hash or "")
    else:
        place = Place(timetable_id, newest.version, newest.hash)

    def message_id() -> str:
        marked = checked and place.hash_start
        return f"{place.version}:{place.hash_start[:MARK_LENGTH]}" if marked else str(place.version)

    def told(reset: Reset | None) -> bytes:
        if reset is None:
            return b""
        return format_sse_event(data_str=reset.model_dump_json(), event="reset", id=message_id())

    opening = told(place.begin(repo, caller, reconnecting=last_event_id is not None))
    if last_event_id is None and after is None:
        # An id with no data sets the client's place, so one that reconnects before any event misses none.
        opening += f"id: {message_id()}\n\n".encode()

    def poll() -> tuple[bytes, bool]:
        nonlocal opening
        messages, opening = [opening, told(place.check(repo))], b""
        page = history.events(repo, timetable_id, after=place.version, limit=_PAGE)
        for event in page.items:
            place.version, place.hash_start = event.version, event.hash
            messages.append(format_sse_event(data_str=event.model_dump_json(), id=message_id()))
        return b"".join(messages), page.next is not None

    return _stream(request, seconds, poll)


@router.get(f"{RUN}/stream", response_class=StreamingResponse, responses=_messages_of("Run"))
def stream_run(
    timetable_id: str, run_id: str, request: Request, _: Viewer, repo: Repo, seconds: _Seconds = 86_400
) -> StreamingResponse:
    """The run as a `progress` message whenever it changes, and last as an `end` message."""
    lifecycle.get(repo, timetable_id, run_id)
    sent = None

    def poll() -> tuple[bytes, bool | None]:
        nonlocal sent
        previous, sent = sent, (run := lifecycle.get(repo, timetable_id, run_id))
        message = format_sse_event(data_str=run.model_dump_json(), event="progress" if run.active else "end")
        return b"" if run == previous else message, False if run.active else None

    return _stream(request, seconds, poll)
