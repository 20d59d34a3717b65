"""Contacts: the one table that holds names and addresses. Nothing here touches the log."""

from collections.abc import Collection, Sequence
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from sqlalchemy import bindparam, delete, insert, select
from sqlmodel import Session

from examshift.store.tables import ContactRow, table_of
from examshift.timetables.caller import Caller
from examshift.timetables.lifetime import require_live
from examshift.timetables.queries.recipients import RecipientRole, all_recipients, recipients_of
from examshift.timetables.queries.respelt_ids import UnknownPerson
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of
from examshift_engine import Fault, InputError
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.addresses import email_address, person_name
from examshift_engine.formats.limits import Faults, quoted, validation_faults
from examshift_engine.formats.tables.entities.contacts import Contact, parse_contacts
from examshift_engine.model.fields import Id, Text

_CONTACTS = table_of(ContactRow)


class GivenContact(BaseModel):
    model_config = ConfigDict(extra="forbid")

    person: Annotated[Id, Field(examples=["S00017"])]
    name: Text = ""
    email: Annotated[Text, Field(examples=["s00017@students.example.edu"])] = ""


class ListedContact(BaseModel):
    """`role` is null for someone who has no exam in the working version, and is no invigilator."""

    person: str
    role: RecipientRole | None
    name: str
    email: str


class ContactsStored(BaseModel):
    """`without_exam` counts the contacts given whose id is in no exam, and `without_address` the people
    with an exam who still have no address."""

    added: int
    changed: int
    unchanged: int
    removed: int
    without_exam: int
    without_address: int
    assumptions: list[str] = []
    rejects: list[Fault] = []


def upload(
    repo: Repository,
    caller: Caller,
    timetable: str,
    name: str,
    data: bytes,
    options: ReadOptions | None = None,
    *,
    replace: bool = False,
    partial: bool = False,
    dry_run: bool = False,
) -> ContactsStored:
    """One bad row refuses the file, unless `partial`. With `replace`, people not in it are forgotten."""
    caller.require("scheduler", timetable)
    people = all_recipients(repo.state(timetable).problem)
    read = parse_contacts(name, data, people, options or ReadOptions())
    if read.rejects and not (partial and read.contacts):
        faults = Faults()
        faults.extend(read.rejects)
        faults.raise_any()
    stored = _store(repo, timetable, read.contacts, people, replace, dry_run, keep=read.unread)
    return stored.model_copy(update={"assumptions": list(read.assumptions), "rejects": read.rejects})


def put(
    repo: Repository,
    caller: Caller,
    timetable: str,
    given: Sequence[GivenContact],
    *,
    replace: bool = False,
    dry_run: bool = False,
) -> ContactsStored:
    """All or none. Ids are taken exactly as they are."""
    caller.require("scheduler", timetable)
    people, faults = all_recipients(repo.state(timetable).problem), Faults()
    contacts: dict[str, Contact] = {}
    for number, one in enumerate(given):
        place, values = f"items.{number}." if given[1:] else "", []
        for field, text, parse in (("name", one.name, person_name), ("email", one.email, email_address)):
            try:
                values.append(parse(text) if text.strip() else "")
            except InputError as error:
                faults.add(error.faults[0].message, field=place + field)
        if one.person in contacts:
            faults.add(f"{quoted(one.person)} is listed twice", field=place + "person")
        if len(values) == 2:
            contacts[one.person] = Contact(one.person, *values)
    faults.raise_any()
    return _store(repo, timetable, list(contacts.values()), people, replace, dry_run)


def put_one(
    repo: Repository, caller: Caller, timetable: str, person: str, name: str, email: str
) -> ContactsStored:
    try:
        given = GivenContact(person=person, name=name, email=email)
    except ValidationError as error:
        raise InputError(*validation_faults(error, None)) from None
    return put(repo, caller, timetable, [given])


def remove(repo: Repository, caller: Caller, timetable: str, person: str) -> None:
    caller.require("scheduler", timetable)
    with repo.database.write() as session:
        if (row := session.get(ContactRow, (timetable, person))) is None:
            message = f"timetable {timetable} has no contact with this id"
            raise UnknownPerson(message, person, stored_in(session, timetable))
        session.delete(row)


def list_contacts(
    repo: Repository, caller: Caller, timetable: str, *, missing: bool = False, search: str = ""
) -> list[ListedContact]:
    """Everyone who has an exam or a contact, by id. With `missing`, those with an exam and no address."""
    caller.require("scheduler", timetable)
    groups = recipients_of(repo.state(timetable).problem)
    roles: dict[str, RecipientRole] = {person: role for role in reversed(groups) for person in groups[role]}
    with repo.database.read() as session:
        stored = stored_in(session, timetable)
    found, wanted = [], search.strip().casefold()
    for person in sorted(roles.keys() | stored.keys()):
        one = stored.get(person) or Contact(person, "", "")
        if missing and (one.email or person not in roles):
            continue
        if wanted in f"{person}\n{one.name}\n{one.email}".casefold():
            found.append(ListedContact(**vars(one), role=roles.get(person)))
    return found


def stored_in(session: Session, timetable: str) -> dict[str, Contact]:
    rows = session.connection().execute(_CONTACTS.select().filter_by(timetable_id=timetable))
    return {row.person: Contact(row.person, row.name, row.email) for row in rows}


def names_in(session: Session, timetable: str, people: Collection[str]) -> dict[str, str]:
    """Of those who have one."""
    named = _CONTACTS.c.timetable_id == timetable, _CONTACTS.c.person.in_(people), _CONTACTS.c.name != ""
    rows = session.connection().execute(select(_CONTACTS.c.person, _CONTACTS.c.name).where(*named))
    return {row.person: row.name for row in rows}


def add_in(repo: Repository, session: Session, timetable: str, given: Sequence[Contact]) -> None:
    """As part of another write. A name or an address that is left empty stays as it was."""
    _lock(repo, session, timetable)
    for one in given:
        row = session.get(ContactRow, (timetable, one.person)) or ContactRow(
            timetable_id=timetable, **vars(one)
        )
        row.name, row.email = one.name or row.name, one.email or row.email
        session.add(row)


def _lock(repo: Repository, session: Session, timetable: str) -> None:
    repo.database.advisory_lock(session, f"examshift contacts {timetable}")


def reachable_in(session: Session, timetable: str) -> set[str]:
    """Those who have an address."""
    query = select(_CONTACTS.c.person).where(_CONTACTS.c.timetable_id == timetable, _CONTACTS.c.email != "")
    return set(session.connection().scalars(query))


def _store(
    repo: Repository,
    timetable: str,
    given: list[Contact],
    people: frozenset[str],
    replace: bool,
    dry_run: bool,
    keep: Collection[str] = (),
) -> ContactsStored:
    with repo.database.write() as session:
        _lock(repo, session, timetable)
        tip_of(session, timetable)
        require_live(session, timetable)
        old = stored_in(session, timetable)
        new = {one.person: one for one in given}
        for person in () if replace else new.keys() & old.keys():  # a list of addresses keeps the names
            new[person] = Contact(person, new[person].name or old[person].name, new[person].email)
        differing = [one for one in new.values() if old.get(one.person) != one]
        changed = [one.person for one in differing if one.person in old]
        removed = [person for person in old if replace and person not in new and person not in keep]
        if not dry_run and (gone := changed + removed):
            this = delete(_CONTACTS).filter_by(timetable_id=timetable, person=bindparam("gone"))
            session.connection().execute(this, [{"gone": person} for person in gone])
        if not dry_run and differing:
            rows = [vars(one) | {"timetable_id": timetable} for one in differing]
            session.connection().execute(insert(_CONTACTS), rows)
    reachable = {person for person, one in (old | new).items() if one.email}.difference(removed)
    return ContactsStored(
        added=len(differing) - len(changed),
        changed=len(changed),
        unchanged=len(new) - len(differing),
        removed=len(removed),
        without_exam=len(new.keys() - people),
        without_address=len(people - reachable),
    )
