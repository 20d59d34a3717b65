"""Commands that import a timetable."""

from collections.abc import Mapping
from dataclasses import replace

from examshift.store.tables import TimetableRow
from examshift.timetables import remembered
from examshift.timetables.caller import Caller, checked_name
from examshift.timetables.domain import batches, existing
from examshift.timetables.domain.events import Event, TimetableImported
from examshift.timetables.domain.publishing import Mode, PublishingSet
from examshift.timetables.domain.seat_events import DesksSet, SeatNumbersSet
from examshift.timetables.domain.state import Contents
from examshift.timetables.idempotency import IdempotentCall
from examshift.timetables.queries.catalogue import Summary, summary_of
from examshift.timetables.repository import Repository, append
from examshift_engine import Policy, Violation, formats
from examshift_engine.formats import Answers, Imported, ReadOptions, TableReading
from examshift_engine.messages import Sentence
from examshift_engine.model.changes import PolicyChanged
from examshift_engine.model.clock import season_time
from examshift_engine.model.policy import USUAL_SITTING_COST
from examshift_engine.model.profile import with_room_for_change

# What a timetable starts with in the console, and in the demo.
USUAL_POLICY = Policy(notice_hours=48, never_earlier=True, sitting_cost=USUAL_SITTING_COST)


class ImportReport(Summary):
    """`tables` says how each sheet and column was understood."""

    format: str
    assumptions: list[Sentence]
    tables: list[TableReading]


def import_files(
    repo: Repository,
    caller: Caller,
    name: str,
    files: Mapping[str, bytes],
    options: ReadOptions | None = None,
    *,
    keep_existing: bool = False,
    policy: Policy | None = None,
    publishing: Mode = "automatic",
    robust: bool = False,
) -> ImportReport:
    """Store a problem, and its timetable if the files hold one.

    `keep_existing` accepts that timetable's violations. `policy` becomes the standing one, unless the files
    have their own. The lasting answers among `options` are remembered for the timetable's next file.
    With manual `publishing`, nobody sees the timetable until it is published. `robust` adds that
    profile's criteria, where `may_become_robust`.
    """
    caller.require("scheduler", None)
    values = ("import", name, sorted(files.items()), options) + (publishing,) * (publishing == "manual")
    values += ("robust",) * robust
    call = IdempotentCall(caller, ImportReport, values + ("keep existing",) * keep_existing, policy)
    if earlier := repo.stored_result(call):
        return earlier
    name, imported = checked_name(name), formats.parse_problem(files, options)
    if robust and may_become_robust(imported, options):
        profile = with_room_for_change(imported.problem.profile)
        imported = replace(imported, problem=replace(imported.problem, profile=profile))
    return _create(repo, call, name, imported, options, keep_existing, policy, publishing)


def import_problem(
    repo: Repository,
    caller: Caller,
    name: str,
    imported: Imported,
    *,
    options: ReadOptions | None = None,
    keep_existing: bool = False,
    policy: Policy | None = None,
    publishing: Mode = "automatic",
) -> ImportReport:
    """Store a problem that is already in memory. `options` are those that it was read with."""
    caller.require("scheduler", None)
    values = ("import", name) + (publishing,) * (publishing == "manual")
    call = IdempotentCall(caller, ImportReport, values + ("keep existing",) * keep_existing, policy)
    return _create(repo, call, checked_name(name), imported, options, keep_existing, policy, publishing)


def may_become_robust(imported: Imported, options: ReadOptions | None) -> bool:
    """A profile that was asked for stands, and so does any in the files but `office`."""
    profile = imported.problem.profile
    return not (options and options.profile) and profile.name == "office" and not profile.prices_fill


def existing_violations(imported: Imported) -> list[Violation]:
    """Those that `keep_existing` would accept."""
    return existing.violations((imported.problem, imported.timetable or {}), season_time(imported.problem))


def _create(
    repo: Repository,
    call: IdempotentCall[ImportReport],
    name: str,
    imported: Imported,
    options: ReadOptions | None,
    keep_existing: bool,
    policy: Policy | None,
    publishing: Mode,
) -> ImportReport:
    problem, timetable = imported.problem, imported.timetable or {}
    contents = Contents.of(problem, timetable)
    events: list[Event] = [
        TimetableImported(
            name=name, format=imported.format, assumptions=imported.assumptions, contents=contents
        )
    ]
    if policy and problem.policy == Policy() != policy:
        events.append(PolicyChanged(policy))
    if keep_existing:
        events += existing.keep_existing((problem, timetable), season_time(problem))
    if imported.desks:
        events += [SeatNumbersSet(pattern="blocks"), DesksSet(desks=imported.desks)]
    if publishing == "manual":
        events.append(PublishingSet(mode=publishing))
    batch = batches.next_batch(None, events)

    def attempt() -> ImportReport:
        with repo.database.write() as session:
            row = TimetableRow(name=name)
            session.add(row)
            session.flush()
            state = append(session, row.id, None, call.caller.name, batch)
            row.created_at = state.at
            remembered.add(session, row.id, Answers.given(options or ReadOptions(), imported.tables))
            report = ImportReport(
                **dict(summary_of(name, state)),
                format=imported.format,
                assumptions=list(imported.assumptions),
                tables=list(imported.tables),
            )
            call.store_result(session, report, state.id)
        repo.cache.of(state.id).newest = state
        return report

    return repo.once(call, attempt)
