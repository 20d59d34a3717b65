"""Auth middleware: checks the token and the size limit before a body is read, and logs the request."""

import logging
from time import perf_counter

from anyio import to_thread
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from examshift.access import tokens
from examshift.api.metrics import Metrics
from examshift.api.problem_details import refused
from examshift.errors import Refusal, TooLarge, Unauthenticated
from examshift.logs import fields
from examshift.timetables.repository import Repository

_NEEDS_TOKEN = ("/v1/", "/metrics")
_ALWAYS = ((b"x-content-type-options", b"nosniff"), (b"cache-control", b"no-store"))

logger = logging.getLogger("examshift.requests")


def bearer_token(headers: Headers) -> str:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not token.strip():
        raise Unauthenticated("send a token, as Authorization: Bearer TOKEN")
    return token.strip()


class AuthMiddleware:
    def __init__(self, app: ASGIApp, repo: Repository, metrics: Metrics) -> None:
        self._app, self._repo, self._metrics = app, repo, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = perf_counter(), 500

        async def noting_status(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], list(message.get("headers", ()))
                given = {name for name, _ in headers}
                message["headers"] = headers + [header for header in _ALWAYS if header[0] not in given]
            await send(message)

        try:
            await self._admit(scope, receive, noting_status)
        finally:
            self._record(scope, status, perf_counter() - started)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, settings = Headers(scope=scope), self._repo.settings
        uploading = headers.get("content-type", "").startswith("multipart/")
        limit = settings.max_upload_bytes if uploading else settings.max_body_bytes
        too_large = f"the body is larger than the limit of {limit:,} bytes"
        try:
            if scope["path"].removeprefix(scope.get("root_path", "")).startswith(_NEEDS_TOKEN):
                caller = await to_thread.run_sync(tokens.authenticate, self._repo, bearer_token(headers))
                scope.setdefault("state", {})["caller"] = caller
            if (stated := headers.get("content-length", "")).isdecimal() and int(stated) > limit:
                raise TooLarge(too_large)
        except Refusal as refusal:
            return await refused(refusal)(scope, receive, send)
        received = 0

        async def counting() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, too_large)
            return message

        await self._app(scope, counting, send)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, never the path or query, which can hold a secret link or a student's id.
        route = getattr(scope.get("route"), "path", "unrouted")
        self._metrics.observe(scope["method"], route, status, seconds)
        caller = scope.get("state", {}).get("caller")
        details = fields(
            method=scope["method"],
            route=route,
            timetable=scope.get("path_params", {}).get("timetable_id"),
            actor=getattr(caller, "name", None),
            status=status,
            ms=round(seconds * 1000, 1),
        )
        routine = status == 200 and route in ("/healthz", "/readyz", "/metrics")
        logger.log(logging.DEBUG if routine else logging.INFO, "request", extra=details)
