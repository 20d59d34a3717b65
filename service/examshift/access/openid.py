"""Single sign-on: OpenID Connect's code flow with PKCE, through Authlib.

Nothing about the provider is cached, so a new key works at once, and a withdrawn one stops at once.
"""

import hmac
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

import httpx2
from authlib.common.errors import AuthlibBaseError
from authlib.common.security import is_secure_transport
from authlib.integrations.base_client import BaseApp, FrameworkIntegration
from authlib.integrations.base_client.async_app import AsyncOAuth2Mixin
from authlib.integrations.base_client.async_openid import AsyncOpenIDMixin
from authlib.integrations.httpx_client import AsyncOAuth2Client
from joserfc.errors import JoseError

from examshift.access.colleagues import Account
from examshift.settings import ServiceSettings

TIMEOUT_SECONDS = 10
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
# Only signatures that the provider's published keys can check: never "none", nor a shared secret.
_ALGORITHMS = [f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)] + ["EdDSA"]

logger = logging.getLogger(__name__)


class SignOnFailed(Exception):
    """Its text is for the operator's log, as it can name hosts."""


class ProviderDown(SignOnFailed):
    """The provider gave no answer that can be read."""


@dataclass(frozen=True)
class Attempt:
    """One sign-on. Its values all follow from a `secret` that only the browser which began it holds."""

    secret: str
    redirect_uri: str

    def value(self, purpose: str) -> str:
        return hmac.new(self.secret.encode(errors="replace"), purpose.encode(), "sha256").hexdigest()

    @property
    def state(self) -> str:
        return self.value("state")


class _Client(AsyncOAuth2Mixin, AsyncOpenIDMixin, BaseApp):  # type: ignore[misc]
    client_cls = AsyncOAuth2Client


@asynccontextmanager
async def _discovered(settings: ServiceSettings) -> AsyncIterator[_Client]:
    issuer, secret = str(settings.oidc_issuer).removesuffix("/"), settings.oidc_client_secret
    client = _Client(
        FrameworkIntegration("examshift"),
        client_id=settings.oidc_client_id,
        client_secret=secret and secret.get_secret_value(),
        server_metadata_url=f"{issuer}/.well-known/openid-configuration",
        client_kwargs={
            "scope": " ".join(dict.fromkeys(["openid", *settings.oidc_scopes.split()])),
            "code_challenge_method": "S256",
            "timeout": TIMEOUT_SECONDS,
        },
    )
    try:
        found = await client.load_server_metadata()
        if str(found.get("issuer")).removesuffix("/") != issuer:
            raise SignOnFailed(f"the provider calls itself {found.get('issuer')}, not {issuer}")
        for name in _ENDPOINTS:
            if not is_secure_transport(found.get(name) or ""):
                raise SignOnFailed(f"the provider's {name} is missing, or is not HTTPS")
        found["id_token_signing_alg_values_supported"] = _ALGORITHMS
        methods = found.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
        if secret and "client_secret_basic" not in methods:
            client.client_kwargs["token_endpoint_auth_method"] = "client_secret_post"
        yield client
    except (AuthlibBaseError, JoseError) as error:
        raise SignOnFailed(str(error)) from error
    except (httpx2.HTTPError, httpx2.InvalidURL, ValueError, TypeError, KeyError) as error:
        raise ProviderDown(f"{issuer}: {error!r}") from error


async def authorisation_url(settings: ServiceSettings, attempt: Attempt, *, afresh: bool = False) -> str:
    """With `afresh`, the provider asks who is there even if it remembers somebody."""
    async with _discovered(settings) as client:
        made = await client.create_authorization_url(
            attempt.redirect_uri,
            state=attempt.state,
            nonce=attempt.value("nonce"),
            code_verifier=attempt.value("verifier"),
            **({"prompt": "login"} if afresh else {}),
        )
    return str(made["url"])


async def account_for(settings: ServiceSettings, attempt: Attempt, code: str) -> Account:
    """Trade the provider's code for an ID token, and check that."""
    async with _discovered(settings) as client:
        issuer = client.server_metadata["issuer"]
        token = await client.fetch_access_token(
            attempt.redirect_uri, code=code, code_verifier=attempt.value("verifier")
        )
        if not token.get("id_token"):
            raise SignOnFailed("the provider sent no ID token")
        required = {"iss": issuer, "aud": settings.oidc_client_id}
        options = {name: {"essential": True, "values": [value]} for name, value in required.items()}
        claims = dict(await client.parse_id_token(token, attempt.value("nonce"), options))
        if not claims["sub"]:
            raise SignOnFailed("the ID token names nobody")
        claims = await _user_info(settings, client, token, claims) | claims
    return _account(settings, claims)


async def _user_info(
    settings: ServiceSettings, client: _Client, token: object, claims: Mapping[str, Any]
) -> dict[str, Any]:
    """Some providers keep groups and other claims out of the ID token."""
    wanted = [settings.oidc_groups_claim, *filter(None, [settings.oidc_student_claim])]
    present = [bool(_values(claims, name)) for name in wanted]
    if all(present) or not is_secure_transport(client.server_metadata.get("userinfo_endpoint") or ""):
        return {}
    try:
        found = dict(await client.userinfo(token=token))
    except (httpx2.HTTPError, ValueError) as error:
        if not any(present):
            raise
        logger.warning("the provider's user info cannot be read, so only the ID token counts: %r", error)
        return {}
    if found.get("sub") != claims["sub"]:
        raise SignOnFailed("the user info is about somebody else than the ID token")
    return found


def _values(claims: Mapping[str, Any], name: str) -> list[str]:
    """A name that no claim has in full is a path, as in `realm_access.roles`."""
    value: Any = claims
    for part in [name] if name in claims else name.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    items = value if isinstance(value, list) else [value]
    texts = (str(item).strip() for item in items if type(item) in (str, int))
    return list(dict.fromkeys(filter(None, texts)))


def _account(settings: ServiceSettings, claims: Mapping[str, Any]) -> Account:
    def first(*names: str) -> str:
        return next((value for name in names for value in _values(claims, name)), "")

    students = _values(claims, settings.oidc_student_claim) if settings.oidc_student_claim else []
    if len(students) > 1:
        logger.warning("the claim %s holds several ids, so none is used", settings.oidc_student_claim)
    return Account(
        issuer=claims["iss"],
        subject=str(claims["sub"]),
        login=first("preferred_username", "email", "sub"),
        name=first("name"),
        groups=frozenset(_values(claims, settings.oidc_groups_claim)),
        student=students[0] if len(students) == 1 and students[0].isprintable() else None,
    )
