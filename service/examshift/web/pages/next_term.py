"""Starting next term from this timetable, and bringing in its exams and enrolments."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from fastapi import Response

from examshift.timetables.commands import terms
from examshift.timetables.queries import history
from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import refusal
from examshift.web.option_forms import read_options
from examshift.web.questions import Questionnaire
from examshift_engine import Fault, InputError, formats

router = routing.router(routing.TIMETABLE)
settings_menu.offer(
    "Next term", "next-term", "Start a new timetable from these rooms and rules.", role="scheduler", order=82
)

# The timetable has these already.
_SETTLED_OPTIONS = ("timezone", "profile", "periods", "break_minutes", "room_seats")


@router.get("/next-term")
def next_term_form(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    return ctx.page("next_term")


@router.post("/next-term")
def start_next_term(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", None)
    try:
        name, start = ctx.fields.text("name"), _day(ctx.fields.required("start"))
        report = terms.start_next(ctx.repo, ctx.form_caller, ctx.id, name, start, publishing="manual")
    except InputError as error:
        return ctx.page("next_term", 422, faults=error.faults)
    return routing.go_to(f"/timetables/{report.id}/exams")


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise refusal("start", "give a date such as 2028-01-10") from None


def _exams_page(ctx: TimetableContext, **found: Any) -> Response:
    (first,) = history.events(ctx.repo, ctx.id, limit=1).items
    return ctx.page(
        "term_exams",
        **{"asked": None, "preview": None} | found,
        carried=(first.model_extra or {})["assumptions"] if terms.awaits_exams(ctx.newest) else (),
        kinds={kind: fields for kind, fields in formats.TABLE_FIELDS.items() if kind != "changes"},
    )


@router.get("/exams")
def exams_form(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    return _exams_page(ctx)


@router.post("/exams")
def check_or_import_exams(ctx: InTimetable) -> Response:
    ctx.caller.require("scheduler", ctx.id)
    fields, preview = ctx.fields, None
    faults: Sequence[Fault] = ()
    tables: Sequence[formats.TableReading] = ()
    try:
        if not fields.files:
            raise refusal("files", "choose at least one file")
        options = read_options(fields)
        tables = terms.tables_in(ctx.repo, ctx.id, fields.files, options)
        if fields.text("intent") == "record":
            recorded = terms.import_exams(ctx.repo, ctx.form_caller, ctx.id, fields.files, options)
            return routing.go_to(ctx.url_after(recorded))
        preview = terms.import_exams(ctx.repo, ctx.caller, ctx.id, fields.files, options, dry_run=True)
    except InputError as error:
        faults = error.faults
    summary, *notes = preview.assumptions if preview else [""]
    asked = Questionnaire(fields, ("problem",), faults, notes, tables, elsewhere=_SETTLED_OPTIONS)
    return _exams_page(ctx, asked=asked, preview=preview, summary=summary)
