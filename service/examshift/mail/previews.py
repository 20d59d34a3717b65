"""Mail before it is sent: who would be told what, and a test message."""

import math
import secrets
from contextlib import closing
from dataclasses import replace
from typing import Literal

from pydantic import BaseModel

from examshift.errors import Conflict, NotFound
from examshift.mail import contacts
from examshift.mail.letters import Edition, News, Wrapping
from examshift.mail.mime import Letter
from examshift.mail.options import options_in
from examshift.mail.smtp import Connection, ServerTrouble, require_server
from examshift.mail.writer import as_mail
from examshift.timetables.caller import Caller
from examshift.timetables.queries import publications, unpublished
from examshift.timetables.repository import Repository
from examshift_engine import Fault, InputError
from examshift_engine.formats.addresses import email_address
from examshift_engine.formats.tables.entities.contacts import Contact

# What publishing now would send; what the latest publication changed; everyone's published timetable.
Occasion = Literal["next", "latest", "everyone"]


class Draft(BaseModel):
    """A person's link is left out. `calendar` is the attachment."""

    person: str
    name: str
    email: str
    subject: str
    text: str
    calendar: str | None


class MailPreview(BaseModel):
    """`people` counts those concerned, `without_address` among them. `minutes` is at the sending rate."""

    enabled: bool
    people: int
    without_address: list[str]
    minutes: int
    messages: list[Draft]


class SentTest(BaseModel):
    to: str
    subject: str


def preview(
    repo: Repository,
    caller: Caller,
    timetable: str,
    of: Occasion = "next",
    *,
    rooms: bool | None = None,
    person: str | None = None,
    offset: int = 0,
    limit: int = 3,
) -> MailPreview:
    """Stores and sends nothing. `rooms` is as for publishing."""
    caller.require("scheduler", timetable)
    news = _news(repo, timetable, of, rooms)
    people = news.people() if news else []
    if person is not None and person not in people:
        raise NotFound(f"{person} would get no message")
    with repo.database.read() as session:
        options, known = options_in(session, timetable), contacts.stored_in(session, timetable)
    base, drafts = repo.settings.public_url, []
    for one in people[offset : offset + limit] if person is None else [person]:
        assert news
        contact = known.get(one) or Contact(one, "", "")
        links = {role: f"{base}/my/(their own link)" for role in news.roles(one) if base}
        letter = news.letter(one, Wrapping(contact.name, "", options.footer, links))
        calendar = letter.calendar.decode() if letter.calendar else None
        drafts.append(Draft(**vars(contact), subject=letter.subject, text=letter.text, calendar=calendar))
    missing = sorted(one for one in people if one not in known or not known[one].email)
    return MailPreview(
        enabled=options.enabled,
        people=len(people),
        without_address=missing,
        minutes=math.ceil((len(people) - len(missing)) / repo.settings.mail_per_minute),
        messages=drafts,
    )


def _news(repo: Repository, timetable: str, of: Occasion, rooms: bool | None) -> News | None:
    published = publications.published_state(repo, timetable)
    shown = Edition(repo, published) if published else None
    if of == "next":
        return News(shown, Edition(repo, unpublished.would_publish(repo, timetable, rooms)))
    if shown is None:
        return None
    previous = publications.in_force_at(repo, timetable, shown.state.publication.version - 1)
    return News(Edition.at(repo, timetable, previous.version) if previous and of == "latest" else None, shown)


def send_test(
    repo: Repository, caller: Caller, timetable: str, to: str, person: str | None = None
) -> SentTest:
    """Sends one person's message to another address, at once, whether or not mail is on."""
    caller.require("scheduler", timetable)
    try:
        address = email_address(to)
    except InputError as error:
        raise InputError(Fault(error.faults[0].message, field="to")) from None
    letter = _sample(repo, caller, timetable, person)
    letter = replace(letter, subject=f"[Test] {letter.subject}")
    require_server(repo.settings)
    with repo.database.read() as session:
        message = as_mail(
            repo.settings, options_in(session, timetable), letter, ("", address), secrets.token_hex(16)
        )
    try:
        with closing(Connection(repo.settings)) as connection:
            outcome = connection.send(address, message)
    except ServerTrouble as trouble:
        raise Conflict(f"the test message was not sent: {trouble}") from None
    if outcome.kind != "sent":
        raise Conflict(f"the test message was not sent: {outcome.reply}")
    return SentTest(to=address, subject=letter.subject)


def _sample(repo: Repository, caller: Caller, timetable: str, person: str | None) -> Letter:
    occasions: tuple[Occasion, ...] = ("next", "everyone")
    for of in occasions:
        try:
            drafts = preview(repo, caller, timetable, of, person=person, limit=1).messages
        except NotFound:
            if of == "everyone":
                raise
            continue
        for draft in drafts:
            return Letter(draft.subject, draft.text, draft.calendar.encode() if draft.calendar else None)
    return Letter("Your exam timetable", "Mail works. Nobody in this timetable has an exam yet.\n")
