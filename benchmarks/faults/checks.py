"""What the clients saw, and the promises that it is held to. Nothing here imports examshift."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from typing import Any

Json = dict[str, Any]
_RETRYABLE = {"broken", "429", "503"}
_MOST_ATTEMPTS = 5


@dataclass
class Timetable:
    acknowledged: list[tuple[int, str]] = field(default_factory=list)  # each event's version and reason
    started: list[str] = field(default_factory=list)  # the runs that were answered with 202
    messages: list[list[tuple[int, str]]] = field(default_factory=list)  # versions and hashes, as received
    log: list[Json] = field(default_factory=list)
    verification: Json = field(default_factory=dict)
    runs: list[Json] = field(default_factory=list)
    proposals: list[Json] = field(default_factory=list)


@dataclass
class Evidence:
    timetables: dict[str, Timetable] = field(default_factory=dict)
    retries: list[str] = field(default_factory=list)  # a status, or "broken" for a lost connection
    reads: list[int] = field(default_factory=list)  # statuses while another process was frozen; 0 for none
    output: str = ""  # of every process


def events_once(timetable: Timetable) -> Iterator[str]:
    stored = Counter((event["version"], event["reason"]) for event in timetable.log[1:])
    acknowledged = Counter(timetable.acknowledged)
    for version, reason in acknowledged - stored:
        yield f"event {reason} was acknowledged as version {version}, and is not there"
    for version, reason in stored - acknowledged:
        yield f"version {version} holds event {reason}, which was not acknowledged there"


def chain(timetable: Timetable) -> Iterator[str]:
    """By the recipe in docs/events.md, and by the service's own replay."""
    previous = ""
    for version, event in enumerate(timetable.log, 1):
        at = f"{datetime.fromisoformat(event['at']):%Y-%m-%dT%H:%M:%S.%f}Z"
        rest = [event[key] for key in ("actor", "reason", "type", "schema_version", "data")]
        parts = [previous, event["timetable_id"], version, event["batch"], at, *rest]
        text, previous = json.dumps(parts, ensure_ascii=False, separators=(",", ":")), event["hash"]
        if hashlib.sha256(text.encode()).hexdigest() != previous:
            yield f"version {version} does not match its hash"
    if not timetable.verification["ok"] or timetable.verification["hash"] != previous:
        yield f"verification says {timetable.verification}"


def was_given_up(run: Json) -> bool:
    """The one failure that the docs allow."""
    return run["state"] == "failed" and run["attempts"] >= _MOST_ATTEMPTS and "workers died" in run["error"]


def runs_end(timetable: Timetable) -> Iterator[str]:
    if sorted(timetable.started) != sorted(run["id"] for run in timetable.runs):
        yield f"{len(timetable.started)} runs were acknowledged, and others are there ({len(timetable.runs)})"
    for run in timetable.runs:
        made = [proposal["id"] for proposal in timetable.proposals if proposal["run_id"] == run["id"]]
        if run["state"] != "finished" and not was_given_up(run):
            yield f"run {run['id']} is {run['state']}: {run['error']}"
        elif made != ([] if was_given_up(run) else [run["proposal_id"]]):
            yield f"run {run['id']} has {len(made)} proposals"


def messages_arrive(timetable: Timetable) -> Iterator[str]:
    """At least once each, and in order but for repeats."""
    grouped = groupby(timetable.log[1:], lambda event: event["batch"])
    batches = [tuple((event["version"], event["hash"]) for event in events) for _, events in grouped]
    heard = dict.fromkeys(map(tuple, timetable.messages))
    if missing := [batch[0][0] for batch in batches if batch not in heard]:
        yield f"{len(missing)} messages never arrived, from that of version {missing[0]}"
    elif list(heard) != batches:
        yield "messages came out of order, or told of events that are not in the log"


def reads_go_on(evidence: Evidence) -> Iterator[str]:
    for status in set(evidence.reads) - {200}:
        yield f"beside a frozen process, a read got {status or 'no answer'}"


def errors_are_orderly(evidence: Evidence) -> Iterator[str]:
    for status in set(evidence.retries) - _RETRYABLE:
        yield f"a request got {status}"
    if (found := evidence.output.find("Traceback")) >= 0:
        yield f"a process logged {evidence.output[found : found + 6000]}"


def _in_each(check: Callable[[Timetable], Iterator[str]]) -> Callable[[Evidence], Iterator[str]]:
    return lambda evidence: (fault for one in evidence.timetables.values() for fault in check(one))


CHECKS = {
    "Every acknowledged event is there once": _in_each(events_once),
    "Every chain verifies": _in_each(chain),
    "Every run ends, with one proposal": _in_each(runs_end),
    "Every message arrives, in order": _in_each(messages_arrive),
    "Reads go on beside a frozen process": reads_go_on,
    "No other error, and no traceback": errors_are_orderly,
}


def faults_in(evidence: Evidence) -> dict[str, list[str]]:
    """By the name of each check that fails."""
    return {name: faults for name, check in CHECKS.items() if (faults := list(check(evidence)))}
