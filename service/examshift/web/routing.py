"""The console's route class: security headers and error pages."""

import logging
from collections.abc import Callable, Coroutine
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from examshift import errors
from examshift.api.problem_details import answer_to
from examshift.web.rendering import render
from examshift_engine import InputError

TIMETABLE = "/timetables/{timetable_id}"

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Robots-Tag": "noindex",
}

logger = logging.getLogger(__name__)


def go_to(address: str) -> Response:
    return RedirectResponse(address, 303)


def secured(response: Response) -> Response:
    response.headers.update(_HEADERS)
    if response.status_code == 503:
        response.headers.setdefault("Retry-After", "2")
    return response


def _open_counterpart(request: Request) -> str | None:
    """A student's start page, or an observer's form of a page whose address a colleague may send them."""
    visitor, caller = getattr(request.state, "visitor", None), getattr(request.state, "caller", None)
    if request.method != "GET" or visitor is None:
        return None
    if caller is None:
        return "/me" if request.url.path == "/" else None
    timetable, query = request.path_params.get("timetable_id"), request.query_params
    if caller.role != "observer" or timetable is None or not caller.reaches(timetable):
        return None
    page, overview = (
        request.scope["route"].path.removeprefix(TIMETABLE),
        f"/timetables/{quote(timetable)}/overview",
    )
    if page in ("/exam", "/room", "/period"):
        return f"{overview}/exams?{urlencode({page[1:]: query.get('id', '')})}"
    return None if page else overview


def failure_page(request: Request, error: Exception) -> Response:
    if isinstance(error, errors.Unauthenticated):
        here = f"{request.url.path}?{request.url.query}".removesuffix("?")
        returns = request.method == "GET" and here != "/"
        return go_to(f"/sign-in?{urlencode({'next': here})}" if returns else "/sign-in")
    if isinstance(error, errors.Forbidden) and (instead := _open_counterpart(request)):
        return go_to(instead)
    message = error.args[0] if isinstance(error, errors.Refusal) else str(error)
    if isinstance(error, InputError):
        status, title, message = 422, "That could not be used", ""
    elif isinstance(error, errors.Refusal):
        status, _, title = answer_to(error)
        if isinstance(error, errors.StaleVersion | errors.KeyReused):
            status = 409  # the API's statuses speak of headers, which a form does not send
    elif isinstance(error, HTTPException) and error.status_code in (404, 405):
        status, title, message = error.status_code, "Not found", "there is no page at this address"
    elif isinstance(error, HTTPException):
        status, title, message = error.status_code, "That could not be read", error.detail
    else:
        logger.error("a page failed", exc_info=error)
        status, title, message = 500, "Something went wrong", "the server's log has the details"
    return render(
        "failure",
        status,
        title=title,
        message=message,
        faults=getattr(error, "faults", ()),
        violations=getattr(error, "violations", ()),
        move=error if isinstance(error, errors.MoveRefused) else None,
        unchanged=request.method == "POST" and status < 500,
        ctx=getattr(request.state, "ctx", None),
        student=getattr(getattr(request.state, "visitor", None), "student", None),
    )


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_as_page(request: Request) -> Response:
            try:
                return secured(await handle(request))
            except ClientDisconnect:  # an upload that was abandoned
                return Response(status_code=400)
            except Exception as error:
                return secured(failure_page(request, error))

        return handle_as_page


def router(prefix: str = "") -> APIRouter:
    return APIRouter(prefix=prefix, route_class=_PageRoute)
