"""Settings of the whole service: colleagues and tokens."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from examshift.access import colleagues, tokens
from examshift.api.addresses import public_url
from examshift.timetables.caller import ROLE_POWERS
from examshift.timetables.queries import catalogue
from examshift.web import routing, session, settings_menu
from examshift.web.context import RequestContext, SignedIn
from examshift.web.fields import refusal
from examshift_engine import InputError

router = routing.router("/settings")

settings_menu.offer(
    "Colleagues",
    "/settings/colleagues",
    "Who has signed in, in which role, and ending their sessions.",
    role="admin",
    order=10,
    unlimited=True,
)
settings_menu.offer(
    "Tokens", "/settings/tokens", "Access for other systems, and for people.", role="admin", order=20
)


def _names(ctx: RequestContext) -> dict[str, str]:
    return {one.id: one.name for one in catalogue.list_timetables(ctx.repo, ctx.caller)}


@router.get("/colleagues")
def list_colleagues(ctx: SignedIn) -> Response:
    found = colleagues.list_colleagues(ctx.repo, ctx.caller)
    settings = ctx.repo.settings
    return ctx.page(
        "colleagues",
        colleagues=found,
        names=_names(ctx),
        issuer=settings.oidc_issuer,
        groups={group: colleagues.grants_of(settings, [group]) for group in settings.oidc_roles},
        callback=public_url(ctx.request) + session.CALLBACK,
        ended=next((one for one in found if one.id == ctx.fields.text("ended")), None),
    )


@router.post("/colleagues/{colleague_id}/sign-out")
def end_sessions(ctx: SignedIn, colleague_id: str) -> Response:
    ended = colleagues.end_sessions(ctx.repo, ctx.caller, colleague_id)
    return routing.go_to(f"/settings/colleagues?ended={ended.id}")


def _at_strongest(ctx: RequestContext) -> RequestContext:
    """The admin of one timetable has its tokens to see to, whatever their role elsewhere."""
    return replace(ctx, caller=ctx.visitor.strongest)


def _tokens_page(ctx: RequestContext, status: int = 200, **context: Any) -> Response:
    found = sorted(tokens.list_tokens(ctx.repo, ctx.caller), key=lambda one: one.revoked_at is not None)
    revoked = next((one for one in found if one.revoked_at and one.id == ctx.fields.text("revoked")), None)
    return ctx.page(
        "tokens", status, tokens=found, names=_names(ctx), powers=ROLE_POWERS, revoked=revoked, **context
    )


@router.get("/tokens")
def list_tokens(ctx: SignedIn) -> Response:
    return _tokens_page(_at_strongest(ctx))


@router.post("/tokens")
def make_token(ctx: SignedIn) -> Response:
    ctx, fields = _at_strongest(ctx), ctx.fields
    timetable = fields.text("timetable") or None
    ctx.caller.require("admin", timetable)
    try:
        role = next((role for role in ROLE_POWERS if role == fields.text("role")), None)
        if role is None:
            raise refusal("role", f"choose from {', '.join(ROLE_POWERS)}")
        made = tokens.create(ctx.repo, ctx.caller, fields.text("name"), role, timetable)
    except InputError as error:
        return _tokens_page(ctx, 422, faults=error.faults)
    for_people = tokens.caller_of(made).has_role("observer")
    link = public_url(ctx.request) + session.sign_in_path(made.token, timetable) if for_people else None
    return ctx.page("new_token", made=made, link=link)


@router.post("/tokens/{token_id}/revoke")
def revoke_token(ctx: SignedIn, token_id: str) -> Response:
    revoked = tokens.revoke(ctx.repo, _at_strongest(ctx).caller, token_id)
    return routing.go_to(f"/settings/tokens?revoked={revoked.id}")
