"""The home page: the list of timetables, importing one, and the demo university."""

from typing import Any
from zoneinfo import available_timezones

from fastapi import Response

from examshift.api.common import download
from examshift.timetables.commands import demo, importing
from examshift.timetables.queries import catalogue
from examshift.web import routing
from examshift.web.context import RequestContext, SignedIn
from examshift.web.fields import refusal
from examshift.web.option_forms import mapping_value, read_options
from examshift_engine import PROFILES, InputError, formats

router = routing.router()


@router.get("/")
def home(ctx: SignedIn) -> Response:
    listings = catalogue.list_timetables(ctx.repo, ctx.caller)
    return ctx.page("home", listings=sorted(listings, key=lambda one: one.updated_at, reverse=True))


@router.post("/demo")
def open_demo(ctx: SignedIn) -> Response:
    return routing.go_to(f"/timetables/{demo.publish(ctx.repo, ctx.caller).id}")


@router.get("/import/template")
def download_template(_: SignedIn) -> Response:
    (data,) = formats.template().values()
    return download(formats.Export(data, "application/octet-stream", ".xlsx"), "examshift-template")


def _import_page(ctx: RequestContext, **found: Any) -> Response:
    return ctx.page(
        "import",
        **{"tables": (), "imported": None} | found,
        kinds={kind: fields for kind, fields in formats.TABLE_FIELDS.items() if kind != "changes"},
        mapping_value=mapping_value,
        profiles=PROFILES,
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
    try:
        if not fields.files:
            raise refusal("files", "choose at least one file")
        options = read_options(fields)
        found["tables"] = formats.describe_tables(fields.files, options)
        if fields.text("intent") == "record":
            report = importing.import_files(
                ctx.repo, ctx.form_caller, fields.text("name"), fields.files, options
            )
            return routing.go_to(f"/timetables/{report.id}?done=1")
        found["imported"] = imported = formats.parse_problem(fields.files, options)
        found["students"] = len({one for exam in imported.problem.exams.values() for one in exam.students})
    except InputError as error:
        found["faults"] = error.faults
    return _import_page(ctx, **found)
