"""A table of people's names and e-mail addresses. It is read beside a problem, and is no part of one."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.addresses import email_address, person_name
from examshift_engine.formats.limits import Faults, quoted, refuse_size, too_many
from examshift_engine.formats.options import IGNORE, ReadOptions
from examshift_engine.formats.tables import address_columns, vocabulary
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.data_rows import take_rows
from examshift_engine.formats.tables.headings import chosen_fields, positions_of, unknown
from examshift_engine.formats.tables.recognise import open_tables
from examshift_engine.formats.tables.table import RawTable, ReadState, Row, Table
from examshift_engine.messages import listed

KIND = "contacts"
MOST_CONTACTS = 500_000
_HEADER_WITHIN = 30  # rows, as for other tables
_MOST_OFFERED = 100  # columns of one table
# The better heading comes first.
_HEADINGS = {
    "email": address_columns.HEADINGS,
    "first_name": [
        "preferredfirstname",
        "firstname",
        "firstnames",
        "givenname",
        "givennames",
        "forename",
        "forenames",
        "studentfirstname",
        "first",
        "vorname",
        "prenom",
        "nombre",
    ],
    "surname": [
        "surname",
        "lastname",
        "familyname",
        "studentlastname",
        "studentsurname",
        "last",
        "nachname",
        "familienname",
        "nom",
        "apellido",
        "apellidos",
    ],
    "name": [
        "fullname",
        "displayname",
        "studentname",
        "candidatename",
        "staffname",
        "name",
        "preferredname",
        "nomcomplet",
        "nombrecompleto",
        "nome",
    ],
}
FIELDS = ("person", *_HEADINGS)


@dataclass(frozen=True)
class Contact:
    """A student or a member of staff. Either `name` or `email` may be empty."""

    person: str
    name: str
    email: str


@dataclass(frozen=True)
class ContactList:
    """`rejects` are the rows that could not be read, and `unread` the people whom they name."""

    contacts: list[Contact]
    assumptions: tuple[str, ...]
    rejects: list[Fault]
    unread: frozenset[str]


@dataclass(frozen=True)
class Column:
    """`field` is what it would be read as, if anything. `number` counts from 1."""

    table: str
    number: int
    heading: str
    example: str
    field: str | None


def columns_of(name: str, data: bytes, options: ReadOptions) -> list[Column]:
    """For choosing among them, even in a file that cannot be read as it is."""
    refuse_size(name, len(data))
    reading, found = ReadState(options), []
    for source in open_tables({name: data}, reading):
        if source.rows and not source.hidden:
            table = _table(source, reading)
            try:
                _refuse_doubt(table, reading)
            except InputError:
                del table.columns["email"]
            fields = {at: field for field, columns in table.columns.items() for at in columns}
            found += [
                Column(
                    table.name, at + 1, text, next(address_columns.cells_in(table, at), ""), fields.get(at)
                )
                for at, text in enumerate(table.headings[:_MOST_OFFERED])
                if text
            ]
    return found


def parse_contacts(
    name: str, data: bytes, people: Iterable[str], options: ReadOptions, *, for_names: bool = False
) -> ContactList:
    """Ids are matched to those of `people` though a spreadsheet has respelt them. Other ids are kept.

    A list that is read `for_names` needs names, and any addresses in it are passed over.
    """
    refuse_size(name, len(data))
    reading = ReadState(options)
    ids = Names("person", people, reading)
    tables = _tables(name, data, ids, reading, for_names)
    reading.faults = Faults(most=MOST_CONTACTS)
    found: dict[str, tuple[Contact, Row]] = {}
    unread = set()
    for row in reading.rows(*tables):
        if (contact := _contact(row, ids)) is None:
            continue
        earlier, first = found.get(contact.person, (contact, row))
        if earlier.email and contact.email and earlier.email.casefold() != contact.email.casefold():
            where = f"row {first.number}" + f" of {first.table.name}" * (first.table is not row.table)
            row.fault(f"{quoted(contact.person)} has another address in {where}; keep one", "email")
        if row.faulty:
            unread.add(contact.person)
        else:
            merged = Contact(contact.person, earlier.name or contact.name, earlier.email or contact.email)
            found[contact.person] = merged, first if earlier.email else row
    contacts = [contact for person, (contact, _) in found.items() if person not in unread]
    return ContactList(contacts, reading.assumptions, reading.faults.listed(), frozenset(unread))


def _contact(row: Row, ids: Names) -> Contact | None:
    if any(row.cells[len(row.table.headings) :]):
        row.fault("this row has more cells than there are headings; put quotes round text with a separator")
    # One list may have a column of students' ids and another of staff's.
    if not (cell := next(filter(None, (row.cells[at] for at in row.table.columns["person"])), "")):
        row.fault("this is empty", "person")
    if not cell or (person := row.parse("person", cell, ids.or_new, None)) is None:
        return None
    return contact_in(row, person)


def contact_in(row: Row, person: str) -> Contact:
    # Nan and Null are names, though in other columns such a cell is blank.
    first, surname, whole = (
        "" if row.raw(part) in ("NULL", "#N/A", "N/A", "-", *row.table.source.errors) else row.raw(part)
        for part in ("first_name", "surname", "name")
    )
    name = f"{first} {surname}" if first and surname else whole or first or surname
    if first and not surname and whole and first not in whole:  # "Vorname" beside "Name"
        name = f"{first} {whole}"
    return Contact(person, row.parse("name", name, person_name, ""), row.get("email", email_address, ""))


def _tables(name: str, data: bytes, ids: Names, reading: ReadState, for_names: bool) -> list[Table]:
    sources = [source for source in open_tables({name: data}, reading) if not source.hidden]
    reading.faults.raise_any()
    found = [_table(source, reading) for source in sources if source.rows]
    for table in found if for_names else ():
        table.columns.pop("email", None)
    tables = [table for table in found if not _missing(table, for_names)]
    if not tables:
        raise InputError(
            _lacking(max(found, key=_merit), for_names) if found else Fault("this is empty", name)
        )
    for table in found:
        if not any(table is used for used in tables):
            wanted = "names" if for_names else "addresses"
            reading.assume(f"{table.name} was not used, as it has no ids beside {wanted}.")
            continue
        _refuse_doubt(table, reading)
        take_rows(table)
        _keep_known_ids(table, ids)
        for note in table.source.notes:
            reading.assume(note)
        used = table.fields_by_column
        if unused := [quoted(text) for at, text in enumerate(table.headings) if text and at not in used]:
            reading.assume(f"{table.name}: nothing was taken from {listed(unused)}.")
    if not (rows := sum(len(table.rows) for table in tables)):
        raise InputError(Fault("there are no contacts under the headings", name))
    if rows > MOST_CONTACTS:
        raise InputError(Fault(too_many("contacts", rows, MOST_CONTACTS), name))
    return tables


def _refuse_doubt(table: Table, reading: ReadState) -> None:
    chosen = chosen_fields(table.source, KIND, reading)
    if "email" in table.columns and "email" not in chosen.values():
        settled = {at for heading in chosen for at in positions_of(table.headings, heading)}
        address_columns.refuse_doubt(table, settled)


def _merit(table: Table) -> tuple[int, int]:
    return len(table.columns.keys() & {"person", "email"}), len(table.columns)


def _table(source: RawTable, reading: ReadState) -> Table:
    chosen = chosen_fields(source, KIND, reading)
    if wrong := set(chosen.values()) - {*FIELDS, IGNORE}:
        raise InputError(Fault(f"{quoted(min(wrong))} is not one of {', '.join(FIELDS)}", field="columns"))
    if twice := [field for field in FIELDS if list(chosen.values()).count(field) > 1]:
        raise InputError(Fault(f"two columns are chosen as the {twice[0]}; keep one", field="columns"))
    candidates = (
        Table(source, KIND, header=at, columns=_columns(headings, chosen))
        for at, headings in enumerate(source.rows[:_HEADER_WITHIN])
    )
    table = max(candidates, key=_merit)
    if not table.columns:
        return unknown(source)
    for heading in chosen:
        if not positions_of(table.headings, heading):
            raise InputError(Fault(f"{table.name} has no column {quoted(heading)}", field="columns"))
    return table


def _columns(headings: list[str], chosen: dict[str, str]) -> dict[str, list[int]]:
    columns = {field: at for heading, field in chosen.items() if (at := positions_of(headings, heading)[:1])}
    taken = {at for heading in chosen for at in positions_of(headings, heading)}
    keys = {
        at: vocabulary.key_of(re.sub(r"\(s\)|\(required\)", "", heading, flags=re.IGNORECASE))
        for at, heading in enumerate(headings)
        if at not in taken
    }
    for field, names in _HEADINGS.items():
        if ranked := [(names.index(key), at) for at, key in keys.items() if key in names]:
            columns.setdefault(field, [min(ranked)[1]])
    ids = [(rank, at) for at in keys if (rank := vocabulary.rank("people", "person", headings[at]))]
    ids += [((1000, 0), at) for at, key in keys.items() if key in ("staff", "employeeid", "employeenumber")]
    if ids:
        columns.setdefault("person", [at for _, at in sorted(ids)])
    return {field: at for field, at in columns.items() if field != IGNORE}


def _keep_known_ids(table: Table, ids: Names) -> None:
    """Of several columns of ids, the one that the timetable goes by comes first.

    Another is kept only for rows that leave the first empty, as its numbers may be other people's ids.
    """
    columns = table.columns["person"]
    known = {at: sum(cells[at] in ids for _, cells in table.rows if cells[at]) for at in columns}
    best = max(columns, key=known.__getitem__)
    gaps = [cells for _, cells in table.rows if not cells[best]]
    table.columns["person"] = [
        best,
        *(at for at in columns if any(cells[at] in ids for cells in gaps if cells[at])),
    ]


def _missing(table: Table, for_names: bool) -> list[str]:
    wanted = {"Student ID or Staff ID": {"person"}}
    wanted |= {"Name": {"name", "first_name", "surname"}} if for_names else {"Email": {"email"}}
    return [heading for heading, fields in wanted.items() if fields.isdisjoint(table.columns)]


def _lacking(table: Table, for_names: bool) -> Fault:
    missing = " and ".join(f"a column headed {heading}" for heading in _missing(table, for_names))
    headings = ", ".join(quoted(heading) for heading in table.headings[:12] if heading)
    row = table.source.numbers[table.header or 0]
    return Fault(f"this needs {missing}; the headings are {headings}", table.name, row)
