"""Configuration, read from `EXAMSHIFT_*` environment variables."""

from typing import Annotated, Any, Literal

from pydantic import (
    AnyHttpUrl,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
)
from pydantic_settings import BaseSettings, SettingsConfigDict

from examshift_engine import Fault, InputError

MIB = 2**20


class ServiceSettings(BaseSettings):
    """docs/deployment.md describes each setting."""

    model_config = SettingsConfigDict(env_prefix="EXAMSHIFT_", env_ignore_empty=True, frozen=True)

    database_url: str = "sqlite:///examshift.db"
    admin_token: SecretStr | None = None
    public_url: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    preload_kernels: bool = True

    max_body_bytes: PositiveInt = 8 * MIB
    max_upload_bytes: PositiveInt = 64 * MIB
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
