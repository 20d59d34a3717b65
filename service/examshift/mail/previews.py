"""Mail before it is sent: who would be told what, and a test message."""

import math
import secrets
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from functools import cache
from typing import Literal

from pydantic import BaseModel

from examshift.errors import Conflict, NotFound
from examshift.mail import contacts, holds, outbox
from examshift.mail.letters import Edition, News, Wrapping
from examshift.mail.mime import Letter
from examshift.mail.options import options_in
from examshift.mail.smtp import Connection, ServerTrouble, require_server
from examshift.mail.writer import as_mail
from examshift.timetables.caller import Caller
from examshift.timetables.queries import publications, unpublished
from examshift.timetables.queries.respelt_ids import UnknownPerson
from examshift.timetables.repository import Repository
from examshift_engine import Fault, InputError
from examshift_engine.formats import Notice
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


class Reach(BaseModel):
    """Whether a publication would be mailed, and how many of those to be told have no address."""

    enabled: bool
    held: bool
    students_without_address: int
    staff_without_address: int
    invigilators_without_address: int = 0


class PublicationPreview(unpublished.Preview):
    __doc__ = unpublished.Preview.__doc__

    mail: Reach


def with_reach(
    repo: Repository, timetable: str, preview: unpublished.Preview, told: Iterable[Notice]
) -> PublicationPreview:
    with repo.database.read() as session:
        enabled, reachable = options_in(session, timetable).enabled, contacts.reachable_in(session, timetable)
        held = holds.held_in(session, timetable)
    roles = [role for role, person in {(one.role, one.person) for one in told} if person not in reachable]
    reach = Reach(
        enabled=enabled,
        held=held,
        students_without_address=roles.count("student"),
        staff_without_address=roles.count("staff"),
        invigilators_without_address=len({one.invigilator for one in preview.duties} - reachable),
    )
    return PublicationPreview.model_construct(**dict(preview), mail=reach)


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
    version: int | None = None,
    person: str | None = None,
    offset: int = 0,
    limit: int = 3,
) -> MailPreview:
    """Stores and sends nothing. `rooms` and `version` are as for the preview of a publication."""
    caller.require("scheduler", timetable)
    news = _news(repo, timetable, of, rooms, version)
    people = news.people() if news else []
    if person is not None and person not in people:
        raise UnknownPerson(f"{person} would get no message", person, people)
    with repo.database.read() as session:
        options, known = options_in(session, timetable), contacts.stored_in(session, timetable)
        note = holds.REPLACES if of == "everyone" and holds.held_in(session, timetable) else ""
    base, drafts = repo.settings.public_url, []

    @cache
    def news_since(heard: int) -> News:
        assert news
        return News(Edition.at(repo, timetable, heard) if heard else None, news.after)

    for one in people[offset : offset + limit] if person is None else [person]:
        assert news
        contact = known.get(one) or Contact(one, "", "")
        with repo.database.read() as session:
            heard = None if of == "latest" else outbox.last_heard(session, timetable, one)
        own = news if heard is None else news_since(heard)
        if of == "next" and not own.concerns(one):  # it cancels a message that has not left
            continue
        links = {role: f"{base}/my/(their own link)" for role in own.roles(one) if base}
        letter = own.letter(one, Wrapping(contact.name, note, options.footer, links))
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


def _news(
    repo: Repository, timetable: str, of: Occasion, rooms: bool | None, version: int | None
) -> News | None:
    published = publications.published_state(repo, timetable)
    shown = Edition(repo, published) if published else None
    if of == "next":
        return News(shown, Edition(repo, unpublished.would_publish(repo, timetable, rooms, version)))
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
