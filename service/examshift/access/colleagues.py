"""Colleagues: the people whom single sign-on has let in with a role."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, count

from pydantic import BaseModel
from sqlmodel import Session, col, delete, func, select

from examshift.access.tokens import digest_of
from examshift.errors import NotFound
from examshift.settings import ServiceSettings
from examshift.store.tables import ColleagueRow, SessionRow, now
from examshift.timetables.caller import Caller, Role
from examshift.timetables.repository import Repository

_LONGEST_PART = 90  # two of them, with brackets and a number, fit an actor's 200 characters


@dataclass(frozen=True)
class Account:
    """What the provider vouches for. `login` is what the person signs in as, and `name` may be empty."""

    issuer: str
    subject: str
    login: str
    name: str = ""
    groups: frozenset[str] = frozenset()
    student: str | None = None


class Grant(BaseModel):
    """A role, in one timetable or in all."""

    role: Role
    timetable_id: str | None


class Colleague(BaseModel):
    """`name` is the actor of their events. `groups` gave them a role when they last signed in."""

    id: str
    name: str
    groups: list[str]
    roles: list[Grant]
    created_at: datetime
    signed_in_at: datetime
    sessions: int


def grants_of(settings: ServiceSettings, groups: Iterable[str]) -> list[Grant]:
    """By today's settings, so that taking a group out of them holds for sessions already open."""
    written = dict.fromkeys(text for group in groups for text in settings.oidc_roles.get(group, ()))
    parts = (text.partition(":") for text in written)
    return [Grant.model_validate({"role": role, "timetable_id": where or None}) for role, _, where in parts]


def note_sign_on(repo: Repository, session: Session, account: Account) -> ColleagueRow | None:
    """None for somebody with no role. If they once had one, their open sessions end."""
    groups = sorted(account.groups & repo.settings.oidc_roles.keys())
    key = digest_of(json.dumps([account.issuer, account.subject]))
    if groups:
        repo.database.advisory_lock(session, "examshift colleagues")
    row = session.exec(select(ColleagueRow).filter_by(account=key)).first()
    if not groups:
        if row:
            row.groups = "[]"
            _end_sessions(session, row)
        return None
    row = row or ColleagueRow(account=key, name=_unused_name(session, account))
    row.groups, row.signed_in_at = json.dumps(groups), now()
    session.add(row)
    session.flush()
    return row


def _unused_name(session: Session, account: Account) -> str:
    """Chosen once. The second approver compares names, so one must never change or pass to another."""
    name, login = _one_line(account.name), _one_line(account.login) or "colleague"
    wanted = f"{name} ({login})" if name and name != login else login
    names = chain([wanted], (f"{wanted} {number}" for number in count(2)))
    return next(one for one in names if not session.exec(select(ColleagueRow).filter_by(name=one)).first())


def _one_line(text: str) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())[:_LONGEST_PART]


def _end_sessions(session: Session, row: ColleagueRow) -> None:
    session.exec(delete(SessionRow).where(col(SessionRow.colleague_id) == row.id))


def _colleague(repo: Repository, row: ColleagueRow, sessions: int) -> Colleague:
    groups = json.loads(row.groups)
    roles = grants_of(repo.settings, groups)
    return Colleague(**row.model_dump(exclude={"groups"}), groups=groups, roles=roles, sessions=sessions)


def list_colleagues(repo: Repository, caller: Caller) -> list[Colleague]:
    caller.require("admin", None)
    whose = col(SessionRow.colleague_id)
    counting = select(whose, func.count()).where(SessionRow.expires_at > now()).group_by(whose)
    with repo.database.read() as session:
        still_open = dict(session.exec(counting).all())
        found = [
            _colleague(repo, row, still_open.get(row.id, 0)) for row in session.exec(select(ColleagueRow))
        ]
    return sorted(found, key=lambda one: one.name.casefold())


def end_sessions(repo: Repository, caller: Caller, colleague: str) -> Colleague:
    """They can sign in again for as long as the provider gives them a group with a role."""
    caller.require("admin", None)
    with repo.database.write() as session:
        row = session.get(ColleagueRow, colleague)
        if row is None:
            raise NotFound(f"there is no colleague {colleague}")
        _end_sessions(session, row)
        return _colleague(repo, row, 0)
