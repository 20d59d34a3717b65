"""Errors as RFC 9457 problem details."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from pydantic_core import to_jsonable_python
from starlette.exceptions import HTTPException

from examshift import errors
from examshift_engine import ChangeError, InputError, Violation
from examshift_engine.formats import ConfirmationNeeded
from examshift_engine.formats.limits import clipped

MEDIA_TYPE = "application/problem+json"
MOST_ERRORS = 100  # a file that is wrong in every row still gets a short answer

logger = logging.getLogger(__name__)

# Each refusal's status, its code for programs, and its title in the console.
REFUSALS: dict[type[errors.Refusal], tuple[int, str, str]] = {
    errors.Unauthenticated: (401, "unauthenticated", "Sign in first"),
    errors.Forbidden: (403, "forbidden", "You cannot do that"),
    errors.NotFound: (404, "not_found", "Not found"),
    errors.Conflict: (409, "conflict", "That no longer applies"),
    errors.MoveRefused: (409, "conflict", "This move cannot be made"),
    errors.StaleVersion: (412, "stale_version", "The timetable has changed since you looked"),
    errors.TooLarge: (413, "too_large", "That is too large"),
    errors.KeyReused: (422, "key_reused", "That form has been sent already"),
    errors.Busy: (429, "busy", "The solver is busy"),
    errors.Unavailable: (503, "unavailable", "The database cannot be reached"),
    errors.NotGranted: (503, "unavailable", "The database cannot be used"),
    errors.Locked: (503, "unavailable", "Another change is being stored"),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: {"Retry-After": "2"}}
_MEANINGS = {
    400: "The body cannot be parsed.",
    401: "The token is missing, unknown or revoked.",
    403: "The token's role or timetable does not allow this.",
    404: "No such timetable, version or record.",
    409: "The timetable has changed so that this no longer applies.",
    412: "`If-Match` is not the newest version.",
    413: "The body or the batch is past its limit.",
    422: "Bad input, or an `Idempotency-Key` used before for another request.",
    429: "Too many solves are under way.",
    503: "The database is unavailable or locked. Retry with the same `Idempotency-Key`.",
}


class ErrorItem(BaseModel):
    """`index` is an event's position in its batch, from 0. `source` and `row` place a fault in a file.

    `code` and `params`, where given, are what `detail` was worded from.
    """

    detail: str
    code: str | None = None
    params: dict[str, Any] | None = None
    index: int | None = None
    pointer: str | None = None
    source: str | None = None
    row: int | None = None
    field: str | None = None


class ProblemDetails(BaseModel):
    """`code` is for programs and `detail` for people. `violations` are those that a 409 kept out."""

    type: str = "about:blank"
    title: str
    status: int
    code: str
    detail: str
    errors: list[ErrorItem] = []
    violations: list[Violation] = []


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def problem(
    status: int,
    code: str,
    detail: str,
    items: Sequence[ErrorItem] = (),
    violations: Sequence[Violation] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status}
    body |= {"code": code, "detail": detail}
    if items:
        body["errors"] = [item.model_dump(exclude_none=True) for item in items[:MOST_ERRORS]]
    if violations:
        body["violations"] = to_jsonable_python(violations)
    return Response(json.dumps(body), status, headers or _HEADERS.get(status), MEDIA_TYPE)


def answer_to(error: errors.Refusal) -> tuple[int, str, str]:
    return next(REFUSALS[kind] for kind in type(error).__mro__ if kind in REFUSALS)


def refused(error: errors.Refusal) -> Response:
    if isinstance(error, errors.Unavailable):
        logger.warning(error.in_full)
    status, code, _ = answer_to(error)
    return problem(status, code, str(error), violations=getattr(error, "violations", ()))


def _bad_input(error: InputError) -> Response:
    at = {"index": error.index, "pointer": f"#/{error.index}"} if isinstance(error, ChangeError) else {}
    # An item takes the fields that it shares with the fault and its phrase.
    known = (dict(fault.phrase or {}, **vars(fault), **at, detail=fault.message) for fault in error.faults)
    code = "confirmation_needed" if isinstance(error, ConfirmationNeeded) else "invalid"
    return problem(422, code, str(error), list(map(ErrorItem.model_validate, known)))


def _invalid_request(error: RequestValidationError) -> Response:
    items, lines = [], []
    for found in error.errors()[:MOST_ERRORS]:
        part, *path = found["loc"]
        message = clipped(found["msg"].removeprefix("Value error, "))
        if found["type"] == "json_invalid":
            return problem(400, "bad_request", f"the body is not valid JSON, at character {path[0]}")
        if found["type"] == "unexpected_keyword_argument":
            message = "there is no such field"
        elif isinstance(found.get("input"), bytes) and not path:
            message = "send JSON, with Content-Type: application/json"
        index = path[0] if part == "body" and path and isinstance(path[0], int) else None
        # An event's type follows its position in the path, but is no part of the document.
        field = clipped(".".join(map(str, path if index is None else path[2:]))) or None
        pointer = None if index is None else f"#/{index}"
        items.append(ErrorItem(detail=message, index=index, pointer=pointer, field=field))
        where = ", ".join(filter(None, (None if index is None else f"event {index + 1}", field))) or part
        lines.append(f"{where}: {message}")
    return problem(422, "invalid", "\n".join(lines), items)


async def _handle(_: Request, error: Exception) -> Response:
    if isinstance(error, errors.Refusal):
        return refused(error)
    if isinstance(error, InputError):
        return _bad_input(error)
    if isinstance(error, RequestValidationError):
        return _invalid_request(error)
    if isinstance(error, HTTPException):
        code = "too_large" if error.status_code == 413 else HTTPStatus(error.status_code).name.lower()
        return problem(error.status_code, code, error.detail, headers=error.headers)
    return problem(500, "internal", "the server failed; its log has the details")


def install(app: FastAPI) -> None:
    for kind in (errors.Refusal, InputError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _handle)
