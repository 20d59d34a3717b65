"""A consumer's place in a log, which goes back when the log turns out to have been restored."""

import json
from dataclasses import dataclass

from pydantic import BaseModel

from examshift.store import log
from examshift.store.tables import RestoreRow
from examshift.timetables.caller import Caller
from examshift.timetables.queries import restores
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of


class Reset(BaseModel):
    """Forget the events after `version`. The log's own follow."""

    version: int


@dataclass
class Place:
    """The last event that a consumer has. `hash_start` is empty where it knows the version alone."""

    timetable: str
    version: int
    hash_start: str = ""

    def check(self, repo: Repository) -> Reset | None:
        """Go back if the log does not hold this place."""
        with repo.database.read() as session:
            tip_of(session, self.timetable)
            held = restores.hash_if_held(session, self.timetable, self.version, self.hash_start)
        if held is None:
            return self._go_back(repo)
        self.hash_start = held
        return None

    def begin(self, repo: Repository, caller: Caller, *, reconnecting: bool) -> Reset | None:
        """A version alone cannot show a restore, so a caller's first reconnection after one is doubted."""
        with repo.database.read() as session:
            known = restores.restores_of(session, self.timetable)
        untold = [restore for restore in known if caller.name not in json.loads(restore.streamed_to)]
        if untold:
            with repo.database.write() as session:
                for restore in untold:
                    row = session.get_one(RestoreRow, restore.id, with_for_update=True)
                    row.streamed_to = json.dumps([*json.loads(row.streamed_to), caller.name])
        if reconnecting and not self.hash_start and any(one.version < self.version for one in untold):
            return self._go_back(repo)
        return self.check(repo)

    def _go_back(self, repo: Repository) -> Reset:
        with repo.database.read() as session:
            self.version = restores.last_shared(session, self.timetable, self.version)
            self.hash_start = log.hash_at(session, self.timetable, self.version) or ""
        return Reset(version=self.version)
