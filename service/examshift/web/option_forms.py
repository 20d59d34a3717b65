"""The forms that say how to read files, and what a solver may do."""

import json
from datetime import UTC, datetime

from examshift.web.fields import Fields, given, read_input, refusal
from examshift_engine import Policy, Problem
from examshift_engine.formats import ReadOptions
from examshift_engine.model.inputs import inputs_of, validated
from examshift_engine.model.policy import STANDING_OPTIONS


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
    plain = (one for one in inputs_of(ReadOptions).values() if one.name not in ("tables", "columns"))
    values = {one.name: read_input(fields, one) for one in plain}
    return validated(ReadOptions, given(**values, tables=tables, columns=columns))


def season_under_way(problem: Problem) -> bool:
    last = problem.instant(max(period.end for period in problem.period_list))
    return min(problem.instants) <= datetime.now(UTC) <= last


def read_policy(fields: Fields, problem: Problem) -> Policy:
    """While the season is under way, exams that have started stay put, unless the form says otherwise."""
    values = given(**{name: read_input(fields, inputs_of(Policy)[name]) for name in STANDING_OPTIONS})
    by_clock = fields.flag("by_clock") if fields.flag("clock_asked") else season_under_way(problem)
    clock = datetime.now(UTC).replace(microsecond=0) if by_clock or values.get("notice_hours") else None
    return validated(Policy, values | {"now": fields.time("now") or clock})
