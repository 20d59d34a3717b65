"""The address at which people reach this server."""

from starlette.requests import HTTPConnection


def public_url(request: HTTPConnection) -> str:
    """With no final slash. Behind a proxy, only the setting knows the scheme and the host."""
    return request.app.state.repo.settings.public_url or str(request.base_url).removesuffix("/")
