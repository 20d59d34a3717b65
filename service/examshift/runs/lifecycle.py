"""Starting, reading, cancelling and concluding runs. A run changes state only under its timetable's lock."""

import json
import logging
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter
from sqlmodel import Session, col, func, select

from examshift.errors import Busy, Conflict, Forbidden
from examshift.logs import fields
from examshift.runs.queue import enqueue
from examshift.store.tables import (
    ProposalRow,
    RunPartRow,
    RunRow,
    TimetableRow,
    add_dated,
    closing_date,
    now,
    owned_row,
)
from examshift.timetables.caller import Caller
from examshift.timetables.commands import decisions, solving
from examshift.timetables.commands.solving import starts_from_nothing
from examshift.timetables.domain import claims
from examshift.timetables.domain.events import AUTO_REPAIR
from examshift.timetables.domain.proposal import Proposal, SolverResult
from examshift.timetables.repository import Repository, Transaction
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
            lower_bound=max(
                (one.lower_bound for one in reports if one.lower_bound is not None), default=None
            ),
        )
    return Run(
        **row.model_dump(exclude={"request"}),
        request=json.loads(row.request),
        progress=progress,
        attempts=sum(part.attempts for part in parts),
    )


def get(repo: Repository, timetable: str, run: str) -> Run:
    with repo.database.read() as session:
        return _view(session, owned_row(session, RunRow, timetable, run))


def list_runs(repo: Repository, timetable: str, *, limit: int = 20, offset: int = 0) -> list[Run]:
    """Newest first."""
    query = select(RunRow).where(RunRow.timetable_id == timetable).order_by(col(RunRow.created_at).desc())
    with repo.database.read() as session:
        tip_of(session, timetable)
        return [_view(session, row) for row in session.exec(query.limit(limit).offset(offset)).all()]


def count_active(session: Session) -> int:
    return session.exec(select(func.count()).where(col(RunRow.state).in_(ACTIVE))).one()


def start(repo: Repository, caller: Caller, timetable: str, request: RunRequest) -> Run:
    """The run works on the version that is newest when a worker first takes it, and by the clock then."""
    caller.require("scheduler", timetable)

    def work(tx: Transaction) -> Run:
        request.require_usable(repo.settings, tx.state.problem)
        if isinstance(request, OptimiseRequest):
            starts_from_nothing(tx.state, request)
        return _view(tx.session, start_in(repo, tx, request))

    return repo.write(timetable, request.call(caller, Run, "run", timetable), work)


def repair(
    repo: Repository, caller: Caller, timetable: str, request: RepairRequest, *, background: bool = False
) -> Proposal | Run:
    """A proposal at once if the repair is short enough to wait for, and otherwise a run."""
    if background or not request.fits_inline(repo.settings):
        return start(repo, caller, timetable, request)
    return solving.propose(repo, caller, timetable, request)


def start_in(repo: Repository, tx: Transaction, request: RunRequest, *, automatic: bool = False) -> RunRow:
    session, limit = tx.session, repo.settings.max_active_runs
    # Every timetable shares this lock, and this one's pushes queue behind us while we wait for it.
    repo.database.limit_lock_waits(session, repo.settings.lock_wait_seconds / 5)
    repo.database.advisory_lock(session, "examshift runs")
    if count_active(session) >= limit:
        raise Busy(f"the limit of {limit} queued or running runs is reached; wait for one, or cancel one")
    row = RunRow(
        timetable_id=tx.state.id,
        request=REQUEST.dump_json(request.with_standing_policy(tx.state)).decode(),
        actor=tx.actor,
        automatic=automatic,
    )
    add_dated(session, row, col(RunRow.state).in_(ACTIVE))  # workers take the oldest first
    session.flush()
    for number in range(request.seeds if isinstance(request, OptimiseRequest) else 1):
        session.add(RunPartRow(run_id=row.id, number=number))
        enqueue(repo.database, session, row.id, number)
    return row


def cancel(repo: Repository, caller: Caller, timetable: str, run: str) -> Run:
    """A running solve stops within about a second. Cancelling a run that has ended changes nothing."""
    caller.require("scheduler", timetable)
    with repo.database.read() as session:
        actor = owned_row(session, RunRow, timetable, run).actor
    with repo.transaction(timetable, actor) as tx:
        row = owned_row(tx.session, RunRow, timetable, run)
        if row.state in ACTIVE:
            row.cancelling = True
            for part in parts_of(tx.session, run):
                if is_free(repo, part):
                    part.state = "done"
            conclude_if_done(tx, row)
        return _view(tx.session, row)


def unfinished_parts(repo: Repository) -> list[RunPartRow]:
    """Oldest first."""
    query = select(RunPartRow).join(RunRow).where(col(RunPartRow.state).in_(ACTIVE))
    with repo.database.read() as session:
        return list(session.exec(query.order_by(col(RunRow.created_at), col(RunPartRow.number))))


def is_free(repo: Repository, part: RunPartRow) -> bool:
    return part.state == "queued" or is_stalled(repo, part)


def is_stalled(repo: Repository, part: RunPartRow) -> bool:
    silent = (now() - part.heartbeat_at).total_seconds() if part.heartbeat_at else 0
    return part.state == "running" and silent > repo.settings.stalled_seconds


def conclude_if_done(tx: Transaction, run: RunRow) -> None:
    """Once every part is done, the best result becomes the run's one proposal."""
    parts = parts_of(tx.session, run.id)
    if run.state not in ACTIVE or any(part.state != "done" for part in parts):
        return
    results = [SolverResult.model_validate_json(part.result) for part in parts if part.result]
    run.state = "cancelled" if run.cancelling else "finished" if results else "failed"
    run.finished_at = closing_date(run)
    if results:
        best = min(results, key=lambda found: (found.violations_left, found.penalty, found.cost))
        proposal = solving.store_proposal(tx, best, run.id)
        run.proposal_id = proposal.id
        if run.automatic and not run.cancelling:
            _follow_automatic_setting(tx, proposal)
    for part in parts:
        part.result = None
    logger.info("run ended", extra=fields(run=run.id, timetable=run.timetable_id, state=run.state))


def _follow_automatic_setting(tx: Transaction, proposal: Proposal) -> None:
    session = tx.session
    timetable = session.get_one(TimetableRow, proposal.timetable_id)
    timetable.auto_repaired_version = max(timetable.auto_repaired_version, proposal.base_version)
    earlier = select(ProposalRow).join(RunRow, col(RunRow.id) == ProposalRow.run_id)
    earlier = earlier.where(ProposalRow.timetable_id == timetable.id, ProposalRow.state == "open")
    for row in session.exec(earlier.where(RunRow.automatic, ProposalRow.id != proposal.id)).all():
        decisions.decide(row, "rejected", tx.actor, f"replaced by proposal {proposal.id}")
    setting = AUTO_REPAIR.validate_json(timetable.auto_repair) if timetable.auto_repair else None
    limit = setting.max_cost if setting and setting.mode == "accept" else None
    if limit is None or not (proposal.mends_all_it_can and proposal.changes_anything):
        return
    nothing_since = tx.state.version == proposal.base_version
    try:
        cost = claims.claim(proposal, tx.state).event.cost
        if cost <= limit:
            decisions.accept_in(
                tx, proposal.id, f"disruption {cost} is within the automatic limit of {limit}"
            )
    except Forbidden:
        return  # it waits for a second approver
    except Conflict:
        # Newer events start another repair by themselves, but a clock that has moved on does not.
        if claims.too_late(proposal, tx.state):
            timetable.auto_repaired_version = proposal.base_version - 1
        return
    if nothing_since:  # what this repair had to leave is no reason for another
        timetable.auto_repaired_version = tx.state.version
