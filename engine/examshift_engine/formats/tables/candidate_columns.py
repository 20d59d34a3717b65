"""Finding the columns that say who is a candidate, and what their values mean."""

import re
from collections.abc import Collection

from examshift_engine.formats.tables import enrolment_words as words
from examshift_engine.formats.tables.cells.values import TICKS, flag
from examshift_engine.formats.tables.table import ReadState, Table, is_blank
from examshift_engine.formats.tables.telling_columns import telling
from examshift_engine.formats.tables.vocabulary import key_of, words_of

_MOST_VALUES = 20  # a column with more kinds of value holds names or remarks
_ROSTER_DATES = {"begindate": "begins", "enddate": "ends"}


def status_field(table: Table) -> str:
    """In a table of changes, statuses stand where the actions would."""
    return "action" if table.kind == "changes" else "status"


def is_roster(table: Table) -> bool:
    """Whether this is the `enrollments.csv` of OneRoster."""
    return "usersourcedid" in map(key_of, table.headings)


def unnumbered(heading: str) -> str:
    return re.sub(r"\d+$", "", key_of(heading))


def is_status_heading(heading: str) -> bool:
    key, found = unnumbered(heading), set(words_of(heading))
    if key in words.YES_SITS | words.YES_LEAVES | words.DATE_LEAVES | words.STATUS_KEYS:
        return True
    return (key.endswith("status") or bool(found & words.STATUS_WORDS)) and not found & words.OTHER_MATTERS


def _is_role_heading(heading: str) -> bool:
    key = key_of(heading)
    return bool(words.ROLE_WORDS.intersection(words_of(heading))) and not key.endswith("id")


def status_of(value: str) -> bool | None:
    """Whether a status in words is a candidate's; None if that is not known."""
    key, found = key_of(value), words_of(value)
    if key in words.SITS or key in words.LEAVES:
        return key in words.SITS
    text = words.TERMS_OF_LEAVING.sub("", " ".join(found))
    if words.UNSETTLED.intersection(text.split()):
        return None
    if words.LEAVING.search(text) or words.LEAVING_LOOSELY.search(text):
        return None if words.SITS.intersection(found) - {"student", "enrolment", "enrollment"} else False
    told = [word for word in found if len(word) > 2 and word not in words.FILLER]
    if told and not words.LEAVES.isdisjoint(told) and all(word in words.LEAVES for word in told):
        return False
    return True if told and all(word in words.SITS for word in told) else None


def role_of(value: str) -> bool | None:
    key, found = key_of(value), set(words_of(value))
    if key in words.STUDENTS or key in words.NOT_STUDENTS:
        return key in words.STUDENTS
    is_student, is_other = bool(found & words.STUDENTS), bool(found & words.NOT_STUDENTS)
    if is_other and not is_student:
        return False
    plain = found <= words.STUDENTS | words.SITS | words.FILLER
    return True if is_student and plain else None


def statuses_in(heading: str, values: Collection[str]) -> dict[str, bool | None]:
    """What each value of one column means."""
    key = unnumbered(heading)
    if key in words.DATE_LEAVES:
        return {value: False if re.search("[1-9]", value) else status_of(value) for value in values}
    if key in words.YES_SITS | words.YES_LEAVES:
        return {
            v: flag(v) == (key in words.YES_SITS) if v.casefold() in TICKS else status_of(v) for v in values
        }
    codes = dict(words.MOODLE_NUMBERS.get(key, {})) if key != key_of(heading) else {}
    seen, named = {key_of(value) for value in values}, set(words_of(heading))
    for vouching, sitting, leaving in words.CODE_SETS:
        if named & vouching or (seen & sitting and seen != words.COULD_BE_DAY_AND_EVENING):
            codes = dict.fromkeys(sitting, True) | dict.fromkeys(leaving, False) | codes
    return {value: codes.get(key_of(value), status_of(value)) for value in values}


def roles_in(heading: str, values: Collection[str]) -> dict[str, bool | None]:
    key = unnumbered(heading)
    numbers = words.MOODLE_NUMBERS.get(key, {}) if key != key_of(heading) else {}
    return {value: numbers.get(value, role_of(value)) for value in values}


def values_in(table: Table, column: int) -> list[str]:
    """The different values of a column, in the order they first appear."""
    return [
        value for value in dict.fromkeys([cells[column] for _, cells in table.rows]) if not is_blank(value)
    ]


def find_candidate_columns(table: Table, reading: ReadState) -> None:
    """Adds every further column of statuses or roles, known by its heading or by what it holds."""
    if table.kind not in ("enrolments", "changes") or not table.columns.keys() >= {"student", "exam"}:
        return
    status, chosen = status_field(table), _chosen(table, reading)
    if is_roster(table):
        for column, heading in enumerate(table.headings):
            if column not in chosen and (name := _ROSTER_DATES.get(key_of(heading))):
                table.columns = {field: at for field, at in table.columns.items() if at != [column]}
                table.columns[name] = [column]
    if (first := table.columns.get(status, [None])[0]) is not None and first not in chosen:
        heading, values = table.headings[first], values_in(table, first)
        is_idle = all(found is None for found in statuses_in(heading, values).values())
        if key_of(heading) == "type" or (status == "status" and not is_status_heading(heading)):
            has_students = all(cells[table.columns["student"][0]] for _, cells in table.rows)
            if (
                is_idle
                and has_students
                and not {"+", "-", "+1", "-1", "a", "d"} & set(map(str.lower, values))
            ):
                del table.columns[status]  # the type of student, or of course
    has_actions = (
        status == "action" and status in table.columns and not is_status_heading(table.heading(status))
    )
    settled = {field for field in (status, "role") if chosen.intersection(table.columns.get(field, ()))}
    taken = chosen.union(*table.columns.values())
    for column, heading in enumerate(table.headings):
        field = None if column in taken else _field_of(table, column, heading)
        if field == "status" and not has_actions and status not in settled:
            table.columns.setdefault(status, []).append(column)
        elif field == "role" and field not in settled:
            table.columns.setdefault(field, []).append(column)
    taken = chosen.union(table.fields_by_column)
    answered = set(map(key_of, reading.options.statuses or ()))
    for column in range(len(table.headings)):
        if column not in taken and (found := telling(table, column, answered)):
            table.telling[column] = found


def _chosen(table: Table, reading: ReadState) -> set[int]:
    """The columns that an option names."""
    names = {name.casefold() for name in (table.kind or "", table.name, *table.source.labels)}
    given = {
        heading.strip().casefold()
        for name, fields in reading.options.columns.items()
        if name.casefold() in names
        for heading in fields
    }
    return {at for at, text in enumerate(table.headings) if given & {text.casefold(), f"#{at + 1}"}}


def _field_of(table: Table, column: int, heading: str) -> str | None:
    if is_status_heading(heading):
        return "status"
    if _is_role_heading(heading):
        return "role"
    if words.OTHER_MATTERS.intersection(words_of(heading)):
        return None
    if len({cells[column] for _, cells in table.rows[:200]}) > _MOST_VALUES:
        return None
    values = values_in(table, column)
    if not values or len(values) > _MOST_VALUES:
        return None
    roles = list(roles_in(heading, values).values())
    if False in roles and (True in roles or key_of(heading) in words.ROLE_KEYS):
        return "role"
    statuses = statuses_in(heading, values)
    out = [value for value, sits in statuses.items() if sits is False]
    known = sum(sits is not None for sits in statuses.values())
    in_words = any(words.LEAVING.search(" ".join(words_of(value))) for value in out)
    in_codes = any(len(value) == 2 for value in out) and bool({"RE", "RW"}.intersection(values))
    in_words |= bool(out) and True in statuses.values() and key_of(heading) in words.MAYBE_STATUS
    return "status" if (in_words or in_codes) and 2 * known >= len(values) else None
