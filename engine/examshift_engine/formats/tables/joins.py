"""Fields that take several columns, such as a subject and a number that together name an exam."""

import re
from collections.abc import Container, Iterator
from operator import itemgetter

from examshift_engine.formats.tables.enrolment_words import without_table
from examshift_engine.formats.tables.table import Table
from examshift_engine.formats.tables.vocabulary import key_of

_SUBJECT = re.compile(r"(course|crse)?(subject|subj|sub|prefix)(code|cd|area|abbr|prefix|id)?")
_DEPARTMENT = re.compile(r"(department|dept|discipline)(code|cd)?")
_NUMBER = re.compile(
    r"(course|crse|catalog|catalogue|cat|module|unit|paper)?(number|numb|num|nbr|no|nr|code|id)?"
)
_SUBJECT_CELL, _NUMBER_CELL = (
    re.compile(r"[A-Za-z][A-Za-z& ]{1,7}"),
    re.compile(r"[A-Z]?[0-9]{1,5}[A-Za-z]{0,3}"),
)
_PREFIX_CELL, _CATALOGUE_CELL = re.compile("[A-Z&]{2,6}"), re.compile("[1-9][0-9]{2,3}[A-Z]?")
SAMPLE = 200


def body(table: Table, most: int | None = None) -> list[list[str]]:
    """The rows under the header, as they are in the file."""
    first = (table.header or 0) + 1
    return table.source.rows[first : None if most is None else first + most]


def _spread(table: Table) -> list[list[str]]:
    """The first rows and some from all over: a sorted file may start with thousands of one subject."""
    rows, first = table.source.rows, (table.header or 0) + 1
    step = max(1, len(rows) // (20 * SAMPLE))
    return rows[first : first + SAMPLE] + rows[first + SAMPLE :: step]


def _key(table: Table, position: int) -> str:
    return key_of(without_table(table.headings[position]))


def column(rows: list[list[str]], *positions: int) -> Iterator[str]:
    """The cells that hold something, joined where there are several positions."""
    last = max(positions)
    if len(positions) == 1:
        return (row[last] for row in rows if len(row) > last and row[last])
    return (" ".join(row[at] for at in positions) for row in rows if len(row) > last and row[last])


def _holds(table: Table, position: int, pattern: re.Pattern[str]) -> bool:
    cells = list(column(body(table, SAMPLE), position))
    return bool(cells) and sum(bool(pattern.fullmatch(cell)) for cell in cells) > 0.6 * len(cells)


def _free(table: Table) -> list[int]:
    of_a_code = ("exam", "department")
    taken = {at for name, columns in table.columns.items() if name not in of_a_code for at in columns}
    return [at for at, heading in enumerate(table.headings) if heading and at not in taken]


def join_course_code(table: Table, ignored: Container[int]) -> None:
    """MATH and 101 in two columns are one exam. Either alone would merge different exams."""
    keys = {at: _key(table, at) for at in _free(table) if at not in ignored}
    patterns = (
        (_SUBJECT, _DEPARTMENT)
        if table.kind == "timetable" or _has_courses_departments(table)
        else (_SUBJECT,)
    )
    subjects = [at for pattern in patterns for at, key in keys.items() if pattern.fullmatch(key)]
    subject = next((at for at in subjects if _holds(table, at, _SUBJECT_CELL)), None)
    if subject is None:
        return
    numbers = [
        at for at, key in keys.items() if (key or "#" in table.headings[at]) and _NUMBER.fullmatch(key)
    ]
    # A bare "No" or "ID" is the course's number only straight after the subject.
    numbers = [
        at for at in numbers if at == subject + 1 or re.match("c(?!ode)|mod|unit|paper|number", keys[at])
    ]
    numbers.sort(key=lambda at: (keys[at].endswith("id"), abs(at - subject - 1)))
    number = next((at for at in numbers if _holds(table, at, _NUMBER_CELL)), None)
    if number is None or table.columns.get("exam", [subject]) not in ([subject], [number]):
        return
    rows = _spread(table)
    # "History" beside a number that is an id by itself is a title.
    is_code = all(cell.isupper() for cell in column(rows, subject))
    merges = len(set(column(rows, number))) < len(set(column(rows, subject, number)))
    if is_code or merges or table.columns.get("exam") != [number]:
        join(table, "exam", [subject, number])


def _has_courses_departments(table: Table) -> bool:
    """Elsewhere than in a timetable, a department may be no part of the code, or be the student's own."""
    at = next((at for at in _free(table) if _DEPARTMENT.fullmatch(_key(table, at))), None)
    if at is None or "exam" not in table.columns:
        return at is not None and table.kind == "exams"
    rows, exam = _spread(table), table.columns["exam"][0]

    def varies(within: int) -> bool:
        return len(set(column(rows, within, at))) > len(set(column(rows, within)))

    if "student" not in table.columns:
        return varies(exam)
    # HIS and 210 side by side are a code, even while no other department has a 210.
    is_prefix = exam == at + 1 and _holds(table, at, _PREFIX_CELL) and _holds(table, exam, _CATALOGUE_CELL)
    is_prefix = is_prefix and not _key(table, exam).endswith(("id", "code"))
    return (is_prefix or varies(exam)) and varies(table.columns["student"][0])


def join(table: Table, field: str, positions: list[int]) -> None:
    table.columns[field], table.joins[field] = positions[:1], positions


def stray_part(table: Table) -> tuple[str, str] | None:
    """The headings of a subject and a number, where one is the exam and the other may belong to it."""
    exam = table.columns.get("exam", [])
    if len(exam) != 1 or "exam" in table.joins:
        return None
    rows, free = _spread(table), _free(table)
    for subject in (exam[0], exam[0] - 1):
        if not {subject, subject + 1} <= set(free):
            continue
        keys = [_key(table, subject), _key(table, subject + 1)]
        named = _SUBJECT.fullmatch(keys[0]) or _DEPARTMENT.fullmatch(keys[0])
        shaped = _holds(table, subject, _PREFIX_CELL) and _holds(table, subject + 1, _CATALOGUE_CELL)
        merges = len(set(column(rows, subject, subject + 1))) > len(set(column(rows, exam[0])))
        if (
            named
            and shaped
            and merges
            and not re.search("year|term|sem|mark|score|sec|group|credit", keys[1])
        ):
            return table.headings[subject], table.headings[subject + 1]
    return None


def apply_joins(table: Table) -> None:
    """Puts each joined value in the first of its columns. The file's own rows stay as they are."""
    for field, positions in table.joins.items():
        first, parts_of = positions[0], itemgetter(*positions)
        texts: dict[tuple[str, ...], str] = {}  # a long list has few different exams
        for position, (number, cells) in enumerate(table.rows):
            if (parts := parts_of(cells)) not in texts:
                texts[parts] = " ".join(filter(None, (cells[at] for at in positions)))
            copy = cells.copy()
            copy[first] = texts[parts]
            table.rows[position] = number, copy
        example = next(filter(None, texts.values()), "")
        headings = " and ".join(repr(table.headings[at][:60]) for at in positions)
        such = f", as in {example[:60]}" if field in ("exam", "room") else ""
        table.source.notes.append(f"{table.name}: {headings} together give the {field}{such}.")
