"""Reading the table of invigilators, and an earlier roster."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

from examshift_engine.errors import Fault, InputError
from examshift_engine.exam_day.rosters.records import MOST_INVIGILATORS, Duty, Invigilator, Roster
from examshift_engine.exam_day.rosters.understanding import TimesRead, how_read
from examshift_engine.formats.limits import too_many
from examshift_engine.formats.options import ReadOptions
from examshift_engine.formats.reading import table_files
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names, loose
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.entities.contacts import Contact, contact_in
from examshift_engine.formats.tables.recognise import find_side_tables
from examshift_engine.formats.tables.side_tables import side_kind
from examshift_engine.formats.tables.table import SHEET_MARK, ReadState, Row
from examshift_engine.messages import listed, message
from examshift_engine.model.problem import Problem

_NO_TABLE = "there is no table of invigilators: add a file or sheet of that name, with a column invigilator"
_OTHER_TABLES = {"duties": "a roster", "hours": "a list of hours worked"}
_OTHER_TABLE = (
    "this is {what}, not the table of invigilators with their days off and limits. "
    "To take its people all the same, delete its other columns"
)
_ANY = ("any", "all", "*", "anywhere", "no limit", "unlimited")
_CHIEF = re.compile(r"(chief|senior|lead|head)( (invigilator|proctor))?")
_NOT_CHIEF = re.compile(r"invigilator|proctor|(assistant|junior|ordinary)( (invigilator|proctor))?")
# What wins where one person's rows disagree.
_SETTLED = {
    "most duties": "the lowest was taken",
    "chief": "they may be chief",
    "sites": "they work only at the sites that are named",
    "name": "the first was taken",
    "email": "the first was taken",
}


class InvigilatorList(NamedTuple):
    invigilators: tuple[Invigilator, ...]
    assumptions: tuple[str, ...]
    contacts: list[Contact]  # of those who have a name or an address in the table
    files: frozenset[str]  # that they were read from
    understood: tuple[str, ...]  # its columns, chiefs and absences, in words


def read_invigilators(
    files: Mapping[str, bytes], problem: Problem, options: ReadOptions | None = None
) -> InvigilatorList:
    """From a file of their own, or from among a problem's tables. A person may have several rows."""
    reading = ReadState(options or ReadOptions())
    tables = find_side_tables(table_files(files), "invigilators", ("invigilator",), reading)
    if not tables:
        raise InputError(
            Fault(message("no_invigilators", _NO_TABLE), next(iter(files)) if len(files) == 1 else None)
        )
    for table in tables:
        if (kind := side_kind(table.source, reading)) in _OTHER_TABLES:
            raise InputError(
                Fault(message("not_invigilators", _OTHER_TABLE, what=_OTHER_TABLES[kind]), table.name)
            )
    if (count := sum(len(table.rows) for table in tables)) > 100 * MOST_INVIGILATORS:
        raise InputError(Fault(too_many("rows", count, 100 * MOST_INVIGILATORS), tables[0].name))
    season = Season(problem.period_list, reading)
    sites = Names("site", {room.site for room in problem.rooms.values()} - {""}, reading)
    has_sites = any(room.site for room in problem.rooms.values())
    if not has_sites and any(table.cells("sites") for table in tables):
        reading.assume("No room has a site, so the invigilators' sites change nothing.")
    entries: dict[str, _Entry] = {}
    times: TimesRead = defaultdict(set)
    for row in reading.rows(*tables):
        if name := row.need("invigilator", values.identifier):
            entry = entries.setdefault(name, _Entry())
            for read in entry.take_times(row, season):
                times[read].add(name)
            entry.take_limits(row, sites if has_sites else None)
            entry.take_contact(_contact(row, name))
    if len(entries) > MOST_INVIGILATORS:
        reading.faults.add(too_many("invigilators", len(entries), MOST_INVIGILATORS), tables[0].name)
    reading.faults.raise_any()
    if not entries:
        raise InputError(Fault("there are no invigilators under the headings", tables[0].name))
    if alike := _spelt_alike(list(entries)):
        reading.assume(
            f"These invigilators were taken for different people, so check their ids: {listed(alike)}."
        )
    for topic, outcome in _SETTLED.items():
        if torn := [name for name, entry in entries.items() if len(entry.said.get(topic, ())) > 1]:
            says = "The rows for {people:ids} disagree under {topic}, so {outcome}."
            reading.advise("rows_disagree", says, people=torn, topic=topic, outcome=outcome)
    chiefs_named = any(table.cells("chief") for table in tables)
    people = tuple(entry.invigilator(name, problem, chiefs_named) for name, entry in entries.items())
    contacts = [entry.contact for entry in entries.values() if entry.contact]
    used = frozenset(table.name.partition(SHEET_MARK)[0] for table in tables)
    understood = tuple(how_read(problem, tables, people, times))
    return InvigilatorList(people, reading.assumptions, contacts, used, understood)


@dataclass
class _Entry:
    """What one person's rows have said so far."""

    unavailable: frozenset[str] = frozenset()
    available: frozenset[str] | None = None
    most_duties: int | None = None
    sites: frozenset[str] = frozenset()
    chief: bool = False
    contact: Contact | None = None
    said: dict[str, set[object]] = field(default_factory=lambda: defaultdict(set))  # by topic in `_SETTLED`

    def take_times(self, row: Row, season: Season) -> Iterator[tuple[str, str, frozenset[str]]]:
        """Gives each cell that it takes, as a key of `TimesRead`."""
        for text, periods in row.each("unavailable", lambda cell: _periods(cell, season)):
            self.unavailable |= periods
            if periods:
                yield "unavailable", text, periods
        if text := row.raw("available"):
            periods = row.get("available", lambda cell: _periods(cell, season), frozenset[str]())
            self.available = periods.union(self.available or ())
            yield "available", text, periods

    def take_limits(self, row: Row, sites: Names | None) -> None:
        if (limit := values.plain(row.text("most_duties"))) in _ANY:
            self.said["most duties"].add(None)
        elif limit:
            most = row.get("most_duties", values.whole, 0)
            self.most_duties = most if self.most_duties is None else min(most, self.most_duties)
            self.said["most duties"].add(most)
        if sites and (text := row.text("sites")):
            named = text in sites or values.plain(text) not in _ANY
            self.sites = self.sites.union(row.get("sites", sites.several, ()) if named else ())
            self.said["sites"].add(named)
        if row.text("chief"):
            chief = row.get("chief", _is_chief, False)
            self.chief |= chief
            self.said["chief"].add(chief)

    def take_contact(self, contact: Contact | None) -> None:
        if contact:
            first = self.contact or contact
            self.contact = replace(first, name=first.name or contact.name, email=first.email or contact.email)
            for topic, text in (("name", contact.name), ("email", contact.email)):
                self.said[topic].update([text.casefold()] if text else [])

    def invigilator(self, name: str, problem: Problem, chiefs_named: bool) -> Invigilator:
        away = self.unavailable.union(
            () if self.available is None else problem.periods.keys() - self.available
        )
        return Invigilator(name, away, self.most_duties, self.sites, self.chief or not chiefs_named)


def _contact(row: Row, person: str) -> Contact | None:
    """A roster needs no name or address, so a bad one does not stop it."""
    apart = ReadState(row.reading.options)
    contact = contact_in(replace(row, reading=apart), person)
    for fault in apart.faults.listed():
        row.reading.assume(f"This was left out: {fault}")
    return contact if contact.name or contact.email else None


def _periods(cell: str, season: Season) -> frozenset[str]:
    """A bare yes or no is about the whole season."""
    if cell.isalpha() and cell.casefold() in values.TICKS and not season.has_id(cell):
        return frozenset(season.periods if values.flag(cell) else ())
    return season.several(cell)


def _is_chief(cell: str) -> bool:
    text = values.plain(cell)
    return not _NOT_CHIEF.fullmatch(text) and bool(_CHIEF.fullmatch(text) or values.flag(cell))


def _spelt_alike(names: list[str]) -> list[str]:
    counts = Counter(map(loose, names))
    return [name for name in names if counts[loose(name)] > 1]


def read_roster(
    name: str,
    data: bytes,
    problem: Problem,
    invigilators: Iterable[Invigilator] = (),
    options: ReadOptions | None = None,
    notes: list[str] | None = None,
) -> Roster:
    """Its people, periods and rooms may have gone. What was assumed is added to `notes`."""
    reading = ReadState(options or ReadOptions())
    tables = find_side_tables(table_files({name: data}), "duties", ("invigilator", "period", "room"), reading)
    if not tables:
        raise InputError(Fault("no sheet has the columns invigilator, period and room", name))
    people = Names("invigilator", (person.id for person in invigilators), reading)
    rooms, exams = Names("room", problem.rooms, reading), Names("exam", problem.exams, reading)
    season, duties = Season(problem.period_list, reading), {}

    @cache
    def period_of(cell: str) -> str:
        with suppress(InputError):
            return season.one(cell) or cell
        return values.identifier(cell)

    for row in reading.rows(*tables):
        if not row.raw("invigilator"):  # a place that nobody filled
            continue
        person, period = row.need("invigilator", people.or_new), row.need("period", period_of)
        room, chief = row.need("room", rooms.or_new), row.get("chief", _is_chief, False)
        sat = frozenset(filter(None, map(exams.find, exams.split(row.text("exams")))))
        if person and period and room:
            duties[person, period, room] = Duty(person, period, room, chief, sat)
    reading.faults.raise_any()
    for noun, known, named in (
        ("periods", problem.periods, {duty.period for duty in duties.values()}),
        ("rooms", problem.rooms, {duty.room for duty in duties.values()}),
    ):
        if gone := named - known.keys():
            reading.assume(f"{name} has {noun} that the timetable lacks, so their duties go: {listed(gone)}.")
    if notes is not None:
        notes += reading.assumptions
    return tuple(duties.values())
