"""Recording what has happened, after a preview of what it would break."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fastapi import Response

from examshift.errors import NotFound
from examshift.timetables.commands import recording
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.domain import batches
from examshift.timetables.domain.events import Event
from examshift.timetables.queries import history
from examshift.web import routing, uploads
from examshift.web.change_forms import FORMS, LABELLED, changes_of, strangers
from examshift.web.context import InTimetable, TimetableContext
from examshift.web.fields import Fields
from examshift.web.gists import new_start
from examshift.web.record_forms import PREFILLED, present_values
from examshift.web.rule_forms import rule_value
from examshift.web.words import Words
from examshift_engine import InputError
from examshift_engine.model.changes import Change

router = routing.router(routing.TIMETABLE)

UPLOAD = "upload"
MOST_DESCRIBED = 12  # enough to see that a file was read as meant
MOST_FOLDED = 500  # a full list of enrolments can make many thousands


def _form_name(ctx: TimetableContext) -> str:
    name = ctx.fields.text("form") or "enrol"
    if name not in (*FORMS, UPLOAD):
        raise NotFound(f"there is no form {name}")
    return name


def _page(ctx: TimetableContext, **found: Any) -> Response:
    context = {"preview": None, "asked": None} | found
    if found and _form_name(ctx) == UPLOAD:
        context |= uploads.reading_of(ctx, found.get("faults", ()), found.get("preview"))
    return ctx.page("changes", form=_form_name(ctx), labelled=LABELLED, rule_value=rule_value, **context)


@router.get("/changes")
def change_form(ctx: InTimetable) -> Response:
    person = ctx.state.problem.people.get(ctx.fields.exact("student"))
    if person and _form_name(ctx) == "needs":  # new needs replace the old, so the form starts from those
        current = [("extra_time_percent", str(person.extra_time_percent))]
        current += [("separate_room", "on")] * person.separate_room
        current += [("features", feature) for feature in person.features]
        current += [("periods", period) for period in person.unavailable]
        ctx = replace(ctx, fields=Fields(ctx.fields.pairs + current))
    edit = LABELLED.get(_form_name(ctx))
    if edit and (present := present_values(edit, ctx.fields, ctx.state.problem)):
        ctx = replace(ctx, fields=Fields([*ctx.fields.pairs, *present.items(), (PREFILLED, "on")]))
    return _page(ctx)


@router.post("/changes")
def preview_or_record(ctx: InTimetable) -> Response:
    fields, dry_run = ctx.fields, ctx.fields.text("intent") != "record"
    try:
        made, recorded = (uploads.push_file if _form_name(ctx) == UPLOAD else _push_form)(ctx, dry_run)
        effects = _effects(ctx, made, recorded) if dry_run else {}
    except InputError as error:
        return _page(ctx, faults=error.faults)
    if dry_run:
        return _page(ctx, preview=recorded, strangers=strangers(made, ctx.state.problem), **effects)
    if fields.flag("back_to_exam"):
        return routing.go_to(ctx.url("exam", id=fields.exact("back_to_exam"), done=recorded.version))
    return routing.go_to(ctx.url_after(recorded))


def _effects(ctx: TimetableContext, made: list[Change], preview: Recorded) -> dict[str, Any]:
    """What would be recorded, with the acceptances that would end, and what would move."""
    events: Sequence[Event] = made
    before = after = ctx.newest
    if preview.events > len(made) or any(change.moves_exams for change in made):
        batch = batches.next_batch(before, made)
        events, after = batch.events, replace(before, problem=batch.after[0], timetable=batch.after[1])
    moves = history.diff(before, after).moves if after is not before else []
    return {
        "described": [event.describe() for event in events[:MOST_FOLDED]],
        "gist": new_start(before.pair, after.pair),
        "most_unfolded": MOST_DESCRIBED,
        "moves_made": [move for move in moves if move.exam in after.problem.papers],
        "words_after": Words(after.problem, before.problem),
    }


def _as_previewed(ctx: TimetableContext) -> TimetableContext:
    """The context at the version that was previewed, where a form that is sent twice reads the same."""
    version = ctx.fields.whole("previewed")
    return ctx if version is None else replace(ctx, state=ctx.repo.state(ctx.id, version=version))


def _push_form(ctx: TimetableContext, dry_run: bool) -> tuple[list[Change], Recorded]:
    made = changes_of(_form_name(ctx), ctx.fields, *(ctx if dry_run else _as_previewed(ctx)).state.pair)
    caller, reason = ctx.caller if dry_run else ctx.form_caller, ctx.fields.text("reason")
    return made, recording.push(ctx.repo, caller, ctx.id, made, reason=reason, dry_run=dry_run)
