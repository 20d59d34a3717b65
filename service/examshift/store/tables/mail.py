"""Contacts, e-mail and its outbox."""

from datetime import datetime

from sqlalchemy import Index, Text
from sqlmodel import Field, SQLModel

from examshift.store.tables.base import Owned, later_field, now_field, person_field, timetable_field


class ContactRow(SQLModel, table=True):
    """The only place that holds a person's name or address."""

    __tablename__ = "contacts"

    timetable_id: str = timetable_field(primary_key=True)
    person: str = person_field(primary_key=True)
    name: str
    email: str


class MailSettingRow(Owned, table=True):
    """One for each timetable at most, under the timetable's own id."""

    __tablename__ = "mail_settings"

    enabled: bool
    data: str = Field(sa_type=Text)
    told_version: int  # publications are in the outbox up to here
    held: bool = False  # since a restore, until an officer says how to go on


class MailingRow(Owned, table=True):
    """One publication's messages, or those that an officer asked for."""

    __tablename__ = "mailings"

    number: int
    version: int  # of the publication that its messages show
    requested_by: str | None = None
    note: str = Field(default="", sa_type=Text)


class MailRequestRow(Owned, table=True):
    """An officer's own words, which wait for a second approver."""

    __tablename__ = "mail_requests"

    kind: str
    note: str = Field(sa_type=Text)
    data: str = Field(sa_type=Text)  # JSON: the `people` to tell
    actor: str
    state: str = "waiting"
    decided_at: datetime | None = later_field()
    decided_by: str | None = None


class MessageRow(SQLModel, table=True):
    """The outbox. A message is written only when it is sent, so this holds no name or address."""

    __tablename__ = "messages"
    __table_args__ = (Index("ix_messages_due", "state", "due_at"),)

    timetable_id: str = timetable_field(primary_key=True)
    person: str = person_field(primary_key=True)
    number: int = Field(primary_key=True)  # of the mailing
    since: int  # the publication that the person last heard of, or 0
    always: bool = False  # it goes even if nothing has changed
    state: str = "waiting"
    attempts: int = 0
    in_doubt: bool = False  # an attempt may have reached the person
    due_at: datetime = now_field()
    outcome: str | None = None


class MailPaceRow(SQLModel, table=True):
    """One row, through which all servers keep to the sending rate and report the SMTP server's state."""

    __tablename__ = "mail_pace"

    id: int = Field(default=1, primary_key=True)
    next_at: datetime = now_field()
    trouble: str | None = None
    trouble_since: datetime | None = later_field()
