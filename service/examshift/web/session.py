"""The session cookie and CSRF protection."""

import hmac
from urllib.parse import quote, urlencode, urlsplit

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from examshift.access import sessions
from examshift.access.sessions import Visitor
from examshift.api.addresses import public_url
from examshift.errors import Forbidden, Unauthenticated

COOKIE = "examshift_session"
SIGN_ON, CALLBACK = "/sign-in/start", "/sign-in/callback"


def sign_in_path(token: str, timetable: str | None = None) -> str:
    """A link that signs in. The token is in the fragment, which browsers send to no server or log."""
    query = f"?{urlencode({'next': f'/timetables/{timetable}'}, safe='/')}" if timetable else ""
    return f"/sign-in{query}#{quote(token, safe='')}"


def sign_on_url(request: Request, target: str, *, afresh: bool) -> str:
    """At the public address, since the provider sends the browser back there for the attempt's cookie."""
    query = urlencode({"next": local_path(target)} | ({"afresh": "1"} if afresh else {}))
    return f"{public_url(request)}{SIGN_ON}?{query}"


def over_https(request: Request) -> bool:
    # The setting and the origin tell of HTTPS even behind a proxy that does not.
    addresses = (str(request.url), request.headers.get("origin", ""), public_url(request))
    return any(address.startswith("https:") for address in addresses)


def enter(request: Request, secret: str, target: str) -> Response:
    """Give the browser a new session in place of any that it had, and send it on."""
    repo = request.app.state.repo
    if earlier := request.cookies.get(COOKIE):
        sessions.end(repo, earlier)
    if (visitor := sessions.visitor_of(repo, secret)).callers:
        request.state.caller = visitor.strongest  # for the request's log line
    response = RedirectResponse(local_path(target), 303)
    # Lax, as a stricter cookie would not be sent on the way back from the provider. With no age, it goes
    # when the browser closes, which matters on a shared computer.
    response.set_cookie(COOKIE, secret, secure=over_https(request), httponly=True, samesite="lax")
    return response


def end(request: Request, response: Response) -> None:
    sessions.end(request.app.state.repo, _secret_of(request))
    response.delete_cookie(COOKIE, httponly=True)


def _secret_of(request: Request) -> str:
    if secret := request.cookies.get(COOKIE):
        return secret
    raise Unauthenticated("sign in first")


def visitor_of(request: Request) -> Visitor:
    return sessions.visitor_of(request.app.state.repo, _secret_of(request))


def csrf_token(request: Request) -> str:
    """Goes in every form. Another site cannot work it out, and it does not give the session away."""
    secret = _secret_of(request).encode(errors="replace")
    return hmac.new(secret, b"examshift console form", "sha256").hexdigest()


def require_csrf_token(request: Request, given: str) -> None:
    if not hmac.compare_digest(csrf_token(request).encode(), given.encode(errors="replace")):
        raise Forbidden("this form is from an earlier sign-in or another site; reload the page and try again")


def require_same_origin(request: Request) -> None:
    """Browsers say where a form was sent from: in `Sec-Fetch-Site`, or on plain HTTP in `Origin`."""
    site, origin = request.headers.get("sec-fetch-site"), request.headers.get("origin")
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = origin is not None and origin.partition("://")[2] != request.headers.get("host")
    if foreign:
        raise Forbidden("this form was sent from another site")


def local_path(path: str) -> str:
    """Where to go after signing in: the path if it stays on this site, or else the start page."""
    stays = path.startswith("/") and not path.startswith("//") and "\\" not in path and path.isprintable()
    return path if stays and not urlsplit(path).netloc else "/"
