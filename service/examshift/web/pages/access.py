"""Settings of the whole service: colleagues and tokens."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from examshift.access import colleagues, tokens
from examshift.access.tokens import Token
from examshift.api.addresses import public_url
from examshift.timetables.caller import ROLE_POWERS, Caller
from examshift.timetables.queries import catalogue
from examshift.web import routing, session, settings_menu
from examshift.web.context import AnyRole, RequestContext, SignedIn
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
    found = catalogue.list_timetables(ctx.repo, everything=True)
    return {one.id: one.name for one in found if ctx.visitor.reaches(one.id) and not one.parent_id}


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


def _tokens_of(ctx: RequestContext) -> dict[str, Token]:
    """Whatever their role elsewhere, somebody may be the admin of one timetable or of several."""
    admins = [one for one in ctx.visitor.callers if one.has_role("admin")] or [ctx.caller]
    return {token.id: token for admin in admins for token in tokens.list_tokens(ctx.repo, admin)}


def _tokens_page(ctx: RequestContext, status: int = 200, **context: Any) -> Response:
    found, caller_for = _tokens_of(ctx), ctx.visitor.caller_for
    names = _names(ctx)
    places = {None: "All timetables"} | names
    return replace(ctx, caller=ctx.visitor.strongest).page(
        "tokens",
        status,
        tokens=sorted(found.values(), key=lambda one: one.revoked_at is not None),
        revoked=found.get(ctx.fields.text("revoked")),
        names=names,
        places=[(key or "", name) for key, name in places.items() if _is_admin(caller_for(key), key)],
        powers=ROLE_POWERS,
        **context,
    )


def _is_admin(caller: Caller, timetable: str | None) -> bool:
    return caller.has_role("admin") and caller.reaches(timetable)


@router.get("/tokens")
def list_tokens(ctx: AnyRole) -> Response:
    return _tokens_page(ctx)


@router.post("/tokens")
def make_token(ctx: AnyRole) -> Response:
    fields, timetable = ctx.fields, ctx.fields.text("timetable") or None
    caller = ctx.visitor.caller_for(timetable)
    caller.require("admin", timetable)
    try:
        role = next((role for role in ROLE_POWERS if role == fields.text("role")), None)
        if role is None:
            raise refusal("role", f"choose from {', '.join(ROLE_POWERS)}")
        made = tokens.create(ctx.repo, caller, fields.text("name"), role, timetable)
    except InputError as error:
        return _tokens_page(ctx, 422, faults=error.faults)
    for_people = tokens.caller_of(made).has_role("observer")
    link = public_url(ctx.request) + session.sign_in_path(made.token, timetable) if for_people else None
    return replace(ctx, caller=caller).page("new_token", made=made, link=link)


@router.post("/tokens/{token_id}/revoke")
def revoke_token(ctx: AnyRole, token_id: str) -> Response:
    found = _tokens_of(ctx).get(token_id)
    caller = ctx.visitor.caller_for(found.timetable_id) if found else ctx.visitor.strongest
    revoked = tokens.revoke(ctx.repo, caller, token_id)
    return routing.go_to(f"/settings/tokens?revoked={revoked.id}")
