"""The home page: the list of timetables, importing one, and the demo university."""

from collections.abc import Sequence
from typing import Any
from zoneinfo import available_timezones

from fastapi import Response

from examshift.api.common import download
from examshift.exam_day.rosters.demo import add_roster
from examshift.mail.demo import add_contacts
from examshift.timetables.commands import demo, importing, publishing
from examshift.timetables.queries import catalogue
from examshift.web import routing
from examshift.web.context import AnyRole, RequestContext, SignedIn
from examshift.web.fields import refusal
from examshift.web.option_forms import read_options
from examshift.web.questions import Questionnaire
from examshift.web.words import Words
from examshift_engine import Fault, InputError, formats

router = routing.router()


@router.get("/")
def home(ctx: AnyRole) -> Response:
    listings = [
        one for one in catalogue.list_timetables(ctx.repo, everything=True) if ctx.visitor.reaches(one.id)
    ]
    listings = catalogue.under_parents(sorted(listings, key=lambda one: one.updated_at, reverse=True))
    put_away = {one.id for one in listings if one.archived_at}
    in_use = [one for one in listings if put_away.isdisjoint((one.id, one.parent_id))]
    return ctx.page(
        "home", listings=in_use, archived=[one for one in listings if one.archived_at and not one.parent_id]
    )


@router.post("/demo")
def open_demo(ctx: SignedIn) -> Response:
    timetable = demo.publish(ctx.repo, ctx.caller).id
    add_roster(ctx.repo, ctx.caller, timetable)
    publishing.publish(ctx.repo, ctx.caller, timetable, reason="the roster")
    add_contacts(ctx.repo, ctx.caller, timetable)
    return routing.go_to(f"/timetables/{timetable}")


@router.get("/import/template")
def download_template(_: SignedIn) -> Response:
    (data,) = formats.template().values()
    return download(formats.Export(data, "application/octet-stream", ".xlsx"), "examshift-template")


def _wants_robust(ctx: RequestContext) -> bool:
    return ctx.fields.flag("robust") or not ctx.fields.flag("robust_shown")


def _import_page(ctx: RequestContext, **found: Any) -> Response:
    return ctx.page(
        "import",
        **{"asked": None, "imported": None} | found,
        kinds={kind: fields for kind, fields in formats.TABLE_FIELDS.items() if kind != "changes"},
        policy=importing.USUAL_POLICY,
        wants_robust=_wants_robust(ctx),
        zones=sorted(available_timezones()) if ctx.request.method == "GET" else (),
    )


@router.get("/import")
def import_form(ctx: SignedIn) -> Response:
    ctx.caller.require("scheduler", None)
    return _import_page(ctx)


@router.post("/import")
def check_or_import(ctx: SignedIn) -> Response:
    """The files stay in the browser between a check and the import, so nothing is staged on the server."""
    ctx.caller.require("scheduler", None)
    fields, found = ctx.fields, dict[str, Any]()
    faults: Sequence[Fault] = ()
    notes: Sequence[str] = ()
    tables: Sequence[formats.TableReading] = ()
    try:
        if not fields.files:
            raise refusal("files", "choose at least one file")
        options = read_options(fields)
        tables = formats.describe_tables(fields.files, options)
        if fields.text("intent") == "record":
            return routing.go_to(f"/timetables/{_import(ctx, options)}?done=1")
        imported = formats.parse_problem(fields.files, options)
        students = {one for exam in imported.problem.exams.values() for one in exam.students}
        found = {"imported": imported, "students": len(students)}
        found["existing"], notes = importing.existing_violations(imported), imported.assumptions
        found["words"] = Words(imported.problem)
        found["may_become_robust"] = importing.may_become_robust(imported, options)
    except InputError as error:
        faults = error.faults
    asked = Questionnaire(fields, ("problem",), faults, notes, tables, elsewhere=("timezone",))
    return _import_page(ctx, asked=asked, **found)


def _import(ctx: RequestContext, options: formats.ReadOptions) -> str:
    name, files, keep = ctx.fields.text("name"), ctx.fields.files, ctx.fields.flag("keep_existing")
    return importing.import_files(
        ctx.repo,
        ctx.form_caller,
        name,
        files,
        options,
        keep_existing=keep,
        robust=_wants_robust(ctx),
        policy=importing.USUAL_POLICY,
        publishing="manual",
    ).id
