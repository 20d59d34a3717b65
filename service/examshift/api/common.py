"""The paths, bodies and responses that routes share."""

from typing import Any, Generic, TypeVar

from fastapi import APIRouter, Response
from pydantic import BaseModel, ConfigDict, ValidationError

from examshift.api.problem_details import documented
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.queries.catalogue import Summary
from examshift_engine import Fault, InputError
from examshift_engine.formats import Export, ReadOptions
from examshift_engine.formats.limits import clipped
from examshift_engine.model.failing_fast import validated_json
from examshift_engine.model.fields import Text

TIMETABLE = "/v1/timetables/{timetable_id}"
WRITE_ERRORS = documented(400, 409, 412, 413)
SOLVE_ERRORS = documented(400, 409, 412, 413, 429)

_TEXT, _BYTES = {"type": "string"}, {"type": "string", "format": "binary"}
_Item = TypeVar("_Item")


class Items(BaseModel, Generic[_Item]):
    items: list[_Item]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Reason(Body):
    reason: Text | None = None


def router(tag: str) -> APIRouter:
    return APIRouter(tags=[tag], responses=documented(401, 403, 404, 422, 503))


def versioned(answer: Recorded | Summary, status: int = 200, location: str | None = None) -> Response:
    headers = {"ETag": f'"{answer.version}"'} | ({"Location": location} if location else {})
    return Response(answer.model_dump_json(), status, headers, "application/json")


def download(export: Export, stem: str) -> Response:
    """`stem` must be of our own making, never a user's text."""
    headers = {"Content-Disposition": f'attachment; filename="{stem}{export.suffix}"'}
    return Response(export.data, headers=headers, media_type=export.media_type)


def file_responses(*media_types: str) -> dict[int | str, dict[str, Any]]:
    content: dict[str, Any] = {
        kind: {} if kind == "application/json" else {"schema": _TEXT if kind.startswith("text/") else _BYTES}
        for kind in media_types
    }
    if not all(kind.startswith("text/") for kind in media_types):
        # Generators read an answer by the first type that they know, and bytes suit every one of these.
        content = {"application/octet-stream": {"schema": _BYTES}} | content
    return {200: {"content": content}}


def read_options(text: str | None) -> ReadOptions | None:
    try:
        options: ReadOptions | None = validated_json(ReadOptions, text) if text else None
    except ValidationError as error:
        faults = (
            Fault(clipped(item["msg"]), field=clipped(".".join(map(str, ("options", *item["loc"])))))
            for item in error.errors()
        )
        raise InputError(*faults) from None
    return options
