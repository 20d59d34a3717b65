"""Bearer tokens: making, checking and revoking them."""

import hashlib
import secrets
from datetime import datetime
from typing import Any

from pydantic import BaseModel
from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from examshift.errors import NotFound, Unauthenticated
from examshift.store.tables import TokenRow, now, table_of
from examshift.timetables.caller import Caller, Role, checked_name
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of

PREFIX = "exs_"  # lets a secret scanner know one

_FIND = table_of(TokenRow).select().filter_by(digest=bindparam("digest"), revoked_at=None)


class Token(BaseModel):
    """`name` is the actor of the token's events. With a `timetable_id` it opens that timetable alone."""

    id: str
    name: str
    role: Role
    timetable_id: str | None
    created_at: datetime
    revoked_at: datetime | None


class NewToken(Token):
    """`token` is shown only this once."""

    token: str


def new_secret() -> str:
    return secrets.token_urlsafe(32)


def digest_of(secret: str) -> str:
    """Secrets are shown once and stored as digests. They are random, so a fast hash is enough."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def authenticate(repo: Repository, token: str) -> Caller:
    """Asks the database every time, so that a revocation holds at once in every process."""
    with repo.database.read() as session:
        row = session.connection().execute(_FIND, {"digest": digest_of(token)}).first()
    if row is None:
        raise Unauthenticated("the token is unknown or has been revoked")
    return caller_of(row)


def caller_of(row: Any) -> Caller:
    """`row` is one of the table of tokens."""
    return Caller(row.name, row.role, row.timetable_id)


def create(repo: Repository, caller: Caller, name: str, role: Role, timetable: str | None = None) -> NewToken:
    caller.require("admin", timetable)
    token = PREFIX + new_secret()
    row = TokenRow(name=checked_name(name), role=role, timetable_id=timetable, digest=digest_of(token))
    with repo.database.write() as session:
        if timetable is not None:
            tip_of(session, timetable)
        session.add(row)
    return NewToken(**row.model_dump(), token=token)


def list_tokens(repo: Repository, caller: Caller) -> list[Token]:
    caller.require("admin", caller.timetable)
    with repo.database.read() as session:
        rows = session.exec(select(TokenRow).order_by(col(TokenRow.created_at)))
        return [Token(**row.model_dump()) for row in rows if caller.timetable in (None, row.timetable_id)]


def revoke(repo: Repository, caller: Caller, token_id: str) -> Token:
    caller.require("admin", caller.timetable)
    with repo.database.write() as session:
        row = session.get(TokenRow, token_id)
        if row is None or caller.timetable not in (None, row.timetable_id):
            raise NotFound(f"there is no token {token_id}")
        row.revoked_at = row.revoked_at or now()
        return Token(**row.model_dump())


def ensure_admin(repo: Repository) -> str | None:
    """Give a starting server its admin. Returns a token only if it had to be made up.

    A new value of EXAMSHIFT_ADMIN_TOKEN revokes the earlier one. A value once revoked stays revoked.
    """
    configured = repo.settings.admin_token
    token = configured.get_secret_value().strip() if configured else PREFIX + new_secret()
    with repo.database.read() as session:  # a server must start, and serve reads, while writes are stuck
        if _admin_work(session, token if configured else None) == (False, []):
            return None
    with repo.database.write() as session:
        repo.database.advisory_lock(session, "examshift first token")
        missing, earlier = _admin_work(session, token if configured else None)
        for row in earlier:
            row.revoked_at = now()
        if missing:
            digest = digest_of(token)
            session.add(
                TokenRow(name="admin", role="admin", digest=digest, from_environment=bool(configured))
            )
    return token if missing and not configured else None


def _admin_work(session: Session, configured: str | None) -> tuple[bool, list[TokenRow]]:
    """Whether the admin's token is missing, and the earlier values of the setting that still work."""
    if configured is None:
        return not session.exec(select(TokenRow).filter_by(role="admin")).first(), []
    own = session.exec(select(TokenRow).filter_by(digest=digest_of(configured))).first()
    if own and own.revoked_at:
        return False, []
    working = session.exec(select(TokenRow).filter_by(from_environment=True, revoked_at=None))
    return own is None, [row for row in working if row is not own]
