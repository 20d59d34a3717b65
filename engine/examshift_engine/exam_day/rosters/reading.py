"""Reading the table of invigilators, and an earlier roster."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from examshift_engine.errors import Fault, InputError
from examshift_engine.exam_day.rosters.records import MOST_INVIGILATORS, Duty, Invigilator, Roster
from examshift_engine.formats.limits import too_many
from examshift_engine.formats.options import ReadOptions
from examshift_engine.formats.reading import table_files
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names, loose
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.entities.contacts import Contact, contact_in
from examshift_engine.formats.tables.recognise import find_side_tables
from examshift_engine.formats.tables.table import SHEET_MARK, ReadState, Row
from examshift_engine.messages import listed, message
from examshift_engine.model.problem import Problem

_NO_TABLE = "there is no table of invigilators: add a file or sheet of that name, with a column invigilator"
_ANY = ("any", "all", "*", "anywhere", "no limit", "unlimited")
_CHIEF = re.compile(r"(chief|senior|lead|head)( (invigilator|proctor))?")
_NOT_CHIEF = re.compile(r"invigilator|proctor|(assistant|junior|ordinary)( (invigilator|proctor))?")


class InvigilatorList(NamedTuple):
    invigilators: tuple[Invigilator, ...]
    assumptions: tuple[str, ...]
    contacts: list[Contact]  # of those who have a name or an address in the table
    files: frozenset[str]  # that they were read from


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
    if (count := sum(len(table.rows) for table in tables)) > 100 * MOST_INVIGILATORS:
        raise InputError(Fault(too_many("rows", count, 100 * MOST_INVIGILATORS), tables[0].name))
    season = Season(problem.period_list, reading)
    sites = Names("site", {room.site for room in problem.rooms.values()} - {""}, reading)
    has_sites = any(room.site for room in problem.rooms.values())
    if not has_sites and any(table.cells("sites") for table in tables):
        reading.assume("No room has a site, so the invigilators' sites change nothing.")
    entries: dict[str, _Entry] = {}
    for row in reading.rows(*tables):
        if name := row.need("invigilator", values.identifier):
            entry = entries.setdefault(name, _Entry())
            entry.take(row, season, sites if has_sites else None)
            entry.contact = entry.contact or _contact(row, name)
    if len(entries) > MOST_INVIGILATORS:
        reading.faults.add(too_many("invigilators", len(entries), MOST_INVIGILATORS), tables[0].name)
    reading.faults.raise_any()
    if not entries:
        raise InputError(Fault("there are no invigilators under the headings", tables[0].name))
    if alike := _spelt_alike(list(entries)):
        reading.assume(
            f"These invigilators were taken for different people, so check their ids: {listed(alike)}."
        )
    chiefs_named = any(table.cells("chief") for table in tables)
    people = (entry.invigilator(name, problem, chiefs_named) for name, entry in entries.items())
    contacts = [entry.contact for entry in entries.values() if entry.contact]
    used = frozenset(table.name.partition(SHEET_MARK)[0] for table in tables)
    return InvigilatorList(tuple(people), reading.assumptions, contacts, used)


@dataclass
class _Entry:
    """What one person's rows have said so far."""

    unavailable: frozenset[str] = frozenset()
    available: frozenset[str] | None = None
    most_duties: int | None = None
    sites: frozenset[str] = frozenset()
    chief: bool = False
    contact: Contact | None = None

    def take(self, row: Row, season: Season, sites: Names | None) -> None:
        self.unavailable |= row.get("unavailable", lambda cell: _periods(cell, season), frozenset())
        if row.raw("available"):
            self.available = row.get("available", lambda cell: _periods(cell, season), frozenset()).union(
                self.available or ()
            )
        if values.plain(row.text("most_duties")) not in ("", *_ANY):
            most = row.get("most_duties", values.whole, 0)
            self.most_duties = most if self.most_duties is None else min(most, self.most_duties)
        if sites and (row.text("sites") in sites or values.plain(row.text("sites")) not in _ANY):
            self.sites = self.sites.union(row.get("sites", sites.several, ()))
        self.chief |= row.get("chief", _is_chief, False)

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
