"""Configuration, read from `EXAMSHIFT_*` environment variables."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    AnyHttpUrl,
    Field,
    FilePath,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

from examshift_engine import Fault, InputError
from examshift_engine.formats.addresses import mailbox

MIB = 2**20
_GRANT = re.compile(r"(observer|viewer|feeder|scheduler|admin)(:\S+)?")
_LOOPBACK = ("localhost", "127.0.0.1", "[::1]")


class ServiceSettings(BaseSettings):
    """docs/deployment.md describes each setting."""

    model_config = SettingsConfigDict(env_prefix="EXAMSHIFT_", env_ignore_empty=True, frozen=True)

    database_url: str = "sqlite:///examshift.db"
    admin_token: SecretStr | None = None
    public_url: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    preload_kernels: bool = True
    sheet_fonts: tuple[FilePath, ...] = ()

    max_body_bytes: PositiveInt = 8 * MIB
    max_upload_bytes: PositiveInt = 64 * MIB
    max_read_bytes: PositiveInt | None = None
    max_batch_events: PositiveInt = 10_000
    max_file_events: PositiveInt = 200_000
    max_inline_seconds: PositiveFloat = 60
    max_inline_solves: PositiveInt = 8
    max_solve_seconds: PositiveFloat = 3600
    max_active_runs: PositiveInt = 8

    local_workers: PositiveInt = 2
    stalled_seconds: PositiveFloat = 30
    lock_wait_seconds: Annotated[float, Field(gt=0, le=86_400)] = 10

    webhook_private_addresses: bool = False
    webhook_retry_seconds: tuple[PositiveFloat, ...] = (5, 30, 300, 1800, 7200, 18_000, 36_000, 86_400)

    session_hours: Annotated[float, Field(gt=0, le=8760)] = 12  # a working day, but not overnight
    oidc_issuer: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_scopes: str = "openid profile email"
    oidc_groups_claim: str = "groups"
    oidc_roles: dict[str, tuple[str, ...]] = {}
    oidc_student_claim: str | None = None

    @field_validator("oidc_issuer")
    @classmethod
    def _is_an_issuer(cls, text: str | None) -> str | None:
        if text is None:
            return None
        url = AnyHttpUrl(text.strip())
        if url.scheme != "https" and url.host not in _LOOPBACK:
            raise ValueError("the provider must be reached by HTTPS")
        return text.strip().removesuffix("/.well-known/openid-configuration")

    @field_validator("oidc_client_id")
    @classmethod
    def _goes_with_the_issuer(cls, text: str | None, info: ValidationInfo) -> str | None:
        if "oidc_issuer" in info.data and bool(text) != bool(info.data["oidc_issuer"]):
            raise ValueError("single sign-on needs both this and EXAMSHIFT_OIDC_ISSUER")
        return text

    @field_validator("oidc_roles", mode="before")
    @classmethod
    def _are_roles(cls, given: object) -> object:
        if not isinstance(given, dict):
            raise ValueError('give each group its role, as in {"exams-office": "scheduler"}')
        roles = {group: one if isinstance(one, list | tuple) else [one] for group, one in given.items()}
        for group, texts in roles.items():
            if not texts or not all(_GRANT.fullmatch(str(text)) for text in texts):
                raise ValueError(
                    f"give group {group} the role observer, viewer, feeder, scheduler or admin, "
                    "alone or as ROLE:TIMETABLE_ID"
                )
        return roles

    smtp_host: str | None = None
    smtp_port: Annotated[int, Field(ge=1, le=65_535)] | None = None
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_user: str | None = None
    smtp_password: Annotated[SecretStr | None, Field(validate_default=True)] = None
    smtp_ca_file: FilePath | None = None
    smtp_connections: Annotated[int, Field(ge=1, le=8)] = 2
    smtp_timeout_seconds: PositiveFloat = 30
    mail_from: Annotated[str | None, Field(validate_default=True)] = None
    mail_per_minute: PositiveFloat = 600
    mail_retry_seconds: tuple[PositiveFloat, ...] = (60, 300, 900, 3600, 7200, 14_400, 28_800, 28_800)

    @field_validator("smtp_password")
    @classmethod
    def _is_a_safe_login(cls, password: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        if bool(password) != bool(info.data.get("smtp_user")):
            raise ValueError("give both this and EXAMSHIFT_SMTP_USER, or neither")
        if password and info.data.get("smtp_security") == "none":
            raise ValueError("a password is never sent in the clear; set EXAMSHIFT_SMTP_SECURITY")
        return password

    @field_validator("mail_from")
    @classmethod
    def _is_a_sender(cls, text: str | None, info: ValidationInfo) -> str | None:
        if text is not None:
            mailbox(text)
        elif info.data.get("smtp_host"):
            raise ValueError("mail needs a sender, as in Exams Office <exams@example.edu>")
        return text

    @field_validator("public_url")
    @classmethod
    def _is_an_origin(cls, text: str | None) -> str | None:
        if text is None:
            return None
        url = AnyHttpUrl(text.strip())
        if url.path != "/" or url.query or url.fragment or url.username:
            raise ValueError("give only the scheme and the host, as in https://exams.example.edu")
        return str(url).removesuffix("/")

    @property
    def longest_wait(self) -> float:
        """The most seconds that a solve inside a request may take."""
        return min(self.max_inline_seconds, self.max_solve_seconds)


def read_settings(**overrides: Any) -> ServiceSettings:
    try:
        return ServiceSettings(**overrides)
    except ValidationError as error:
        raise InputError(
            *(Fault(fault["msg"], field=f"EXAMSHIFT_{fault['loc'][0]}".upper()) for fault in error.errors())
        ) from None
    except ValueError as error:  # a list that is not JSON
        raise InputError(f"an EXAMSHIFT_ variable cannot be read: {error}") from None
