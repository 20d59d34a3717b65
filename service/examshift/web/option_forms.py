"""The forms that say how to read files, and what a solver may do."""

import json
from datetime import UTC, datetime
from typing import Any

from examshift.timetables.requests import validated
from examshift.web.fields import Fields, given, refusal
from examshift_engine import Policy, Problem
from examshift_engine.formats import ReadOptions

_CHOICES = ("profile", "timezone", "encoding", "date_order", "unlisted_exams", "changes_as")
_NUMBERS = ("periods", "exam_minutes", "max_rooms")


def mapping_value(*parts: str) -> str:
    """What a mapping control sends: (table, kind), or (table, kind, column, field)."""
    return json.dumps(parts)


def read_options(fields: Fields) -> ReadOptions:
    """A correction to a column lapses when its table is said to hold something else."""
    try:
        tables = dict(map(json.loads, fields.all("table")))
        columns: dict[str, dict[str, str]] = {}
        for name, kind, column, field in map(json.loads, fields.all("column")):
            if tables.get(name, kind) == kind:
                columns.setdefault(name, {})[column] = field
    except (TypeError, ValueError, RecursionError):
        raise refusal("columns", "choose from the lists") from None
    values = {name: fields.text(name) for name in _CHOICES} | {name: fields.whole(name) for name in _NUMBERS}
    confirmed = fields.flag("confirm_withdrawals")
    return validated(
        ReadOptions, given(**values, tables=tables, columns=columns, confirm_withdrawals=confirmed)
    )


def season_under_way(problem: Problem) -> bool:
    last = problem.instant(max(period.end for period in problem.period_list))
    return min(problem.instants) <= datetime.now(UTC) <= last


def read_policy(fields: Fields, problem: Problem) -> Policy:
    """While the season is under way, exams that have started stay put, unless the form says otherwise."""
    notice = fields.whole("notice_hours")
    by_clock = fields.flag("by_clock") if fields.flag("clock_asked") else season_under_way(problem)
    now = fields.time("now") or (datetime.now(UTC).replace(microsecond=0) if by_clock or notice else None)
    values: dict[str, Any] = given(
        weights=fields.text("weights"), now=now, notice_hours=notice, max_moved=fields.whole("max_moved")
    )
    return validated(Policy, values | {"never_earlier": fields.flag("never_earlier")})
