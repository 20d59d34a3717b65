"""Everyone's private link, beside their name and address, for a portal or a mail merge."""

from collections.abc import Iterable
from typing import get_args

from pydantic import BaseModel

from examshift.access import standing_links
from examshift.access.standing_links import Holder
from examshift.mail import contacts
from examshift.timetables.caller import Caller
from examshift.timetables.lifetime import require_live
from examshift.timetables.queries import publications
from examshift.timetables.queries.recipients import RecipientRole, recipients_of
from examshift.timetables.queries.respelt_ids import UnknownPerson
from examshift.timetables.repository import Repository


class StandingLink(BaseModel):
    """`page` and `calendar` are null while the link is revoked."""

    person: str
    role: RecipientRole
    name: str
    email: str
    page: str | None
    calendar: str | None


def everyones(
    repo: Repository, caller: Caller, timetable: str, base: str, role: RecipientRole | None = None
) -> list[StandingLink]:
    """Asking again gives the same links, and adds newcomers'. `base` is the server's URL."""
    caller.require("scheduler", timetable)
    return _listed(
        repo, timetable, base, [one for one in _holders(repo, timetable) if role in (None, one[0])]
    )


def revoke(
    repo: Repository, caller: Caller, timetable: str, base: str, person: str, *, renew: bool
) -> list[StandingLink]:
    """Ends all of a person's links. Without `renew` they get no other, even from mail."""
    caller.require("scheduler", timetable)
    everyone = _holders(repo, timetable)
    holders = {one for one in everyone if one[1] == person}
    holders |= standing_links.held_by(repo, timetable, person)
    if not holders:
        raise UnknownPerson(f"{person} has no exam and no link", person, (one for _, one in everyone))
    standing_links.revoke(repo, timetable, holders, renew=renew)
    return _listed(repo, timetable, base, holders)


def _holders(repo: Repository, timetable: str) -> set[Holder]:
    """Of the working version too, so that links can be handed out before a publication."""
    states = filter(None, (repo.state(timetable), publications.published_state(repo, timetable)))
    with repo.database.read() as session:
        require_live(session, timetable)
    return {
        (role, one)
        for state in states
        for role, people in recipients_of(state.problem).items()
        for one in people
    }


def _listed(repo: Repository, timetable: str, base: str, holders: Iterable[Holder]) -> list[StandingLink]:
    secrets = standing_links.secrets_for(
        repo, timetable, sorted(holders, key=lambda one: (get_args(RecipientRole).index(one[0]), one))
    )
    with repo.database.read() as session:
        known = contacts.stored_in(session, timetable)
    return [
        StandingLink(
            person=person,
            role=role,
            name=known[person].name if person in known else "",
            email=known[person].email if person in known else "",
            page=secret and f"{base}/my/{secret}",
            calendar=secret and f"{base}/calendars/{secret}.ics",
        )
        for (role, person), secret in secrets.items()
    ]
