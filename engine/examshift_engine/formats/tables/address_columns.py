"""Which column of a contact list has the addresses to write to. Mail carries private links."""

from collections.abc import Collection, Iterator

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.table import Table
from examshift_engine.formats.tables.vocabulary import key_of

_MAIL = ["email", "emailaddress", "emailaddr", "emailid", "mail", "mailaddress", "emailadresse", "courriel"]
_MAIL += ["adresseemail", "correo", "correoelectronico"]
_INSTITUTIONS = ["university", "uni", "univ", "institutional", "institution", "campus", "college", "school"]
_INSTITUTIONS += ["academic", "official", "work"]
_UNSTATED = ["primary", "student", "staff", "candidate", "preferred", "", "contact", "user"]
# A heading with one of these is plainly not the person's address at the institution.
_ELSEWHERE = ["personal", "privat", "home", "alternat", "second", "tutor", "supervisor", "advis", "parent"]
_ELSEWHERE += ["guardian", "emergency", "manager", "lecturer", "teacher", "instructor", "sponsor"]


def _headings(owners: list[str]) -> list[str]:
    return [key for owner in owners for word in _MAIL for key in (owner + word, word + owner)]


_OFFICIAL, _PERSONAL = _headings(_INSTITUTIONS), _headings(["personal"])
# The better comes first. Others, such as "Tutor email", are never taken unasked.
HEADINGS = [*_OFFICIAL, *_headings(_UNSTATED), "emails", *_PERSONAL]


def cells_in(table: Table, column: int) -> Iterator[str]:
    body = table.source.rows[(table.header or 0) + 1 :]
    return (row[column] for row in body if column < len(row) and row[column])


def refuse_doubt(table: Table, settled: Collection[int]) -> None:
    """Asks, if the addresses that would be taken may be personal, and another column holds different ones."""
    (taken,) = table.columns["email"]
    keys = [key_of(heading) for heading in table.headings]
    if keys[taken] in _OFFICIAL:
        return

    def is_rival(at: int) -> bool:
        is_worse = keys[at] in HEADINGS or any(word in keys[at] for word in _ELSEWHERE)
        if is_worse and keys[at] != keys[taken] and keys[taken] not in _PERSONAL:
            return False
        cells = [cell.casefold() for cell in cells_in(table, at)]
        addresses = [cell for cell in cells if "@" in cell[1:]]
        if 2 * len(addresses) < len(cells):
            return False
        return bool(addresses and set(addresses) - {cell.casefold() for cell in cells_in(table, taken)})

    if rivals := [at for at in range(len(keys)) if at != taken and at not in settled and is_rival(at)]:
        columns = sorted([taken, *rivals])
        asked = question(
            "rival_addresses",
            "the columns {headings} each hold addresses; choose the one to write to ({option:columns})",
            "columns",
            [f"#{at + 1}" for at in columns],
            kind="contacts",
            field="email",
            headings=" and ".join(quoted(table.headings[at] or f"#{at + 1}") for at in columns),
        )
        raise InputError(Fault(asked, table.name, table.source.numbers[table.header or 0]))
