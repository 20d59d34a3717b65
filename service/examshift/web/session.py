"""The session cookie and CSRF protection.

The cookie holds the token itself, so every process knows the session, and revoking the token ends it.
"""

import hmac
from urllib.parse import quote, unquote, urlencode, urlsplit

from fastapi import Request, Response

from examshift.errors import Forbidden, Unauthenticated

COOKIE = "examshift_session"
SESSION_SECONDS = 12 * 3600  # a working day, but not overnight


def sign_in_path(token: str, timetable: str | None = None) -> str:
    """A link that signs in. The token is in the fragment, which browsers send to no server or log."""
    query = f"?{urlencode({'next': f'/timetables/{timetable}'}, safe='/')}" if timetable else ""
    return f"/sign-in{query}#{quote(token, safe='')}"


def begin(request: Request, response: Response, token: str) -> None:
    # The origin tells of HTTPS even behind a proxy that does not.
    https = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(COOKIE, quote(token, safe=""), SESSION_SECONDS, secure=https, httponly=True)


def end(response: Response) -> None:
    response.delete_cookie(COOKIE, httponly=True)


def token_of(request: Request) -> str:
    if token := request.cookies.get(COOKIE):
        return unquote(token)
    raise Unauthenticated("sign in first")


def csrf_token(token: str) -> str:
    """Goes in every form. Another site cannot work it out, and it does not give the token away."""
    return hmac.new(token.encode(errors="replace"), b"examshift console form", "sha256").hexdigest()


def require_csrf_token(token: str, given: str) -> None:
    if not hmac.compare_digest(csrf_token(token).encode(), given.encode(errors="replace")):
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
