"""One campaign on one database. The seed fixes the faults and the writes, though not how they interleave."""

import random
import signal
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from math import ceil
from pathlib import Path

from benchmarks.faults.checks import Evidence
from benchmarks.faults.databases import Target
from benchmarks.faults.fleet import STALLED_SECONDS, Fleet
from benchmarks.faults.traffic import PATIENCE_SECONDS, TOKEN, Traffic
from benchmarks.faults.traps import MOMENTS
from examshift.access import tokens
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository

KILLS_PER_FREEZE, KILLS_PER_OUTAGE = 25, 50
UNAIMED = "at a random time"
_UNAIMED_SHARE = 0.1  # these can land where no trap lies, such as inside a commit or during start-up
_AIM_SECONDS = 1.5


@dataclass
class Outcome:
    evidence: Evidence
    kills: Counter[str] = field(default_factory=Counter)  # by moment
    freezes: Counter[str] = field(default_factory=Counter)
    outages: Counter[str] = field(default_factory=Counter)
    seconds: float = 0


class _Campaign:
    def __init__(self, target: Target, fleet: Fleet, traffic: Traffic) -> None:
        self._target, self._fleet, self._traffic = target, fleet, traffic
        self.outcome = Outcome(traffic.evidence)

    def _aim(self, draw: random.Random, sent: int) -> tuple[int, str]:
        """A process, and the moment at which it got the signal. If unaimed, it has yet to get it."""
        if draw.random() < _UNAIMED_SHARE:
            time.sleep(draw.uniform(0, 0.3))
        elif pid := self._fleet.trap.spring(moment := draw.choice(MOMENTS), sent, _AIM_SECONDS):
            return pid, str(moment)
        return draw.choice(self._fleet.pids), UNAIMED

    def kill(self, draw: random.Random) -> None:
        pid, moment = self._aim(draw, signal.SIGKILL)
        self._fleet.kill(pid)
        self.outcome.kills[moment] += 1

    def freeze(self, draw: random.Random) -> None:
        thaw_after = draw.uniform(0.2, 2 * STALLED_SECONDS)  # half of them outlast the process's locks
        pid, moment = self._aim(draw, signal.SIGSTOP)
        with self._fleet.frozen(pid):
            time.sleep(thaw_after)
            for server, url in zip(self._fleet.pids, self._fleet.urls, strict=False):
                if server != pid:
                    self._traffic.try_reading(url)
        self.outcome.freezes[moment] += 1

    def outage(self, draw: random.Random) -> None:
        kinds = list(self._target.outages)
        kind = kinds[self.outcome.outages.total() % len(kinds)]
        with self._target.outages[kind](self._fleet.pids):
            time.sleep(draw.uniform(0.2, 2 * STALLED_SECONDS))
        self.outcome.outages[kind] += 1


def run(target: Target, kills: int, seed: int, folder: Path) -> Outcome:
    with Repository(ServiceSettings(database_url=target.url, admin_token=TOKEN)) as repo:
        tokens.ensure_admin(repo)
    log = folder / f"{target.name}.log"
    with closing(Fleet(target.url, log)) as fleet, closing(Traffic(fleet.urls, seed)) as traffic:
        started, campaign = time.monotonic(), _Campaign(target, fleet, traffic)
        plan = [campaign.kill] * kills + [campaign.freeze] * ceil(kills / KILLS_PER_FREEZE)
        plan += [campaign.outage] * ceil(kills / KILLS_PER_OUTAGE)
        random.Random(seed).shuffle(plan)
        traffic.set_up()
        with traffic.flowing():
            for number, fault in enumerate(plan):
                fault(random.Random(f"{seed} fault {number}"))
        traffic.settle(PATIENCE_SECONDS)
        traffic.collect()
        campaign.outcome.seconds = time.monotonic() - started
    traffic.evidence.output = log.read_text(errors="replace")
    return campaign.outcome
