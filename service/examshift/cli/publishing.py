"""The `timetable` commands that publish, and that decide on a request to publish."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.database import Actor, DryRun, Reason, TimetableName
from examshift.cli.lazy import publication_requests, publications, publishing, repository, unpublished
from examshift.errors import NotFound
from examshift_engine import formats
from examshift_engine.messages import counted

if TYPE_CHECKING:
    from examshift.mail.previews import PublicationPreview
    from examshift.timetables.domain.exam_changes import ExamChange, Listed


class Mode(StrEnum):
    manual = "manual"
    automatic = "automatic"


_RequestId = Annotated[
    str | None, typer.Argument(metavar="[REQUEST]", help="Its id; by default, the one that waits.")
]


def publishing_(
    timetable: TimetableName,
    mode: Annotated[Mode | None, typer.Argument(help="Left out: it stays as it is.")] = None,
    second_approver: Annotated[
        bool | None, typer.Option(help="Whether nobody may approve their own proposal or publication.")
    ] = None,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Show what is published and what is not, or set how publishing works."""
    with database.open_timetable(timetable) as (repo, key):
        if mode is not None or second_approver is not None:
            publishing.configure(
                repo,
                database.caller(actor),
                key,
                mode=mode.value if mode else None,
                second_approver=second_approver,
                reason=reason,
            )
        status = unpublished.status(repo, key)
    if as_json:
        return render.print_json(status)
    render.say(f"Publishing is {status.mode}{', with a second approver' * status.second_approver}.")
    if status.published_version is None:
        render.say("Nothing is published yet.", "bold yellow")
    else:
        rest = (
            counted(status.unpublished, "unpublished change") if status.unpublished else "Nothing unpublished"
        )
        render.say(f"People see {_version(status.published_version, status.rooms)}. {rest}.", "bold")
    for caution in status.urgent:
        render.say(f"Warning: {caution.message}", "bold red")
    if request := status.waiting:
        render.say(f"{request.actor} asked to publish {_version(request.version, request.rooms)}.", "yellow")
        showing.hint("To review it", "approve-publication", timetable, request.id, "--dry-run")
    elif status.unpublished:
        showing.hint("To see what would change", "publish", timetable, "--dry-run")


def publish(
    timetable: TimetableName,
    rooms: Annotated[
        bool | None,
        typer.Option(
            "--rooms/--times-only", help="By default, rooms are shown or withheld as they last were."
        ),
    ] = None,
    if_version: Annotated[
        int | None, typer.Option(metavar="N", help="Refuse unless this is still the newest version.")
    ] = None,
    notices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write who is told what, to a .csv or .xlsx file.")
    ] = None,
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Show people the newest version, or ask a second approver to."""
    with database.open_timetable(timetable) as (repo, key):
        preview, told = _preview(repo, key, rooms)
        if notices:
            database.refuse_own_file(repo, notices)
            format = "xlsx" if notices.suffix.lower() == ".xlsx" else "csv"
            notices.write_bytes(formats.export_notices(told, format).data)
        if not as_json:
            _print_with_reach(preview)
        if dry_run:
            if as_json:
                return render.print_json(preview)
            flags = () if rooms is None else ("--rooms" if rooms else "--times-only",)
            words = ("publish", timetable, *flags, "--if-version", str(preview.version))
            return showing.hint("Nothing was published. To publish just this", *words)
        expected = frozenset([preview.version if if_version is None else if_version])
        caller = replace(database.caller(actor), expected_versions=expected)
        done = publishing.publish(repo, caller, key, rooms=rooms, reason=reason)
    _print_outcome(timetable, done, as_json)


def approve_publication(
    timetable: TimetableName,
    request: _RequestId = None,
    dry_run: DryRun = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Publish the version that a colleague asked for."""
    with database.open_timetable(timetable) as (repo, key):
        if dry_run:
            waiting = _waiting(repo, key, request)
            preview, _ = _preview(repo, key, waiting.rooms, waiting.version)
            return render.print_json(preview) if as_json else _print_with_reach(preview)
        request = request or _waiting(repo, key).id
        done = publishing.approve(repo, database.caller(actor), key, request, reason=reason)
    _print_outcome(timetable, done, as_json)


def decline_publication(
    timetable: TimetableName,
    request: _RequestId = None,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Decline a colleague's request to publish, or withdraw your own."""
    with database.open_timetable(timetable) as (repo, key):
        request = request or _waiting(repo, key).id
        decided = publishing.decline(repo, database.caller(actor), key, request, reason=reason)
    if as_json:
        return render.print_json(decided)
    render.say(f"The request to publish version {decided.version} is {decided.state}.")


def publications_(
    timetable: TimetableName,
    limit: Annotated[int, typer.Option(min=1, max=1000, help="The most to list.")] = 20,
    as_json: options.Json = False,
) -> None:
    """List what has been published, newest first."""
    with database.open_timetable(timetable) as (repo, key):
        found, problem = publications.newest_first(repo, key, limit), repo.state(key).problem
    if as_json:
        return render.print_json({"items": found})
    if not found:
        return render.say("Nothing is published yet.")
    rows = [
        (
            _version(one.published_version, one.rooms),
            showing.local_time(one.at, problem),
            f"{one.actor}{' (automatic)' * one.automatic}",
            one.requested_by,
            one.reason,
        )
        for one in found
    ]
    render.print_table("Publications", ("What", f"When ({problem.timezone})", "Who", "Asked by", "Why"), rows)


def _waiting(
    repo: repository.Repository, timetable: str, request: str | None = None
) -> publication_requests.PublicationRequest:
    found = publication_requests.list_requests(repo, timetable, state="waiting")
    if not found or request not in (None, found[0].id):
        raise NotFound(f"no request to publish is waiting{f' with the id {request}' if request else ''}")
    return found[0]


def _version(version: int, rooms: bool) -> str:
    return f"version {version}{'' if rooms else ', without rooms'}"


def _place(listed: Listed | None) -> str:
    if listed is None:
        return ""
    rooms = listed.rooms + ["room to be confirmed"] * listed.room_to_follow
    closed = f" ({', '.join(listed.closed_rooms)} closed)" * bool(listed.closed_rooms)
    return f"{listed.start:%a %d %b %H:%M} {', '.join(rooms)}{closed}" if listed.start else "no time"


def _rows(change: ExamChange) -> Iterator[tuple[str, str, str, str, int]]:
    if change.changes != ["people"]:
        yield (
            change.exam,
            ", ".join(change.changes),
            _place(change.before),
            _place(change.after),
            change.people,
        )
    for group in change.groups:
        yield change.exam, group.in_brief, _place(group.before), _place(group.after), group.people


def _preview(
    repo: repository.Repository, timetable: str, rooms: bool | None, version: int | None = None
) -> tuple[PublicationPreview, list[formats.Notice]]:
    from examshift.mail.previews import with_reach

    preview, told = unpublished.preview(repo, timetable, rooms, version)
    return with_reach(repo, timetable, preview, told), told


def _print_with_reach(preview: PublicationPreview) -> None:
    print_preview(preview)
    mail = preview.mail
    if not (preview.students or preview.staff):
        return
    if not mail.enabled:
        render.say("Mail is off: nobody will be mailed.", "yellow")
    elif mail.held:
        render.say("Mail is held after a restore; see mail status.", "yellow")
    elif mail.students_without_address or mail.staff_without_address:
        students = counted(mail.students_without_address, "student")
        render.say(f"There is no address for {students} and {mail.staff_without_address:,} staff.", "yellow")


def print_preview(preview: unpublished.Preview) -> None:
    if preview.published_version is None:
        render.say(f"This is the first publication, of {counted(len(preview.exams), 'exam')}.")
    elif preview.exams:
        listed = preview.exams[: render.MOST_ROWS]
        rows = [row for one in listed for row in _rows(one)]
        title = f"Changes since version {preview.published_version}"
        render.print_table(title, ("Exam", "Change", "Was", "Becomes", "People"), rows)
        if more := len(preview.exams) - len(listed):
            render.say(f"And {counted(more, 'more exam')}.", "dim")
    render.print_violations(preview.violations)
    for caution in preview.warnings:
        render.say(f"Warning: {caution.message}", "yellow")
    render.say(f"To be told: {counted(preview.students, 'student')} and {preview.staff:,} staff.")
    if preview.duties:
        people = {one.invigilator for one in preview.duties}
        render.say(f"Duties change for {counted(len(people), 'invigilator')}.")


def _print_outcome(timetable: str, done: publishing.Published, as_json: bool) -> None:
    if as_json:
        render.print_json(done)
    elif done.outcome == "requested" and (request := done.request):
        render.say(f"Asked to publish {_version(request.version, request.rooms)}.", "bold yellow")
        showing.hint("It waits for a colleague", "approve-publication", timetable, request.id)
    elif shown := done.publication:
        what = _version(shown.published_version, shown.rooms)
        news = f"Published {what}." if done.outcome == "published" else f"People already see {what}."
        render.say(news, "bold green")
