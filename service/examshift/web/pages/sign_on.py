"""Single sign-on: leaving for the provider, and coming back."""

import logging
import secrets
from urllib.parse import quote, unquote

from anyio import to_thread
from fastapi import Request, Response

from examshift.access import openid, sessions
from examshift.api.addresses import public_url
from examshift.errors import NotFound
from examshift.settings import ServiceSettings
from examshift.web import routing, session
from examshift.web.context import SentFields
from examshift.web.rendering import render
from examshift.web.session import CALLBACK

router = routing.router()

ATTEMPT_SECONDS = 900  # time to find a phone for the second factor
_LONGEST_TARGET = 1000  # it travels in a cookie

# Each failure's status, title and advice.
_DOWN = (
    503,
    "The sign-in service is not answering",
    "examshift could not reach your university's sign-in service. Try again in a few minutes. "
    "Access tokens and private links still work.",
)
_REFUSED = (
    403,
    "Your sign-in could not be confirmed",
    "The answer from your university's sign-in service was not accepted. If it happens again, tell whoever "
    "runs examshift: the server's log has the reason.",
)
_CANCELLED = (403, "You were not signed in", "The sign-in was cancelled, or your university turned it down.")
_LAPSED = (
    400,
    "That sign-in has lapsed",
    "It took too long, was used already, or began in another browser. Signing in needs cookies.",
)
_NO_ROLE = (
    403,
    "You have no access to examshift",
    "You signed in as {login}, but that account has no role here and no student id. "
    "Ask the exams office for access.",
)

logger = logging.getLogger(__name__)


def _settings(request: Request) -> ServiceSettings:
    settings: ServiceSettings = request.app.state.repo.settings
    if not settings.oidc_issuer:
        raise NotFound("single sign-on is not set up on this server")
    return settings


def _cookie(state: str) -> str:
    """One for each attempt, so that two tabs can sign in at once."""
    return f"examshift_sign_on_{state[:12]}"


def _failed(request: Request, failure: tuple[int, str, str], target: str, login: str = "") -> Response:
    status, title, advice = failure
    again = session.sign_on_url(request, target, afresh=bool(login))
    advice = advice.format(login=login)
    return render("sign_on_failed", status, title=title, advice=advice, again=again, afresh=bool(login))


def _provider_failed(request: Request, error: openid.SignOnFailed, target: str) -> Response:
    logger.warning("single sign-on failed: %s", error)
    return _failed(request, _DOWN if isinstance(error, openid.ProviderDown) else _REFUSED, target)


@router.get(session.SIGN_ON)
async def leave_for_provider(request: Request, fields: SentFields) -> Response:
    attempt = openid.Attempt(secrets.token_urlsafe(32), public_url(request) + CALLBACK)
    target = quote(session.local_path(fields.text("next")), safe="")
    try:
        address = await openid.authorisation_url(_settings(request), attempt, afresh=fields.flag("afresh"))
    except openid.SignOnFailed as error:
        return _provider_failed(request, error, unquote(target))
    response = routing.go_to(address)
    response.set_cookie(
        _cookie(attempt.state),
        f"{attempt.secret}.{target if len(target) <= _LONGEST_TARGET else ''}",
        ATTEMPT_SECONDS,
        path=CALLBACK,
        secure=session.over_https(request),
        httponly=True,
        samesite="lax",
    )
    return response


@router.get(CALLBACK)
async def return_from_provider(request: Request, fields: SentFields) -> Response:
    settings, state = _settings(request), fields.exact("state")
    secret, _, target = request.cookies.get(_cookie(state), "").partition(".")
    attempt = openid.Attempt(secret, public_url(request) + CALLBACK)
    if error := fields.text("error"):  # some providers leave the state out of a refusal
        logger.warning("the provider refused a sign-on: %.100s", error)
        return _failed(request, _CANCELLED if error == "access_denied" else _REFUSED, unquote(target))
    if not secret or not secrets.compare_digest(attempt.state.encode(), state.encode(errors="replace")):
        return _failed(request, _LAPSED, "/")
    response = await _finish(request, settings, attempt, fields.exact("code"), unquote(target))
    response.delete_cookie(_cookie(state), CALLBACK, httponly=True)
    return response


async def _finish(
    request: Request, settings: ServiceSettings, attempt: openid.Attempt, code: str, target: str
) -> Response:
    try:
        account = await openid.account_for(settings, attempt, code)
    except openid.SignOnFailed as error:
        return _provider_failed(request, error, target)
    if secret := await to_thread.run_sync(sessions.begin_with_account, request.app.state.repo, account):
        return await to_thread.run_sync(session.enter, request, secret, target)
    return _failed(request, _NO_ROLE, target, account.login)
