"""Routes that import a timetable and change it."""

from pathlib import PureWindowsPath
from typing import Annotated

from fastapi import Body as JsonBody, File, Form, Query, Response, UploadFile
from pydantic import Field

from examshift.api import common, examples
from examshift.api.common import TIMETABLE, WRITE_ERRORS, Items, versioned
from examshift.api.dependencies import (
    MOST_VERSIONS,
    AsAnyFeed,
    AsScheduler,
    ChosenState,
    DryRun,
    Observer,
    Repo,
    Viewer,
    WritingScheduler,
)
from examshift.api.event_batches import EventBatch, all_valid, as_sent
from examshift.timetables.commands import importing, recording, undo, write_only
from examshift.timetables.commands.importing import ImportReport
from examshift.timetables.commands.partial import push_good_events
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.domain.events import AutoRepair
from examshift.timetables.domain.publishing import Mode
from examshift.timetables.queries import catalogue
from examshift.timetables.queries.catalogue import Listing, Summary
from examshift_engine import Fault, InputError

router = common.router("Timetables")

_Options = Annotated[str | None, Form(description="Read options as JSON.", examples=[examples.READ_OPTIONS])]
_REASON = "Why. Goes to each event that gives no reason of its own."


class Revert(common.Reason):
    version: int = Field(ge=1, le=MOST_VERSIONS, examples=[1])


def _name(upload: UploadFile) -> str:
    return PureWindowsPath(upload.filename or "").name or "upload"


def contents_of(files: list[UploadFile]) -> dict[str, bytes]:
    contents = {}
    for upload in files:
        if _name(upload) in contents:
            raise InputError(Fault("two files have this name", _name(upload)))
        contents[_name(upload)] = upload.file.read()
    return contents


@router.post("/v1/timetables", status_code=201, response_model=ImportReport, responses=WRITE_ERRORS)
def import_timetable(
    caller: WritingScheduler,
    repo: Repo,
    name: Annotated[str, Form(examples=["Summer exams"])],
    files: Annotated[list[UploadFile], File(description="A problem, and optionally its solution.")],
    options: _Options = None,
    keep_existing: Annotated[bool, Form(description="Accept the violations that the timetable has.")] = False,
    publishing: Annotated[
        Mode, Form(description="With manual, nobody sees it until it is published.")
    ] = "automatic",
) -> Response:
    """Store a problem. One without a timetable is a normal state: ask for an optimisation next."""
    report = importing.import_files(
        repo,
        caller,
        name,
        contents_of(files),
        common.read_options(options),
        keep_existing=keep_existing,
        publishing=publishing,
    )
    return versioned(report, 201, f"/v1/timetables/{report.id}")


@router.get("/v1/timetables")
def list_timetables(
    caller: Observer,
    repo: Repo,
    everything: Annotated[bool, Query(alias="all", description="Scenarios and archived ones too.")] = False,
) -> Items[Listing]:
    return Items[Listing](items=catalogue.list_timetables(repo, caller, everything=everything))


@router.get(TIMETABLE, response_model=Summary)
def read_timetable(state: ChosenState, repo: Repo) -> Response:
    """The score and violations now, at a version, or at a time."""
    return versioned(catalogue.summarise(repo, state))


@router.post(f"{TIMETABLE}/events", response_model=Recorded, responses=WRITE_ERRORS)
def push_events(
    target: AsAnyFeed,
    events: Annotated[EventBatch, JsonBody(openapi_examples=examples.EVENTS)],
    dry_run: DryRun = False,
    reason: Annotated[str | None, Query(description=_REASON)] = None,
    partial: Annotated[bool, Query(description="Record the good events, and return the others.")] = False,
) -> Response:
    """Record all the events or none, and answer with the violations they cause."""
    repo, caller, _ = target
    reads = caller.has_role("feeder")
    if partial:
        push_some = push_good_events if reads else write_only.push_good_events
        return versioned(push_some(*target, as_sent(events), reason=reason, dry_run=dry_run))
    push, changes = (
        recording.push if reads else write_only.push,
        all_valid(events, repo.settings.max_batch_events),
    )
    return versioned(push(*target, changes, reason=reason, dry_run=dry_run))


@router.post(f"{TIMETABLE}/changes", response_model=Recorded, responses=WRITE_ERRORS)
def push_change_file(
    target: AsAnyFeed,
    file: Annotated[UploadFile, File(description="Adds and drops, a full list, or a revised timetable.")],
    options: _Options = None,
    reason: Annotated[str | None, Form(description=_REASON)] = None,
    dry_run: DryRun = False,
) -> Response:
    """Turn a file into events. A list that withdraws a large share needs `confirm_withdrawals`."""
    read = common.read_options(options)
    push = recording.push_file if target[1].has_role("feeder") else write_only.push_file
    return versioned(push(*target, _name(file), file.file.read(), read, reason=reason, dry_run=dry_run))


@router.post(f"{TIMETABLE}/revert", response_model=Recorded, responses=WRITE_ERRORS)
def revert(target: AsScheduler, body: Revert, dry_run: DryRun = False) -> Response:
    """Append an event that puts exams back where they were at a version. Later facts stay."""
    return versioned(recording.revert(*target, body.version, reason=body.reason, dry_run=dry_run))


@router.post(f"{TIMETABLE}/undo", response_model=Recorded, responses=WRITE_ERRORS)
def undo_batch(target: AsScheduler, body: Revert, dry_run: DryRun = False) -> Response:
    """Append the inverse of the batch that holds a version, facts included; or 409, with the obstacles."""
    return versioned(undo.undo(*target, body.version, reason=body.reason, dry_run=dry_run))


@router.get(f"{TIMETABLE}/auto-repair")
def read_auto_repair(timetable_id: str, _: Viewer, repo: Repo) -> AutoRepair:
    return catalogue.auto_repair_of(repo, timetable_id)


@router.put(f"{TIMETABLE}/auto-repair", response_model=Recorded, responses=WRITE_ERRORS)
def set_auto_repair(
    target: AsScheduler, setting: Annotated[AutoRepair, JsonBody(openapi_examples=examples.AUTO_REPAIR)]
) -> Response:
    return versioned(recording.set_auto_repair(*target, setting))
