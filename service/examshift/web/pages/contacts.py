"""Contacts: uploading them, mending one, and seeing who has no address."""

from typing import Any

from fastapi import Response

from examshift.api.common import download
from examshift.mail import contacts
from examshift.mail.lists import as_sheet
from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import refusal
from examshift_engine import InputError
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.tables.entities.contacts import Column, columns_of
from examshift_engine.model.inputs import validated

router = routing.router(routing.TIMETABLE)
settings_menu.offer(
    "Contacts",
    "contacts",
    "Names and e-mail addresses, and who has none.",
    role="scheduler",
    order=25,
    live_only=True,
)


def _page(ctx: TimetableContext, status: int = 200, **context: Any) -> Response:
    everyone = shown = contacts.list_contacts(ctx.repo, ctx.caller, ctx.id)
    missing, search = ctx.fields.flag("missing"), ctx.fields.text("find")
    if missing or search:
        shown = contacts.list_contacts(ctx.repo, ctx.caller, ctx.id, missing=missing, search=search)
    if format := ctx.fields.text("format"):
        return download(as_sheet("contacts", contacts.ListedContact, shown, format), "contacts")
    with_exams = [one for one in everyone if one.role]
    figures = {"people": len(with_exams), "addressed": sum(bool(one.email) for one in with_exams)}
    editing = next((one for one in everyone if one.person == ctx.fields.exact("person")), None)
    upload = {"read": None, "checking": False, "columns": (), "upload_faults": ()}
    return ctx.page("contacts", status, shown=shown, editing=editing, **figures, **upload | context)


@router.get("/contacts")
def contacts_page(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.post("/contacts")
def upload_contacts(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    intent, columns = ctx.fields.text("intent"), []
    try:
        if len(ctx.fields.files) != 1:
            raise refusal("files", "choose one file")
        ((name, data),) = ctx.fields.files.items()
        columns = columns_of(name, data, ReadOptions())
        options = _chosen(ctx, columns)
        columns = columns_of(name, data, options)
        ticks = {tick: ctx.fields.flag(tick) for tick in ("replace", "partial")}
        stored = contacts.upload(
            ctx.repo, ctx.caller, ctx.id, name, data, options, dry_run=intent == "preview", **ticks
        )
    except InputError as error:
        return _page(ctx, 422, upload_faults=error.faults, columns=columns)
    if intent == "record":
        return routing.go_to(ctx.url("contacts", stored=stored.added + stored.changed + stored.unchanged))
    return _page(ctx, read=stored, checking=intent == "preview", columns=columns)


def _chosen(ctx: TimetableContext, columns: list[Column]) -> ReadOptions:
    chosen: dict[str, dict[str, str]] = {}
    for one in columns:
        if field := ctx.fields.text(f"column {one.number} {one.table}"):
            chosen.setdefault(one.table, {})[f"#{one.number}"] = field
    return validated(ReadOptions, {"columns": chosen})


@router.post("/contacts/one")
def set_contact(ctx: InTimetable) -> Response:
    person, name, email = ctx.fields.exact("person"), ctx.fields.text("name"), ctx.fields.text("email")
    try:
        if ctx.fields.flag("remove"):
            contacts.remove(ctx.repo, ctx.caller, ctx.id, person)
        else:
            contacts.put_one(ctx.repo, ctx.caller, ctx.id, person, name, email)
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return routing.go_to(
        ctx.url("mail") if ctx.fields.flag("from_mail") else ctx.url("contacts", find=person)
    )
