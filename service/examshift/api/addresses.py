"""The address at which people reach this server."""

from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send


def public_url(request: HTTPConnection) -> str:
    """With no final slash. Behind a proxy, only the setting knows the scheme and the host."""
    return request.app.state.repo.settings.public_url or str(request.base_url).removesuffix("/")


class PublicAddressMiddleware:
    """Has every request arrive at the public URL, so that redirects, cookies and origin checks go by it."""

    def __init__(self, app: ASGIApp, url: str) -> None:
        self._app, self._url = app, urlsplit(url)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            others = [header for header in scope["headers"] if header[0] != b"host"]
            scope.update(scheme=self._url.scheme, headers=[(b"host", self._url.netloc.encode()), *others])
        await self._app(scope, receive, send)
