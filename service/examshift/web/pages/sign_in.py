"""Signing in and out."""

from contextlib import suppress

from fastapi import Request, Response

from examshift.access import tokens
from examshift.errors import Unauthenticated
from examshift.web import routing, session
from examshift.web.context import SentFields, SignedIn
from examshift.web.fields import Fields, refusal
from examshift.web.rendering import render

router = routing.router()


def _form(request: Request, fields: Fields, problem: str | None = None) -> Response:
    current = None
    with suppress(Unauthenticated):
        current = tokens.authenticate(request.app.state.repo, session.token_of(request))
    faults = refusal("token", problem).faults if problem else ()
    target = session.local_path(fields.text("next"))
    return render("sign_in", 403 if problem else 200, next=target, current=current, faults=faults)


@router.get("/sign-in")
def sign_in_form(request: Request, fields: SentFields) -> Response:
    return _form(request, fields)


@router.post("/sign-in")
def sign_in(request: Request, fields: SentFields) -> Response:
    token = fields.text("token")
    try:
        request.state.caller = tokens.authenticate(request.app.state.repo, token)
    except Unauthenticated as refused:
        return _form(request, fields, str(refused))
    response = routing.go_to(session.local_path(fields.text("next")))
    session.begin(request, response, token)
    return response


@router.post("/sign-out")
def sign_out(_: SignedIn) -> Response:
    response = routing.go_to("/sign-in")
    session.end(response)
    return response
