"""Queueing again, on PostgreSQL, the parts of runs that no worker holds and no job stands for."""

import logging

from examshift.logs import fields
from examshift.runs import lifecycle, queue
from examshift.timetables.repository import Repository

logger = logging.getLogger(__name__)


class Rescuer:
    """Goes by each part's own heartbeat, as a job can be lost while its worker lives on."""

    def __init__(self, repo: Repository) -> None:
        self._repo = repo
        self._suspects: set[tuple[str, int]] = set()

    def poll(self) -> None:
        """A part must be adrift twice running, which gives its worker time to come back after an outage."""
        database, earlier = self._repo.database, self._suspects
        self._suspects = set()  # a poll that fails starts the count again
        parts = lifecycle.unfinished_parts(self._repo)
        adrift = {(part.run_id, part.number) for part in parts if lifecycle.is_free(self._repo, part)}
        if adrift:
            with database.read() as session:
                adrift -= queue.waiting(session)
        if adrift & earlier:
            with database.write() as session:
                database.advisory_lock(session, "examshift rescue")
                for run, number in (adrift & earlier) - queue.waiting(session):
                    queue.enqueue(database, session, run, number)
                    logger.warning("retrying a stalled run part", extra=fields(run=run, part=number))
        self._suspects = adrift - earlier
