"""Everything that a timetable and its scenarios hold about one person."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from pydantic import BaseModel
from sqlalchemy import Column, Row, select
from sqlmodel import Session

from examshift.store import log, removal
from examshift.store.tables import (
    ContactRow,
    DeliveryRow,
    IdempotencyRow,
    LinkRow,
    MailRequestRow,
    ProposalRow,
    RunPartRow,
    RunRow,
    table_of,
)
from examshift.timetables.caller import Caller
from examshift.timetables.domain import event_index
from examshift.timetables.domain.events import decode
from examshift.timetables.domain.invigilation import Absence, TimedDuty, invigilation_of
from examshift.timetables.domain.mentions import Mentions
from examshift.timetables.domain.state import State
from examshift.timetables.queries import catalogue, scenarios
from examshift.timetables.queries.recipients import all_recipients
from examshift.timetables.queries.respelt_ids import UnknownPerson
from examshift.timetables.repository import Repository
from examshift.timetables.scenario_ids import parent_of
from examshift_engine import Person, Problem
from examshift_engine.exam_day.rosters.records import Invigilator
from examshift_engine.formats.appointments import appointments, take_home_appointments
from examshift_engine.formats.change_notices import papers_by_exam
from examshift_engine.messages import Sentence
from examshift_engine.model.clock import wall_clock
from examshift_engine.model.inputs import references

LOG_KEEPS = (
    "Until the timetable is deleted, its log keeps this person's id with their enrolments, needs, sittings, "
    "seats, duties and absences, past and present, and whatever was typed as a reason. "
    "No event can be changed or removed."
)
# JSON documents that can mention many people, among other things.
DOCUMENTS: tuple[Column[Any], ...] = (
    table_of(ProposalRow).c.data,
    table_of(RunRow).c.request,
    table_of(RunPartRow).c.result,
    table_of(DeliveryRow).c.body,
    table_of(IdempotencyRow).c.data,
    table_of(MailRequestRow).c.data,
)
_LABELS = {
    "links": "Private links",
    "answers": "Stored API answers",
    "deliveries": "Webhook messages",
    "contacts": "Name and address",
    "messages": "E-mail records",
    "mail_requests": "Requests to send e-mail",
}


def label_of(table: str) -> str:
    return _LABELS.get(table, table.replace("_", " ").capitalize())


class ExamOfPerson(BaseModel):
    """`sitting` names their accommodation or special sitting, if they have one."""

    exam: str
    title: str
    role: str
    sitting: str | None
    start: datetime | None
    minutes: int | None
    rooms: list[str]
    seat: str | None = None


class EventAboutPerson(BaseModel):
    """An event that concerns others too is given without its `reason`, and in words that name nobody else."""

    version: int
    at: datetime
    actor: str
    type: str
    summary: Sentence
    reason: str | None


class LogOfPerson(BaseModel):
    """What one timetable's log holds: as imported, as it stands now, and the events between."""

    timetable_id: str
    name: str
    version: int
    imported_exams: list[str]
    imported_needs: Person | None
    exams: list[ExamOfPerson]
    needs: Person | None
    rules: list[Sentence]
    events: list[EventAboutPerson]
    invigilator: Invigilator | None = None
    absences: list[Absence] = []
    duties: list[TimedDuty] = []

    @property
    def is_empty(self) -> bool:
        return not (
            self.imported_exams
            or self.imported_needs
            or self.exams
            or self.needs
            or self.rules
            or self.events
            or self.invigilator
            or self.duties
        )


class PersonalData(BaseModel):
    """`logs` has the timetable's and then its scenarios'. The rest lies outside the log, and can be erased.

    `records` are the person's own rows, by table. `mentions` counts the shared documents that name them.
    """

    person: str
    exported_at: datetime
    logs: list[LogOfPerson]
    records: dict[str, list[dict[str, Any]]]
    mentions: dict[str, int]
    log_keeps: str = LOG_KEEPS


class Mention(NamedTuple):
    column: Column[Any]
    row: Row[Any]
    document: Any


def family_of(repo: Repository, caller: Caller, timetable: str) -> list[str]:
    """The live timetable and its scenarios, whichever of them is named."""
    live = parent_of(timetable) or timetable
    caller.require("admin", live)
    catalogue.name_of(repo, timetable)
    return [live, *(one.id for one in scenarios.list_scenarios(repo, live))]


def export(repo: Repository, caller: Caller, timetable: str, person: str) -> PersonalData:
    family = family_of(repo, caller, timetable)
    states = [repo.state(one) for one in family]
    logs = [found for state in states if not (found := _log_of(repo, state, person)).is_empty]
    records, mentions = {}, dict[str, int]()
    with repo.database.read() as session:
        for table, condition in removal.rows_of_person(family, person).items():
            query = select(*removal.exported_columns(table)).where(condition).order_by(*table.primary_key)
            if rows := [row._asdict() for row in session.connection().execute(query)]:
                records[table.name] = rows
        for column, _, _ in mentions_of(session, family, person, states[0].problem):
            mentions[column.table.name] = mentions.get(column.table.name, 0) + 1
    if not (logs or records or mentions):
        message = f"the timetable holds nothing about anyone with the id {person}"
        raise UnknownPerson(message, person, _known_ids(repo, states, person))
    return PersonalData(
        person=person, exported_at=wall_clock(), logs=logs, records=records, mentions=mentions
    )


def _known_ids(repo: Repository, states: list[State], typed: str) -> set[str]:
    live, contacts, links = states[0], table_of(ContactRow).c, table_of(LinkRow).c
    # Someone who came and went is in the events alone.
    known = {one for one in (typed.upper(), typed.lower()) if _log_of(repo, live, one).events}
    for state in (repo.state(live.id, version=1), *states):
        known |= all_recipients(state.problem) | state.problem.people.keys()
    linked = select(links.subject).where(links.timetable_id == live.id, links.kind != "room")
    with repo.database.read() as session:
        for query in (select(contacts.person).where(contacts.timetable_id == live.id), linked):
            known.update(session.connection().scalars(query))
    return known


def mentions_of(session: Session, family: Sequence[str], person: str, problem: Problem) -> Iterator[Mention]:
    within, mentions = removal.rows_of_timetables(family), Mentions(person, problem)
    spelt = json.dumps(person, ensure_ascii=False)[1:-1]
    for column in DOCUMENTS:
        table = column.table
        ours = within[table]
        if table is table_of(IdempotencyRow):
            ours |= table.c.timetable_id.is_(None)  # from an earlier release, so it may be ours
        likely = select(table).where(ours, column.contains(spelt, autoescape=True))
        for row in session.connection().execute(likely).all():
            if mentions.found_in(document := json.loads(row._mapping[column])):
                yield Mention(column, row, document)


def _log_of(repo: Repository, state: State, person: str) -> LogOfPerson:
    imported, kept = repo.state(state.id, version=1).problem, invigilation_of(state.problem)
    subjects = (event_index.person_subject(person), event_index.seat_subject(person))
    with repo.database.read() as session:
        records = {
            record.version: record
            for subject in subjects
            for record in log.search(session, state.id, subjects=[subject], before=state.version + 1)
        }
    return LogOfPerson(
        timetable_id=state.id,
        name=catalogue.name_of(repo, state.id),
        version=state.version,
        imported_exams=[one.id for one in imported.exams.values() if person in one.students | one.staff],
        imported_needs=imported.people.get(person),
        exams=list(_exams_of(state, person)),
        needs=state.problem.people.get(person),
        rules=list(dict.fromkeys(_rules_about(person, imported, state.problem))),
        events=[_event_about(records[version], person) for version in sorted(records)],
        invigilator=kept.invigilators.get(person),
        absences=list(kept.absences.get(person, ())),
        duties=kept.duties_of(person),
    )


def _rules_about(person: str, *problems: Problem) -> Iterator[str]:
    """Worded as if they named nobody else."""
    for rule in (rule for problem in problems for rule in problem.constraints):
        for field, noun, ids in references(rule):
            if noun == "person" and person in ids:
                alone: dict[str, Any] = {field: frozenset([person])}
                yield replace(rule, **alone).describe()


def _exams_of(state: State, person: str) -> Iterator[ExamOfPerson]:
    papers = papers_by_exam(state.problem)
    for exam in state.problem.exams.values():
        for role, people in (("student", exam.students), ("staff", exam.staff)):
            if person in people:
                own = [one for one in papers.get(exam.id, ()) if person in one.people]
                times: dict[Any, Any] = appointments(*state.pair, own) | take_home_appointments(exam)
                at = times.get((role, person))
                yield ExamOfPerson(
                    exam=exam.id,
                    title=exam.title,
                    role=role,
                    sitting=next((one.id for one in own if one.kind != "main"), None),
                    start=at and at.start,
                    minutes=at and at.minutes,
                    rooms=list(at.rooms) if at else [],
                    seat=at and at.seat,
                )


def _event_about(record: log.Record, person: str) -> EventAboutPerson:
    event = decode(record)
    named = {name for noun, name in event.concerns() if noun == "person"} | set(
        getattr(event, "staff", ()) or ()
    )
    summary = event.describe() if named <= {person} else record.type.replace("_", " ").capitalize()
    return EventAboutPerson(
        version=record.version,
        at=record.at,
        actor=record.actor,
        type=record.type,
        summary=summary,
        reason=record.reason if named == {person} else None,
    )
