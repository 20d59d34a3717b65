"""The form that uploads a file to a timetable: recording the file, or previewing it with its questions."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from examshift.timetables.commands import recording
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.queries import pushed_files
from examshift.web.context import TimetableContext
from examshift.web.fields import refusal
from examshift.web.option_forms import read_options
from examshift.web.questions import Questionnaire
from examshift_engine import Fault, InputError
from examshift_engine.formats import TABLE_FIELDS, Answers, ReadOptions, TableReading
from examshift_engine.model.changes import Change

_KINDS = {kind: TABLE_FIELDS[kind] for kind in ("changes", "timetable")}


def _sent(ctx: TimetableContext) -> tuple[str, bytes, ReadOptions]:
    if len(ctx.fields.files) != 1:
        raise refusal("files", "choose one file")
    ((name, data),) = ctx.fields.files.items()
    return name, data, read_options(ctx.fields)


def push_file(ctx: TimetableContext, dry_run: bool) -> tuple[list[Change], Recorded]:
    name, data, options = _sent(ctx)
    caller, reason = ctx.caller if dry_run else ctx.form_caller, ctx.fields.text("reason")
    recorded = recording.push_file(
        ctx.repo, caller, ctx.id, name, data, options, reason=reason, dry_run=dry_run
    )
    if not dry_run:
        return [], recorded
    earlier = pushed_files.earlier_answers(ctx.repo, ctx.id, options)
    return list(pushed_files.changes_in(earlier, ctx.state, name, data, options).changes), recorded


def reading_of(ctx: TimetableContext, faults: Sequence[Fault], preview: Recorded | None) -> dict[str, Any]:
    """What the page shows of how the file was read. A rejected row may be a question too."""
    earlier, has_news = Answers(), False
    tables: Sequence[TableReading] = ()
    with suppress(InputError):  # it is among the faults already
        name, data, options = _sent(ctx)
        earlier = pushed_files.earlier_answers(ctx.repo, ctx.id, options)
        tables = pushed_files.tables_in(earlier, ctx.state, name, data, options)
        has_news = bool(options.forget_answers) or earlier.then(Answers.given(options, tables)) != earlier
    asked = Questionnaire(
        ctx.fields,
        ("changes", "stored"),
        preview.rejects if preview else faults,
        preview.assumptions if preview else (),
        tables,
        remembered=earlier.options,
    )
    return {"asked": asked, "kinds": _KINDS, "has_new_answers": has_news}
