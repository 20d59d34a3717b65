"""What bounds the memory of a request's body on every route, from its arrival to its validation."""

import gc
import json
from contextlib import AsyncExitStack
from functools import partial
from tempfile import SpooledTemporaryFile

import anyio
from fastapi import Request
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from examshift.api.memory_cap import memory_cap
from examshift.settings import ServiceSettings
from examshift_engine.formats.json_size import json_size
from examshift_engine.formats.memory import memory_limit
from examshift_engine.model.failing_fast import SMALL, fail_fast

MOST_VALUES = 2**20  # one for every 8 bytes of the largest body, as in a list of short ids
LARGE_BYTES = 2**18  # a larger body waits on disk, and is handled when its turn comes
_LONGEST_WAIT_SECONDS = 30
_WORTH_FREEING = 2**25  # bytes; parsed, a body can be 32 times its size


class BodyMiddleware:
    """Large bodies take turns, so that their memory does not add up. So do uploads, which may unpack.

    A body has arrived in full before it takes a turn, so a slow sender holds up nobody.
    """

    def __init__(self, app: ASGIApp, settings: ServiceSettings) -> None:
        self._app, self._most_values = app, max(MOST_VALUES, settings.max_body_bytes // 8)
        # The rest is for the solver, the timetables and other requests.
        self._read_bytes = settings.max_read_bytes or (memory_cap() or 0) // 3 or None
        self._uploads, self._others = anyio.Semaphore(1), anyio.Semaphore(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] in ("GET", "HEAD"):
            return await self._app(scope, receive, send)
        kind = Headers(scope=scope).get("content-type", "json").lower() or "json"
        spool: SpooledTemporaryFile[bytes] | None = None
        left: int | None = None

        async def admitted() -> Message:
            """Nothing is read until the route asks, which may first refuse the caller."""
            nonlocal spool, left
            if left == 0:
                return await receive()
            if spool is None or left is None:
                first = await receive()
                if self._needs_no_turn(first, kind):
                    left = 0
                    return first
                spool = held.enter_context(SpooledTemporaryFile(LARGE_BYTES))  # noqa: SIM115
                if hung_up := await _fill(spool, first, receive):
                    return hung_up
                left = spool.tell()
                await self._admit(spool, left, kind, held)
                spool.seek(0)
            left -= len(chunk := spool.read(LARGE_BYTES // 4))
            if left:
                await anyio.lowlevel.checkpoint()  # forms are parsed on the event loop
            return {"type": "http.request", "body": chunk, "more_body": left > 0}

        async with AsyncExitStack() as held:
            with memory_limit(self._read_bytes) as allowance:
                try:
                    await self._app(scope, admitted, send)
                finally:
                    if allowance.peak > _WORTH_FREEING or (spool and spool.tell() > _WORTH_FREEING // 32):
                        await _free_memory()

    @staticmethod
    def _needs_no_turn(first: Message, kind: str) -> bool:
        """Whether this is the whole of a small body, as most are."""
        whole = first["type"] == "http.request" and not first.get("more_body")
        return whole and len(first.get("body", b"")) <= LARGE_BYTES // 4 and not kind.startswith("multipart/")

    async def _admit(
        self, spool: "SpooledTemporaryFile[bytes]", size: int, kind: str, held: AsyncExitStack
    ) -> None:
        uploading = kind.startswith("multipart/")
        if uploading or size > LARGE_BYTES:
            turn = self._uploads if uploading else self._others
            try:
                with anyio.fail_after(_LONGEST_WAIT_SECONDS):
                    await turn.acquire()
            except TimeoutError:
                detail = "the server is busy with other large requests; try again"
                raise HTTPException(503, detail, {"Retry-After": "5"}) from None
            held.callback(turn.release)
        if "json" in kind and not uploading and size > self._most_values:
            spool.seek(0)
            body = spool.read()
            text = body.decode(json.detect_encoding(body), "replace")
            if json_size(text, self._most_values).values > self._most_values:
                raise HTTPException(
                    413, f"the body holds more than the limit of {self._most_values:,} values"
                )


async def _free_memory() -> None:
    """An error's frames hold all that was read, in cycles that Python is slow to find."""
    await anyio.lowlevel.checkpoint()
    gc.collect()


async def _fill(spool: "SpooledTemporaryFile[bytes]", message: Message, receive: Receive) -> Message | None:
    """From this first message on. Returns the message that says so, if the sender hangs up."""
    while message["type"] == "http.request":
        try:
            spool.write(message.get("body", b""))
            spool.flush()
        except OSError:
            raise HTTPException(503, "the server has no temporary space for a body this large") from None
        if not message.get("more_body"):
            return None
        message = await receive()
    return message


async def refuse_first_faults(request: Request) -> None:
    """A dependency of the whole application, so it runs before any route's body is validated."""
    field = getattr(request.scope.get("route"), "body_field", None)
    if field is None or "json" not in request.headers.get("content-type", "").lower():
        return
    try:
        if len(await request.body()) <= SMALL:  # it has fewer values than bytes
            return
        value = await request.json()
    except (ValueError, RuntimeError):  # no body, or a form: the route has its own answer
        return
    check = partial(fail_fast, field.field_info.rebuild_annotation(), value)
    try:
        if len(await request.body()) > LARGE_BYTES:
            await anyio.to_thread.run_sync(check)  # so that other requests go on
        else:
            check()
    except ValidationError as error:
        raise RequestValidationError(
            [{**one, "loc": ("body", *one["loc"])} for one in error.errors()]
        ) from None
