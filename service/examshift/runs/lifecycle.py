"""Starting, reading, cancelling and concluding runs. A run changes state only under its timetable's lock."""

import json
import logging
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter
from sqlmodel import Session, col, func, select

from examshift.errors import Busy, Conflict, NotFound
from examshift.logs import fields
from examshift.runs.queue import enqueue
from examshift.store.tables import ProposalRow, RunPartRow, RunRow, TimetableRow, now
from examshift.timetables.caller import Caller
from examshift.timetables.commands import decisions, solving
from examshift.timetables.commands.solving import starts_from_nothing
from examshift.timetables.domain.events import AUTO_REPAIR
from examshift.timetables.domain.proposal import Findings, Proposal
from examshift.timetables.idempotency import Ask
from examshift.timetables.repository import Ledger, Writer
from examshift.timetables.requests import OptimiseRequest, RepairRequest
from examshift.timetables.state_cache import tip_of
from examshift_engine import Progress

ACTIVE = ("queued", "running")
RunRequest = RepairRequest | OptimiseRequest
REQUEST: TypeAdapter[RunRequest] = TypeAdapter(Annotated[RunRequest, Field(discriminator="purpose")])
PROGRESS = TypeAdapter(Progress)

logger = logging.getLogger(__name__)


class Run(BaseModel):
    """A solve in the background. One that is cancelled while running still proposes the best it had found.

    `progress` covers all its seeds, and `attempts` counts their starts, retries included.
    """

    id: str
    timetable_id: str
    state: Literal["queued", "running", "finished", "cancelled", "failed"]
    request: dict[str, Any]
    actor: str
    automatic: bool
    cancelling: bool
    base_version: int | None
    created_at: datetime
    finished_at: datetime | None
    progress: Progress | None
    attempts: int
    proposal_id: str | None
    error: str | None

    @property
    def active(self) -> bool:
        return self.state in ACTIVE


def parts_of(session: Session, run: str) -> list[RunPartRow]:
    query = select(RunPartRow).where(RunPartRow.run_id == run).order_by(col(RunPartRow.number))
    return list(session.exec(query))


def _view(session: Session, row: RunRow) -> Run:
    parts = parts_of(session, row.id)
    reports = [PROGRESS.validate_json(part.progress) for part in parts if part.progress]
    progress = None
    if reports:
        slowest = min(reports, key=lambda report: report.fraction)
        progress = Progress(
            phase=slowest.phase,
            seconds=max(report.seconds for report in reports),
            fraction=sum(report.fraction for report in reports) / len(parts),
            best=min((report.best for report in reports if report.best is not None), default=None),
            lower_bound=slowest.lower_bound,
        )
    return Run(
        **row.model_dump(exclude={"request"}),
        request=json.loads(row.request),
        progress=progress,
        attempts=sum(part.attempts for part in parts),
    )


def _row(session: Session, timetable: str, run: str) -> RunRow:
    row = session.get(RunRow, run)
    if row is None or row.timetable_id != timetable:
        raise NotFound(f"timetable {timetable} has no run {run}")
    return row


def get(ledger: Ledger, timetable: str, run: str) -> Run:
    with ledger.database.read() as session:
        return _view(session, _row(session, timetable, run))


def list_runs(ledger: Ledger, timetable: str, *, limit: int = 20, offset: int = 0) -> list[Run]:
    """Newest first."""
    query = select(RunRow).where(RunRow.timetable_id == timetable).order_by(col(RunRow.created_at).desc())
    with ledger.database.read() as session:
        tip_of(session, timetable)
        return [_view(session, row) for row in session.exec(query.limit(limit).offset(offset)).all()]


def count_active(session: Session) -> int:
    return session.exec(select(func.count()).where(col(RunRow.state).in_(ACTIVE))).one()


def start(ledger: Ledger, caller: Caller, timetable: str, request: RunRequest) -> Run:
    """The run works on the version that is newest when a worker first takes it."""
    caller.require("scheduler", timetable)

    def work(writer: Writer) -> Run:
        request.require_usable(ledger.settings, writer.state.problem)
        if isinstance(request, OptimiseRequest):
            starts_from_nothing(writer.state, request)
        return _view(writer.session, start_in(ledger, writer, request))

    return ledger.write(timetable, Ask(caller, Run, ("run", timetable, request)), work)


def start_in(ledger: Ledger, writer: Writer, request: RunRequest, *, automatic: bool = False) -> RunRow:
    session, limit = writer.session, ledger.settings.max_active_runs
    ledger.database.take_turn(session, "examshift runs")
    if count_active(session) >= limit:
        raise Busy(f"the limit of {limit} queued or running runs is reached; wait for one, or cancel one")
    row = RunRow(
        timetable_id=writer.state.id,
        request=REQUEST.dump_json(request).decode(),
        actor=writer.actor,
        automatic=automatic,
    )
    session.add(row)
    session.flush()
    for number in range(request.seeds if isinstance(request, OptimiseRequest) else 1):
        session.add(RunPartRow(run_id=row.id, number=number))
        enqueue(ledger.database, session, row.id, number)
    return row


def cancel(ledger: Ledger, caller: Caller, timetable: str, run: str) -> Run:
    """A running solve stops within about a second. Cancelling a run that has ended changes nothing."""
    caller.require("scheduler", timetable)
    with ledger.database.read() as session:
        actor = _row(session, timetable, run).actor
    with ledger.writing(timetable, actor) as writer:
        row = _row(writer.session, timetable, run)
        if row.state in ACTIVE:
            row.cancelling = True
            for part in parts_of(writer.session, run):
                if part.state == "queued" or is_stalled(ledger, part):
                    part.state = "done"
            conclude_if_done(writer, row)
        return _view(writer.session, row)


def is_stalled(ledger: Ledger, part: RunPartRow) -> bool:
    silent = (now() - part.heartbeat_at).total_seconds() if part.heartbeat_at else 0
    return part.state == "running" and silent > ledger.settings.stalled_seconds


def conclude_if_done(writer: Writer, run: RunRow) -> None:
    """Once every part is done, the best result becomes the run's one proposal."""
    parts = parts_of(writer.session, run.id)
    if run.state not in ACTIVE or any(part.state != "done" for part in parts):
        return
    results = [Findings.model_validate_json(part.result) for part in parts if part.result]
    run.state = "cancelled" if run.cancelling else "finished" if results else "failed"
    run.finished_at = now()
    if results:
        best = min(results, key=lambda found: (len(found.violations), found.penalty, found.cost))
        proposal = solving.store_proposal(writer, best, run.id)
        run.proposal_id = proposal.id
        if run.automatic and not run.cancelling:
            _follow_automatic_setting(writer, proposal)
    for part in parts:
        part.result = None
    logger.info("run ended", extra=fields(run=run.id, timetable=run.timetable_id, state=run.state))


def _follow_automatic_setting(writer: Writer, proposal: Proposal) -> None:
    session = writer.session
    timetable = session.get_one(TimetableRow, proposal.timetable_id)
    timetable.auto_repaired_version = max(timetable.auto_repaired_version, proposal.base_version)
    earlier = select(ProposalRow).join(RunRow, col(RunRow.id) == ProposalRow.run_id)
    earlier = earlier.where(ProposalRow.timetable_id == timetable.id, ProposalRow.state == "open")
    for row in session.exec(earlier.where(RunRow.automatic, ProposalRow.id != proposal.id)).all():
        decisions.decide(row, "rejected", writer.actor, f"replaced by proposal {proposal.id}")
    setting = AUTO_REPAIR.validate_json(timetable.auto_repair) if timetable.auto_repair else None
    limit = setting.max_cost if setting and setting.mode == "accept" else None
    if limit is not None and proposal.feasible and proposal.placements and proposal.cost <= limit:
        reason = f"disruption {proposal.cost} is within the automatic limit of {limit}"
        with suppress(Conflict):  # the newer events behind a conflict will start another repair
            decisions.accept_in(writer, proposal.id, reason)
