"""Standing links: private links that can be asked for again, as their secrets are derived from a key."""

import base64
import hmac
import secrets
from collections.abc import Collection, Iterable
from typing import get_args

from sqlalchemy import bindparam, insert
from sqlmodel import Session, select, update

from examshift.access.tokens import digest_of, new_secret
from examshift.store.tables import LinkKeyRow, LinkRow, now, table_of
from examshift.timetables.queries.recipients import RecipientRole
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of

Holder = tuple[RecipientRole, str]
_FEW = 100  # up to this many people are looked up by name, and more by reading all the timetable's links

_LINKS, _KEYS = table_of(LinkRow).c, table_of(LinkKeyRow).c
_OF_ALL = (
    select(_KEYS.key, _LINKS.id)
    .add_columns(_LINKS.kind, _LINKS.subject, _LINKS.digest, _LINKS.revoked_at)
    .where(_KEYS.id == _LINKS.timetable_id, _LINKS.timetable_id == bindparam("timetable"))
)
_OF_SOME = _OF_ALL.where(_LINKS.subject.in_(bindparam("subjects", expanding=True)))


def secrets_for(repo: Repository, timetable: str, holders: Collection[Holder]) -> dict[Holder, str | None]:
    """Each holder's secret, which is made if need be. A revoked one stays None until it is renewed."""
    with repo.database.read() as session:
        found = _existing(session, timetable, holders)
    if any(holder not in found for holder in holders):
        with repo.database.write() as session:
            _lock(repo, session, timetable)
            found = _existing(session, timetable, holders)
            found |= _make(session, timetable, [holder for holder in holders if holder not in found])
    return {holder: found[holder] for holder in holders}


def held_by(repo: Repository, timetable: str, person: str) -> set[Holder]:
    """The roles in which someone has ever had a link."""
    with repo.database.read() as session:
        kinds = session.exec(select(LinkRow.kind).filter_by(timetable_id=timetable, subject=person)).all()
    return {(role, person) for role in get_args(RecipientRole) if role in kinds}


def revoke(repo: Repository, timetable: str, holders: Collection[Holder], *, renew: bool) -> None:
    """End every link that these holders have, standing or not."""
    with repo.database.write() as session:
        _lock(repo, session, timetable)
        # Someone with no link yet must not get one from the next bulk request either.
        found = _existing(session, timetable, holders)
        _make(session, timetable, [holder for holder in holders if holder not in found and not renew])
        for kind, subject in holders:
            live = update(LinkRow).filter_by(
                timetable_id=timetable, kind=kind, subject=subject, revoked_at=None
            )
            session.exec(live.values(revoked_at=now()))
        if renew:
            _make(session, timetable, holders)


def _lock(repo: Repository, session: Session, timetable: str) -> None:
    repo.database.advisory_lock(session, f"examshift links {timetable}")
    tip_of(session, timetable)


def _derived(key: str, link: str) -> str:
    return base64.urlsafe_b64encode(hmac.digest(key.encode(), link.encode(), "sha256")).decode().rstrip("=")


def _existing(session: Session, timetable: str, holders: Collection[Holder]) -> dict[Holder, str | None]:
    asked = {"timetable": timetable, "subjects": [subject for _, subject in holders]}
    rows = session.connection().execute(_OF_SOME if len(holders) <= _FEW else _OF_ALL, asked)
    found: dict[Holder, str | None] = {}
    for key, link, kind, subject, digest, revoked_at in rows:
        # A link that was made singly has a random secret, which the key does not give.
        if digest_of(secret := _derived(key, link)) == digest:
            found[kind, subject] = found.get((kind, subject)) if revoked_at else secret
    return found


def _make(session: Session, timetable: str, holders: Iterable[Holder]) -> dict[Holder, str]:
    if not (ids := {holder: secrets.token_hex(8) for holder in holders}):
        return {}
    if (key := session.get(LinkKeyRow, timetable)) is None:
        session.add(key := LinkKeyRow(id=timetable, timetable_id=timetable, key=new_secret()))
    made = {holder: _derived(key.key, link) for holder, link in ids.items()}
    common = {"timetable_id": timetable, "created_at": now()}
    rows = [
        common | {"id": link, "kind": holder[0], "subject": holder[1], "digest": digest_of(made[holder])}
        for holder, link in ids.items()
    ]
    session.connection().execute(insert(table_of(LinkRow)), rows)
    return made
