"""Carrying out one part of a run. Doing so twice is harmless: only the first result is kept."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from sqlmodel import col, update

from examshift.errors import NotFound, Unavailable
from examshift.logs import fields
from examshift.runs import lifecycle
from examshift.runs.lifecycle import PROGRESS, REQUEST, RunRequest
from examshift.runs.queue import enqueue
from examshift.store.tables import RunPartRow, RunRow, now
from examshift.timetables.commands import solving
from examshift.timetables.domain.proposal import SolverResult
from examshift.timetables.repository import Repository
from examshift_engine import InputError, Progress

HEARTBEAT_SECONDS = 0.5  # also how soon a cancellation is noticed
MOST_ATTEMPTS = 5  # a part that kills its workers must not do so for ever

logger = logging.getLogger(__name__)
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class _Claim:
    timetable: str
    actor: str
    version: int
    request: RunRequest


class Execution:
    """When `stopping` is set, the part goes back in the queue for another worker."""

    def __init__(self, repo: Repository, run: str, number: int, stopping: threading.Event) -> None:
        self._repo, self._run, self._number, self._stopping = repo, run, number, stopping
        self._progress: Progress | None = None
        self._halt = threading.Event()
        self._solved = threading.Event()
        self._handed_back = False
        self._attempt = 0  # tells this execution from one that has taken the part over

    def execute(self, *, only_if_free: bool = False) -> None:
        """`only_if_free` leaves alone a part that a living worker holds."""
        with suppress(NotFound):  # the timetable has been deleted, and the run with it
            self._execute(only_if_free)

    def _execute(self, only_if_free: bool) -> None:
        claim = self._retrying(lambda: self._claim(only_if_free))
        if claim is None:
            return
        logger.info("run part started", extra=fields(run=self._run, part=self._number))
        monitor = threading.Thread(target=self._monitor, args=(claim,), daemon=True)
        monitor.start()
        try:
            outcome = self._solve(claim)
        finally:
            self._solved.set()
            monitor.join()
        if outcome is None or self._stopping.is_set():
            self._hand_back(claim)
        else:
            self._retrying(lambda: self._report(claim, outcome))

    def _retrying(self, step: Callable[[], _Result]) -> _Result:
        """Wait out a database restart, rather than lose the work."""
        while True:
            try:
                return step()
            except Unavailable as error:
                logger.warning(error.in_full, extra=fields(run=self._run))
                if self._stopping.wait(1):
                    raise

    def _claim(self, only_if_free: bool) -> _Claim | None:
        with self._repo.database.read() as session:
            if (run := session.get(RunRow, self._run)) is None:
                return None
        with self._repo.transaction(run.timetable_id, run.actor) as tx:
            run = tx.session.get_one(RunRow, self._run)
            part = tx.session.get_one(RunPartRow, (self._run, self._number))
            held = part.state == "running" and not lifecycle.is_stalled(self._repo, part)
            if part.state == "done" or (held and only_if_free):
                return None
            if run.cancelling or part.attempts >= MOST_ATTEMPTS:
                if not run.cancelling:
                    run.error = f"{part.attempts} workers died during this run; they may be short of memory"
                part.state = "done"
                lifecycle.conclude_if_done(tx, run)
                return None
            run.state = part.state = "running"
            run.base_version = run.base_version or tx.state.version
            part.attempts += 1
            self._attempt, part.heartbeat_at = part.attempts, now()
            request = REQUEST.validate_json(run.request)
            seed = (request.seed + self._number) % 2**31
            return _Claim(run.timetable_id, run.actor, run.base_version, replace(request, seed=seed))

    def _solve(self, claim: _Claim) -> SolverResult | str | None:
        """The findings, or why there are none; None if the worker is stopping with no database."""

        def note(progress: Progress) -> None:
            self._progress = progress

        try:
            state = self._retrying(lambda: self._repo.state(claim.timetable, version=claim.version))
            return solving.solve(self._repo, state, claim.request, solving.Callbacks(note, self._halt.is_set))
        except (InputError, NotFound) as error:
            return str(error)
        except Unavailable:
            return None
        except Exception:
            logger.exception("run part failed", extra=fields(run=self._run, part=self._number))
            return "the solver failed; the worker's log has the details"

    def _monitor(self, claim: _Claim) -> None:
        while not self._solved.wait(HEARTBEAT_SECONDS):
            if self._stopping.is_set():
                self._halt.set()
                with suppress(NotFound):
                    self._hand_back(claim)  # at once, as a solver that is compiling cannot stop
                return
            with suppress(Unavailable):
                self._beat()

    def _beat(self) -> None:
        progress = self._progress and PROGRESS.dump_json(self._progress).decode()
        mine = update(RunPartRow).where(
            col(RunPartRow.run_id) == self._run,
            col(RunPartRow.number) == self._number,
            col(RunPartRow.state) == "running",
            col(RunPartRow.attempts) == self._attempt,
        )
        with self._repo.database.write() as session:
            still_wanted = session.exec(mine.values(heartbeat_at=now(), progress=progress)).rowcount
            if not still_wanted or session.get_one(RunRow, self._run).cancelling:
                self._halt.set()

    def _hand_back(self, claim: _Claim) -> None:
        # With no database, the part falls silent and is rescued instead.
        with suppress(Unavailable), self._repo.transaction(claim.timetable, claim.actor) as tx:
            part = tx.session.get_one(RunPartRow, (self._run, self._number))
            if (part.state, part.attempts) == ("running", self._attempt) and not self._handed_back:
                part.state, part.progress = "queued", None
                part.attempts -= 1  # an orderly stop says nothing against the run
                enqueue(self._repo.database, tx.session, self._run, self._number)
        self._handed_back = True

    def _report(self, claim: _Claim, outcome: SolverResult | str) -> None:
        with self._repo.transaction(claim.timetable, claim.actor) as tx:
            run = tx.session.get_one(RunRow, self._run)
            part = tx.session.get_one(RunPartRow, (self._run, self._number))
            # A solve that was halted because the part went to another worker has not had its time.
            if part.state == "done" or (self._halt.is_set() and not run.cancelling):
                return
            part.state = "done"
            if isinstance(outcome, str):
                run.error = outcome
            else:
                part.result = outcome.model_dump_json()
                best = outcome.cost if outcome.purpose == "repair" else outcome.penalty
                last = Progress(
                    phase="done",
                    seconds=outcome.seconds,
                    fraction=1,
                    best=best if outcome.feasible else None,
                    lower_bound=outcome.lower_bound if outcome.purpose == "repair" else None,
                )
                part.progress = PROGRESS.dump_json(last).decode()
            lifecycle.conclude_if_done(tx, run)
