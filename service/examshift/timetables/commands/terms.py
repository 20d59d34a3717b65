"""Commands that start next term from a timetable, and bring in its exams and enrolments."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

from examshift.errors import Conflict
from examshift.store.tables import TimetableRow
from examshift.timetables import remembered
from examshift.timetables.caller import Caller, checked_name
from examshift.timetables.commands.importing import ImportReport
from examshift.timetables.commands.recording import Recorded, checked_reason, record_events
from examshift.timetables.domain import batches
from examshift.timetables.domain.events import Event, TimetableImported
from examshift.timetables.domain.invigilation import NONE, RosterRulesSet, invigilation_of
from examshift.timetables.domain.lifecycle import ExamsImported
from examshift.timetables.domain.publishing import Mode, PublishingSet, SecondApproverSet
from examshift.timetables.domain.seating import settings_of
from examshift.timetables.domain.state import Contents, State
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries import pushed_files
from examshift.timetables.queries.catalogue import summary_of
from examshift.timetables.repository import Repository, Transaction, append
from examshift_engine import Problem, apply_changes, formats
from examshift_engine.formats import Answers, Imported, ReadOptions, TableReading
from examshift_engine.formats.term_exams import parse_term_exams
from examshift_engine.messages import message
from examshift_engine.model.changes import ConstraintAdded, SpecialSittingArranged
from examshift_engine.model.next_term import next_term

_COMPARED = "{exams:count exam}: {again} from last term and {new} new. {rules:count rule} carried over."
_GONE = "Not in the files, and so dropped with their rules: exam {exams:exam}."


def start_next(
    repo: Repository,
    caller: Caller,
    timetable: str,
    name: str,
    start: date,
    *,
    publishing: Mode | None = None,
) -> ImportReport:
    """A new timetable with no people. It publishes as this one does, unless `publishing` says otherwise."""
    caller.require("scheduler", None)
    name = checked_name(name)
    call = IdempotentCall(caller, ImportReport, ("next term", timetable, name, start, publishing))
    if earlier := repo.stored_result(call):
        return earlier
    # Periods that came closed are reserve days. Any closed since were lost to that term alone.
    reserve = [one.id for one in repo.state(timetable, version=1).problem.period_list if one.closed]
    problem, notes = next_term(repo.state(timetable).problem, start, reserve)
    contents, rules = Contents.of(problem, {}), invigilation_of(repo.state(timetable).problem).rules
    seat_settings = settings_of(repo.state(timetable).problem)

    def attempt() -> ImportReport:
        with repo.database.write() as session:
            old, row = session.get_one(TimetableRow, timetable), TimetableRow(name=name)
            events: list[Event] = [
                TimetableImported(name=name, format="next term", assumptions=tuple(notes), contents=contents),
                *[PublishingSet(mode="manual")] * ((publishing or old.publishing) == "manual"),
                *[SecondApproverSet(required=True)] * old.second_approver,
                *seat_settings,
                *[RosterRulesSet(rules=rules)] * (rules != NONE.rules),
            ]
            session.add(row)
            session.flush()
            state = append(session, row.id, None, caller.name, batches.next_batch(None, events))
            row.created_at = state.at
            remembered.add(session, row.id, remembered.load(session, timetable))
            report = ImportReport(
                **dict(summary_of(name, state)), format="next term", assumptions=notes, tables=[]
            )
            call.store_result(session, report, row.id)
        return report

    return repo.once(call, attempt)


def awaits_exams(state: State) -> bool:
    """Whether it is a new term whose enrolments are still to come."""
    return not state.timetable and not any(
        one.students or one.head_count for one in state.problem.exams.values()
    )


def tables_in(
    repo: Repository, timetable: str, files: Mapping[str, bytes], own: ReadOptions
) -> tuple[TableReading, ...]:
    """Whatever faults they have."""
    return formats.describe_tables(files, _with_answers(repo, timetable, files, own))


def _with_answers(
    repo: Repository, timetable: str, files: Mapping[str, bytes], own: ReadOptions
) -> ReadOptions:
    earlier = pushed_files.earlier_answers(repo, timetable, own)
    return earlier.fill(own, lambda options: formats.describe_tables(files, options))


def import_exams(
    repo: Repository,
    caller: Caller,
    timetable: str,
    files: Mapping[str, bytes],
    options: ReadOptions | None = None,
    *,
    reason: str | None = None,
    dry_run: bool = False,
) -> Recorded:
    """Replace the exams and people, while nothing is placed. An exam that comes again keeps its rules."""
    caller.require("scheduler", timetable)
    reason, own = checked_reason(reason), options or ReadOptions()
    call = IdempotentCall(caller, Recorded, ("exams", timetable, sorted(files.items()), options, reason))
    if not dry_run and (earlier := repo.stored_result(call)):
        return earlier
    filled, read = _with_answers(repo, timetable, files, own), dict[int, Imported]()

    def events_for(state: State) -> tuple[Sequence[Event], Sequence[str]]:
        if state.timetable:
            raise Conflict("exams have been placed here already, so push the enrolments as changes instead")
        if state.version not in read:
            read[state.version] = parse_term_exams(files, state.problem, filled)
        found = read[state.version]
        events = [replace(event, reason=reason) for event in _events(found.problem)]
        return events, [*_compared(state.problem, found.problem), *found.assumptions]

    def remember(tx: Transaction) -> None:
        given = Answers.given(own, read[tx.state.version].tables)
        remembered.add(tx.session, timetable, given, afresh=bool(own.forget_answers))

    events_for(repo.state(timetable))  # slow, so it is done before the lock is taken
    recorded = record_events(repo, timetable, call, events_for, dry_run, also=remember)
    # That no exam has a place yet is no news.
    recorded.violations = [one for one in recorded.violations if one.kind != "unplaced"]
    return recorded


def _events(read: Problem) -> list[Event]:
    return [
        ExamsImported(exam_list=tuple(read.exams.values()), people=tuple(read.people.values())),
        *(SpecialSittingArranged(one.exam, one.students) for one in read.special_sittings.values()),
        *map(ConstraintAdded, read.constraints),
    ]


def _compared(old: Problem, new: Problem) -> list[str]:
    again, gone = old.exams.keys() & new.exams.keys(), sorted(old.exams.keys() - new.exams.keys())
    kept = len(apply_changes(old, {}, _events(new)[:1])[0].constraints)
    counts = {"again": f"{len(again):,}", "new": f"{len(new.exams) - len(again):,}", "rules": kept}
    notes: list[str] = [message("exams_compared", _COMPARED, exams=len(new.exams), **counts)]
    return notes + [message("exams_dropped", _GONE, exams=gone)] * bool(gone)
