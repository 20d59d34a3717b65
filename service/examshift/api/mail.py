"""Routes for contacts and e-mail."""

from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Annotated, Any, Generic, Literal, TypeVar

from fastapi import File, Form, Query, Response, UploadFile
from pydantic import BaseModel, Field

from examshift.api import common
from examshift.api.common import TIMETABLE, Body, download, file_responses
from examshift.api.dependencies import DryRun, Limit, Offset, Repo, Scheduler, WritingScheduler
from examshift.api.problem_details import documented
from examshift.mail import commands, contacts, previews, reports, requests
from examshift.mail.commands import Queued
from examshift.mail.contacts import ContactsStored, GivenContact, ListedContact
from examshift.mail.lists import as_sheet
from examshift.mail.options import MailOptions
from examshift.mail.previews import MailPreview, Occasion, SentTest
from examshift.mail.reports import MailStatus, NotReached
from examshift.mail.requests import MailRequest
from examshift_engine.model.fields import Id, Text

router = common.router("Contacts and e-mail")

BODY_ERRORS = documented(400, 409, 413)
SHEETS = file_responses("text/csv", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
ListFormat = Annotated[
    Literal["json", "csv", "xlsx"], Query(description="A spreadsheet holds the whole list.")
]
_HELD: dict[int | str, dict[str, Any]] = {
    202: {"model": MailOptions, "description": "A new footer or reply address waits for a second approver."}
}
_REPLACE = "Forget the contacts that are not in this list."
_Item = TypeVar("_Item", bound=BaseModel)


class PageOf(BaseModel, Generic[_Item]):
    items: list[_Item]
    total: int


class GivenContacts(Body):
    items: Annotated[list[GivenContact], Field(fail_fast=True)]
    replace: Annotated[bool, Field(description=_REPLACE)] = False


class Note(Body):
    note: Annotated[Text, Field(description="Opens each message.")] = ""


class MailingRequest(Note):
    people: Literal["everyone"] | Annotated[list[Id], Field(min_length=1, fail_fast=True)]


class TestRequest(Body):
    to: Annotated[Text, Field(examples=["exams@example.edu"])]
    person: Annotated[Id | None, Field(description="Whose message to send. By default, the first.")] = None


def _listing(
    title: str, model: type[_Item], items: Sequence[_Item], format: str, offset: int, limit: int
) -> Response:
    if format != "json":
        return download(as_sheet(title, model, items, format), title)
    page = PageOf[model](items=items[offset : offset + limit], total=len(items))  # type: ignore[valid-type]
    return Response(page.model_dump_json(), media_type="application/json")


@router.get(f"{TIMETABLE}/contacts", response_model=PageOf[ListedContact], responses=SHEETS)
def list_contacts(
    timetable_id: str,
    caller: Scheduler,
    repo: Repo,
    missing: Annotated[bool, Query(description="Only people with an exam and no address.")] = False,
    q: Annotated[str, Query(description="Part of an id, a name or an address.")] = "",
    format: ListFormat = "json",
    offset: Offset = 0,
    limit: Limit = 100,
) -> Response:
    """Everyone who has an exam or a contact."""
    found = contacts.list_contacts(repo, caller, timetable_id, missing=missing, search=q)
    return _listing("contacts", ListedContact, found, format, offset, limit)


@router.post(f"{TIMETABLE}/contacts", responses=BODY_ERRORS)
def upload_contacts(
    timetable_id: str,
    caller: Scheduler,
    repo: Repo,
    file: Annotated[UploadFile, File(description="A workbook or CSV of ids, names and addresses.")],
    options: Annotated[str | None, Form(description="Read options as JSON: `encoding`, `columns`.")] = None,
    replace: Annotated[bool, Form(description=_REPLACE)] = False,
    partial: Annotated[bool, Form(description="Store the good rows, and return the others.")] = False,
    dry_run: DryRun = False,
) -> ContactsStored:
    """Add or change contacts. They are kept beside the log, and never in it."""
    name, read = PureWindowsPath(file.filename or "").name or "upload", common.read_options(options)
    return contacts.upload(
        repo,
        caller,
        timetable_id,
        name,
        file.file.read(),
        read,
        replace=replace,
        partial=partial,
        dry_run=dry_run,
    )


@router.put(f"{TIMETABLE}/contacts", responses=BODY_ERRORS)
def put_contacts(
    timetable_id: str, caller: Scheduler, repo: Repo, body: GivenContacts, dry_run: DryRun = False
) -> ContactsStored:
    """Add or change contacts, all or none."""
    return contacts.put(repo, caller, timetable_id, body.items, replace=body.replace, dry_run=dry_run)


@router.delete(f"{TIMETABLE}/contacts", status_code=204)
def remove_contact(timetable_id: str, caller: Scheduler, repo: Repo, person: Id) -> None:
    contacts.remove(repo, caller, timetable_id, person)


@router.get(f"{TIMETABLE}/mail")
def read_mail(timetable_id: str, caller: Scheduler, repo: Repo) -> MailStatus:
    """The options, the state of the mail server, and each mailing's progress."""
    return reports.status(repo, caller, timetable_id)


@router.put(f"{TIMETABLE}/mail", responses=BODY_ERRORS | _HELD)
def set_mail(
    timetable_id: str, caller: Scheduler, repo: Repo, body: MailOptions, response: Response
) -> MailOptions:
    """Options that are left out stay. Switching on sends nothing, and switching off stops what waits."""
    given = body.model_dump(exclude_unset=True)
    options = commands.set_options(repo, caller, timetable_id, **given)
    if any(getattr(options, name) != given[name] for name in requests.WORDED_OPTIONS if name in given):
        response.status_code = 202
    return options


@router.get(f"{TIMETABLE}/mail/preview")
def preview_mail(
    timetable_id: str,
    caller: Scheduler,
    repo: Repo,
    of: Annotated[
        Occasion, Query(description="Publishing now, the latest publication, or telling everyone.")
    ] = "next",
    rooms: bool | None = None,
    version: Annotated[
        int | None, Query(ge=1, lt=2**31, description="For `next`: the version to publish.")
    ] = None,
    person: str | None = None,
    offset: Offset = 0,
    limit: Annotated[int, Query(ge=0, le=100)] = 3,
) -> MailPreview:
    """Who would be told, and their messages. Nothing is sent."""
    return previews.preview(
        repo,
        caller,
        timetable_id,
        of,
        rooms=rooms,
        version=version,
        person=person,
        offset=offset,
        limit=limit,
    )


@router.post(f"{TIMETABLE}/mail/test", responses=BODY_ERRORS)
def send_test_message(timetable_id: str, caller: Scheduler, repo: Repo, body: TestRequest) -> SentTest:
    """Send one person's message to another address now; or 409, with what the mail server said."""
    return previews.send_test(repo, caller, timetable_id, body.to, body.person)


@router.post(f"{TIMETABLE}/mail/mailings", status_code=202, responses=BODY_ERRORS)
def tell_people(timetable_id: str, caller: WritingScheduler, repo: Repo, body: MailingRequest) -> Queued:
    """Send everyone, or some people, their published timetable, whether or not it has changed."""
    return commands.tell(
        repo, caller, timetable_id, None if body.people == "everyone" else body.people, body.note
    )


@router.get(f"{TIMETABLE}/mail/not-reached", response_model=PageOf[NotReached], responses=SHEETS)
def list_not_reached(
    timetable_id: str,
    caller: Scheduler,
    repo: Repo,
    format: ListFormat = "json",
    offset: Offset = 0,
    limit: Limit = 100,
) -> Response:
    found = reports.not_reached(repo, caller, timetable_id)
    return _listing("not-reached", NotReached, found, format, offset, limit)


@router.post(f"{TIMETABLE}/mail/send-again", status_code=202, responses=BODY_ERRORS)
def send_again(timetable_id: str, caller: WritingScheduler, repo: Repo, body: Note | None = None) -> Queued:
    """Write to those who were not reached and now have an address, with all that they have missed."""
    return commands.send_again(repo, caller, timetable_id, body.note if body else "")


@router.post(f"{TIMETABLE}/mail/requests/{{request_id}}/approve", responses=documented(409))
def approve_mail_request(timetable_id: str, request_id: str, caller: Scheduler, repo: Repo) -> MailRequest:
    """Send a colleague's note, or use their footer or reply address."""
    return commands.approve(repo, caller, timetable_id, request_id)


@router.post(f"{TIMETABLE}/mail/requests/{{request_id}}/decline", responses=documented(409))
def decline_mail_request(timetable_id: str, request_id: str, caller: Scheduler, repo: Repo) -> MailRequest:
    """Declining one's own request withdraws it."""
    return commands.decline(repo, caller, timetable_id, request_id)


@router.post(f"{TIMETABLE}/mail/resume")
def resume_mail(timetable_id: str, caller: Scheduler, repo: Repo) -> MailStatus:
    """End the hold after a restore that lost no publication. If one was lost, tell everyone instead."""
    commands.resume(repo, caller, timetable_id)
    return reports.status(repo, caller, timetable_id)
