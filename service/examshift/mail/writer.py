"""Writing a claimed message, from the contacts and the publications as they are when it is sent."""

import hashlib
import threading
from functools import lru_cache, partial
from itertools import takewhile
from typing import NamedTuple

from sqlalchemy import bindparam
from sqlmodel import Session, select

from examshift.access import standing_links
from examshift.mail.claims import Claim
from examshift.mail.letters import Edition, News, Wrapping
from examshift.mail.mime import Letter, write_message
from examshift.mail.options import MailOptions
from examshift.settings import ServiceSettings
from examshift.store.tables import ContactRow, MailingRow, MailSettingRow, MessageRow, now, table_of
from examshift.timetables.repository import Repository
from examshift_engine.formats.addresses import mailbox

_KEPT = 4  # comparisons and editions; each holds every person's exams
_mailbox = lru_cache(maxsize=16)(mailbox)
_options = lru_cache(maxsize=16)(MailOptions.model_validate_json)

_MAILINGS, _SETTINGS, _CONTACTS = table_of(MailingRow), table_of(MailSettingRow), table_of(ContactRow)
_PARTS = (
    _MAILINGS.join(_SETTINGS, _SETTINGS.c.id == _MAILINGS.c.timetable_id)
    .outerjoin(
        _CONTACTS,
        (_CONTACTS.c.timetable_id == _MAILINGS.c.timetable_id) & (_CONTACTS.c.person == bindparam("person")),
    )
    .select()
    .with_only_columns(
        _MAILINGS.c.id, _MAILINGS.c.version, _SETTINGS.c.data, _CONTACTS.c.name, _CONTACTS.c.email
    )
    .where(_MAILINGS.c.timetable_id == bindparam("timetable_id"), _MAILINGS.c.number == bindparam("number"))
)


class Written(NamedTuple):
    address: str
    data: bytes


class Writer:
    """Lives while there is mail to send, so that a comparison is made once and is not kept for long."""

    def __init__(self, repo: Repository) -> None:
        self._repo, self._one_at_a_time = repo, threading.Lock()
        self._edition = lru_cache(_KEPT)(partial(Edition.at, repo))
        self._news = lru_cache(_KEPT)(self._compare)

    def _compare(self, timetable: str, since: int, version: int) -> News:
        return News(self._edition(timetable, since) if since else None, self._edition(timetable, version))

    def write(self, claim: Claim) -> Written | str:
        """The message, or the state of one that is not to be sent."""
        repo, timetable, person = self._repo, claim.timetable_id, claim.person
        with repo.database.read() as session:
            found = session.connection().execute(_PARTS, claim._asdict()).one()
            note = _notes(session, claim) if claim.always else ""
        with self._one_at_a_time:
            news = self._news(timetable, claim.since, found.version)
            needed, roles = claim.always or news.concerns(person), news.roles(person)
        if not needed:
            return "superseded"  # it changed, and changed back
        if not found.email:
            return "no_address"
        options, links = _options(found.data), {}
        if base := repo.settings.public_url:
            secrets = standing_links.secrets_for(repo, timetable, [(role, person) for role in roles])
            links = {role: f"{base}/my/{secret}" for (role, _), secret in secrets.items() if secret}
        wrapping = Wrapping(found.name, note, options.footer, links)
        key = hashlib.sha256(f"{found.id} {person}".encode()).hexdigest()[:32]
        to = found.name, found.email
        return Written(found.email, as_mail(repo.settings, options, news.letter(person, wrapping), to, key))


def _notes(session: Session, claim: Claim) -> str:
    """Its own mailing's note, after those of the messages whose place it took."""
    theirs = select(MessageRow.number, MessageRow.state, MailingRow.note).where(
        MessageRow.timetable_id == claim.timetable_id,
        MessageRow.person == claim.person,
        MessageRow.number <= claim.number,
        MailingRow.timetable_id == claim.timetable_id,
        MailingRow.number == MessageRow.number,
    )
    own, *earlier = sorted(session.exec(theirs), reverse=True)
    told = [own, *takewhile(lambda row: row[1] == "superseded", earlier)]
    return "\n\n".join(dict.fromkeys(note for _, _, note in reversed(told) if note))


def as_mail(
    settings: ServiceSettings, options: MailOptions, letter: Letter, to: tuple[str, str], key: str
) -> bytes:
    reply_to = _mailbox(options.reply_to) if options.reply_to else None
    return write_message(letter, _mailbox(settings.mail_from or ""), to, reply_to, key, now())
