"""Signing in with a token, and signing out."""

from contextlib import suppress

from fastapi import Request, Response

from examshift.access import sessions
from examshift.errors import Forbidden, Unauthenticated
from examshift.web import routing, session
from examshift.web.context import AnyVisitor, SentFields
from examshift.web.fields import Fields, refusal
from examshift.web.rendering import render

router = routing.router()


def _form(request: Request, fields: Fields, problem: str | None = None) -> Response:
    current = None
    with suppress(Unauthenticated):
        visitor = session.visitor_of(request)
        current = visitor.strongest.name if visitor.callers else visitor.student
    target, signed_out = session.local_path(fields.text("next")), fields.flag("signed_out")
    offered = request.app.state.repo.settings.oidc_issuer
    return render(
        "sign_in",
        403 if problem else 200,
        next=target,
        current=current,
        signed_out=signed_out,
        sign_on=offered and session.sign_on_url(request, target, afresh=signed_out or bool(current)),
        faults=refusal("token", problem).faults if problem else (),
    )


@router.get("/sign-in")
def sign_in_form(request: Request, fields: SentFields) -> Response:
    return _form(request, fields)


@router.post("/sign-in")
def sign_in(request: Request, fields: SentFields) -> Response:
    try:
        secret = sessions.begin_with_token(request.app.state.repo, fields.text("token"))
    except (Unauthenticated, Forbidden) as refused:
        return _form(request, fields, str(refused))
    return session.enter(request, secret, fields.text("next"))


@router.post("/sign-out")
def sign_out(request: Request, _: AnyVisitor, fields: SentFields) -> Response:
    session.require_csrf_token(request, fields.text("proof"))
    response = routing.go_to("/sign-in?signed_out=1")
    session.end(request, response)
    return response
