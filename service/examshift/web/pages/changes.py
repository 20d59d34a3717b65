"""Recording what has happened, after a preview of what it would break."""

from dataclasses import replace
from typing import Any

from fastapi import Response

from examshift.errors import NotFound
from examshift.timetables.commands import recording
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.domain.wording import describe
from examshift.web import routing
from examshift.web.change_forms import FORMS, rule_value, strangers
from examshift.web.context import AtDesk, Desk
from examshift.web.fields import Fields, refusal
from examshift.web.option_forms import read_options
from examshift_engine import InputError, formats
from examshift_engine.model.changes import Change

router = routing.router(routing.TIMETABLE)

UPLOAD = "upload"
MOST_DESCRIBED = 12


def _form_name(desk: Desk) -> str:
    name = desk.fields.text("form") or "enrol"
    if name not in (*FORMS, UPLOAD):
        raise NotFound(f"there is no form {name}")
    return name


def _page(desk: Desk, **found: Any) -> Response:
    context = {"preview": None, "needs_confirming": False} | found
    return desk.page("changes", form=_form_name(desk), rule_value=rule_value, **context)


@router.get("/changes")
def change_form(desk: AtDesk) -> Response:
    person = desk.state.problem.people.get(desk.fields.exact("student"))
    if person and _form_name(desk) == "needs":  # new needs replace the old, so the form starts from those
        current = [("extra_time_percent", str(person.extra_time_percent))]
        current += [("separate_room", "on")] * person.separate_room
        current += [("features", feature) for feature in person.features]
        current += [("periods", period) for period in person.unavailable]
        desk = replace(desk, fields=Fields(desk.fields.pairs + current))
    return _page(desk)


@router.post("/changes")
def preview_or_record(desk: AtDesk) -> Response:
    fields, dry_run = desk.fields, desk.fields.text("intent") != "record"
    try:
        made, recorded = (_push_file if _form_name(desk) == UPLOAD else _push_form)(desk, dry_run)
    except InputError as error:
        return _page(
            desk, faults=error.faults, needs_confirming=isinstance(error, formats.ConfirmationNeeded)
        )
    if dry_run:
        described = [describe(change) for change in made[:MOST_DESCRIBED]]
        return _page(
            desk, preview=recorded, described=described, strangers=strangers(made, desk.state.problem)
        )
    if fields.flag("back_to_exam"):
        return routing.go_to(desk.url("exam", id=fields.exact("back_to_exam"), done=recorded.version))
    return routing.go_to(desk.url(done=recorded.version if recorded.events else None))


def _as_previewed(desk: Desk) -> Desk:
    """The desk at the version that was previewed, where a form that is sent twice reads the same."""
    version = desk.fields.whole("previewed")
    return desk if version is None else replace(desk, state=desk.ledger.state(desk.id, version=version))


def _push_form(desk: Desk, dry_run: bool) -> tuple[list[Change], Recorded]:
    made = FORMS[_form_name(desk)](desk.fields, (desk if dry_run else _as_previewed(desk)).state.problem)
    caller, reason = desk.caller if dry_run else desk.writer, desk.fields.text("reason")
    return made, recording.push(desk.ledger, caller, desk.id, made, reason=reason, dry_run=dry_run)


def _push_file(desk: Desk, dry_run: bool) -> tuple[list[Change], Recorded]:
    if len(desk.fields.files) != 1:
        raise refusal("files", "choose one file")
    ((name, data),), options = desk.fields.files.items(), read_options(desk.fields)
    caller, reason = desk.caller if dry_run else desk.writer, desk.fields.text("reason")
    recorded = recording.push_file(
        desk.ledger, caller, desk.id, name, data, options, reason=reason, dry_run=dry_run
    )
    made = formats.parse_changes(name, data, desk.state.problem, options).changes if dry_run else ()
    return list(made), recorded
