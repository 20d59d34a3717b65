"""The console's sessions. Each request asks the database, so an end holds at once in every process."""

import json
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlmodel import Session, col, delete, select

from examshift.access import colleagues, tokens
from examshift.access.colleagues import Account
from examshift.access.tokens import digest_of, new_secret
from examshift.errors import Forbidden, Unauthenticated
from examshift.store.tables import ColleagueRow, SessionRow, TokenRow, now
from examshift.timetables.caller import ROLES, Caller
from examshift.timetables.repository import Repository

_STUDENT_MARK = "."  # not in the alphabet of a secret


@dataclass(frozen=True)
class Visitor:
    """Whoever holds a session: a caller for each of their roles, and their id if they are a student."""

    callers: tuple[Caller, ...]
    student: str | None = None

    @property
    def strongest(self) -> Caller:
        if not self.callers:
            raise Forbidden("you are signed in as a student, so you can see only your own exams")
        return max(self.callers, key=_strength)

    def reaches(self, timetable: str) -> bool:
        return any(caller.reaches(timetable) for caller in self.callers)

    def caller_for(self, timetable: str | None) -> Caller:
        """Their strongest role there. With none there, it is one that `require` refuses."""
        there = [caller for caller in self.callers if caller.reaches(timetable)]
        return max(there, key=_strength) if there else self.strongest


def _strength(caller: Caller) -> tuple[int, bool]:
    return sum(map(caller.has_role, ROLES)), caller.timetable is None


def begin_with_token(repo: Repository, token: str) -> str:
    """Gives the session's secret."""
    caller = tokens.authenticate(repo, token)
    if not caller.has_role("observer"):
        raise Forbidden(f"a {caller.role} token is for a program, and opens no page")
    with repo.database.write() as session:
        row = session.exec(select(TokenRow).filter_by(digest=digest_of(token))).one()
        return _begin(repo, session, new_secret(), token_id=row.id)


def begin_with_account(repo: Repository, account: Account) -> str | None:
    """Gives the session's secret, or None for somebody who has no role and is not a student.

    A student's id is part of the secret. The digest vouches for it, so no table needs to hold it.
    """
    secret = new_secret() + (_STUDENT_MARK + account.student.encode().hex() if account.student else "")
    with repo.database.write() as session:
        if colleague := colleagues.note_sign_on(repo, session, account):
            return _begin(repo, session, secret, colleague_id=colleague.id)
        return _begin(repo, session, secret) if account.student else None


def _begin(repo: Repository, session: Session, secret: str, **owner: Any) -> str:
    session.exec(delete(SessionRow).where(col(SessionRow.expires_at) <= now()))
    expires_at = now() + timedelta(hours=repo.settings.session_hours)
    session.add(SessionRow(digest=digest_of(secret), expires_at=expires_at, **owner))
    return secret


def visitor_of(repo: Repository, secret: str) -> Visitor:
    query = (
        select(SessionRow, TokenRow, ColleagueRow)
        .select_from(SessionRow)
        .outerjoin(TokenRow)
        .outerjoin(ColleagueRow)
        .where(SessionRow.digest == digest_of(secret), SessionRow.expires_at > now())
    )
    with repo.database.read() as session:
        found, token, colleague = session.exec(query).first() or (None, None, None)
        callers = []
        if token and not token.revoked_at:
            callers = [tokens.caller_of(token)]
        elif colleague:
            grants = colleagues.grants_of(repo.settings, json.loads(colleague.groups))
            callers = [Caller(colleague.name, grant.role, grant.timetable_id) for grant in grants]
    student = bytes.fromhex(secret.partition(_STUDENT_MARK)[2]).decode() if found else ""
    if not callers and not student:
        raise Unauthenticated("this session has ended; sign in again")
    return Visitor(tuple(callers), student or None)


def end(repo: Repository, secret: str) -> None:
    with repo.database.write() as session:
        session.exec(delete(SessionRow).where(col(SessionRow.digest) == digest_of(secret)))
