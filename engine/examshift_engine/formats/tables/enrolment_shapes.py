"""Enrolments whose headings tell nothing: class lists in blocks, rows of exams, and unnamed columns."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from examshift_engine.formats.limits import quoted
from examshift_engine.formats.tables.candidate_columns import role_of, status_of
from examshift_engine.formats.tables.cells.names import loose
from examshift_engine.formats.tables.class_sheets import class_sheets
from examshift_engine.formats.tables.table import RawTable, ReadState, Table, is_blank
from examshift_engine.formats.tables.vocabulary import is_known_heading, is_numbered_exam, key_of, kinds_named
from examshift_engine.messages import message

Entry = tuple[int, str, str]  # a row's number, a student and an exam

_COURSE_CODE = re.compile(r"[^\W\d_]{2,8}[ _-]?[0-9]{3,5}[A-Za-z]{0,2}")
_ID = re.compile(r"(?=.*[0-9])[\w./@-]{2,40}")
_LABELLED = re.compile(
    r"(?:exam|course|module|class|subject|paper|unit)(?: code)?\s*[:=]?\s+(.+)", re.IGNORECASE
)
_PUNCTUATION = re.compile(r"[\s,;\[\](){}'\"]+")
_WHICH_IS_WHICH = (
    "this may hold the enrolments, but its headings ({headings}) do not say which column is the student and "
    "which the exam; say so with {option:columns}, such as {table}:#1=student, and {option:tables}"
)


def find_by_shape(tables: list[Table], reading: ReadState) -> None:
    """When no table has the headings of enrolments, the one that looks like them is taken."""
    if any(table.kind == "enrolments" and table.columns.keys() >= {"student", "exam"} for table in tables):
        return
    options = reading.options
    spoken_for = {name.casefold() for name, kind in options.tables.items() if kind != "enrolments"}
    spoken_for |= {name.casefold() for name in options.columns}
    free = [t for t in tables if spoken_for.isdisjoint(map(str.casefold, (t.name, *t.source.labels)))]
    idle = list(filter(_is_idle, free))
    idle = [table for table in idle if table.kind == "enrolments"] or idle
    exams = {
        loose(row[column])
        for table in tables
        if table.kind in ("exams", "timetable") and not any(table is other for other in idle)
        for column in table.columns.get("exam", ())
        for row in table.source.rows[(table.header or 0) + 1 :]
        if column < len(row)
    }
    if sheets := class_sheets(idle, exams, reading):
        by_name = {sheet.name: sheet for sheet in sheets}
        tables[:] = [by_name.get(table.name, table) for table in tables]
        return
    shapes = _Shapes(exams)
    found = [(table, shaped) for table in idle if (shaped := shapes.of(table.source))]
    # The headings inside a block, such as "ID, Name", make class lists look like other tables.
    mistaken = [table for table in free if table.kind in ("exams", "people")]
    found = found or [
        (table, shaped) for table in mistaken if (shaped := _Shapes(set()).blocks(table.source))
    ]
    if len(found) == 1 or all(table.kind == "enrolments" for table, _ in found):
        for table, shaped in found:
            tables[next(at for at, other in enumerate(tables) if other is table)] = replace(
                shaped, named=True
            )
    if any(table.kind in ("enrolments", "timetable") for table in tables):
        return
    for table in idle:
        if table.kind is None and len(table.source.rows) > 2 and sum(map(bool, table.headings)) > 1:
            about = {
                "table": table.name,
                "headings": ", ".join(quoted(text) for text in table.headings[:12] if text),
            }
            asked = message(
                "unnamed_columns", _WHICH_IS_WHICH, settled_by="columns", answers=["student", "exam"], **about
            )
            reading.faults.add(asked, table.name)


def _is_idle(table: Table) -> bool:
    """Not recognised, or recognised by its name alone."""
    if table.source.hidden or not table.source.rows:
        return False
    lacks = {"people": "person", "exams": "exam"}.get(table.kind or "")
    return table.kind in (None, "enrolments") or (lacks is not None and lacks not in table.columns)


def _reshaped(source: RawTable, entries: list[Entry], note: str) -> Table:
    rows = [["student", "exam"], *([student, exam] for _, student, exam in entries)]
    numbers = [source.numbers[0], *(number for number, _, _ in entries)]
    made = replace(source, rows=rows, numbers=numbers, notes=[*source.notes, f"{source.name}: {note}"])
    return Table(made, "enrolments", header=0, columns={"student": [0], "exam": [1]})


class _Shapes:
    """`exams` are the codes that other tables list, if any do."""

    def __init__(self, exams: set[str]) -> None:
        self._exams = exams

    def _is_exam(self, cell: str) -> bool:
        return loose(cell) in self._exams or bool(_COURSE_CODE.fullmatch(cell))

    def of(self, source: RawTable) -> Table | None:
        return (
            self.blocks(source)
            or self._rows_of_exams(source)
            or self._columns(source)
            or self._led_rows(source)
        )

    def _heading(self, cells: list[str]) -> str | None:
        """The exam that a line such as "Course: ALG101 Linear algebra" names."""
        text = " ".join(filter(None, cells)).strip("[]#*=: ")
        words = (labelled[1] if (labelled := _LABELLED.fullmatch(text)) else text).split()
        for size in (1, 2):
            code, rest = " ".join(words[:size]).rstrip(":,"), words[size:]
            if (self._is_exam(code) or (labelled and size == 1 and not rest)) and not any(
                self._is_exam(word) or (_ID.fullmatch(word) and len(word) > 2) for word in rest
            ):
                return code
        return None

    def blocks(self, source: RawTable) -> Table | None:
        """Each exam on a line of its own, followed by its students."""
        entries: list[Entry] = []
        headings: list[str] = []
        for number, cells in zip(source.numbers, source.rows, strict=True):
            if exam := self._heading(cells):
                headings.append(exam)
            elif students := list(_students_in(cells)):
                if not headings or any(map(self._is_exam, students)):
                    return None
                entries += [(number, student, headings[-1]) for student in students]
            elif headings and not any(map(is_known_heading, cells)) and not _is_count(cells):
                return None
        if not entries or 2 * len({exam for *_, exam in entries}) <= len(set(headings)):
            return None
        return _reshaped(source, entries, f"each exam, such as {headings[0]}, is followed by its students.")

    def _rows_of_exams(self, source: RawTable) -> Table | None:
        """A row for each student, with no id."""
        rows = [_items(cells) for cells in source.rows]
        if all(is_numbered_exam(cell) and not self._is_exam(cell) for cell in source.rows[0] if cell):
            rows[0] = []  # "Course 1", "Course 2"
        if not all(self._is_exam(cell) for row in rows for cell in row) or all(len(row) < 2 for row in rows):
            return None
        firsts, others = {row[0] for row in rows if row}, {cell for row in rows for cell in row[1:]}
        # Student ids can look like exam codes, but are never among the exams that follow them.
        if firsts.isdisjoint(others) and not all(loose(cell) in self._exams for cell in firsts):
            return None
        named = "enrolments" in kinds_named(source.labels[0]) or "student" in key_of(source.labels[0])
        if not named and max(Counter(cell for row in rows for cell in row).values()) < 3:
            return None  # as likely a list of exams that are held together
        entries = [(n, f"row{n}", exam) for n, row in zip(source.numbers, rows, strict=True) for exam in row]
        return _reshaped(
            source, entries, "there are no student ids, so each row is a student, named by its number."
        )

    def _led_rows(self, source: RawTable) -> Table | None:
        """No headings, and each row is a student and their exams, or an exam and its students."""
        rows = [
            (n, row) for n, cells in zip(source.numbers, source.rows, strict=True) if (row := _items(cells))
        ]
        firsts, others = {row[0] for _, row in rows}, {cell for _, row in rows for cell in row[1:]}
        if not others or len(firsts) < len(rows) or len(rows) < 2:
            return None
        if self._are_students(firsts) and all(map(self._is_exam, others)):
            entries = [(number, row[0], exam) for number, row in rows for exam in row[1:]]
            return _reshaped(source, entries, "each row is a student, followed by their exams.")
        # Bare numbers after an exam could be its size and its length.
        is_list = len({len(row) for _, row in rows}) > 1 or not any(map(str.isdecimal, others))
        if (
            all(map(self._is_exam, firsts))
            and self._are_students(others)
            and is_list
            and len(others) > len(firsts)
        ):
            entries = [(number, student, row[0]) for number, row in rows for student in row[1:]]
            return _reshaped(source, entries, "each row is an exam, followed by its students.")
        return None

    def _are_students(self, cells: set[str]) -> bool:
        return all(_ID.fullmatch(cell) and not self._is_exam(cell) and not _is_time(cell) for cell in cells)

    def _columns(self, source: RawTable) -> Table | None:
        """A row for each enrolment, under headings that are not known, or none."""
        rows = source.rows
        start = next((at for at, row in enumerate(rows[:30]) if any(map(self._is_exam, row))), None)
        if start is None:
            return None
        width = max(map(len, rows[start:]))
        columns = [[row[at] if at < len(row) else "" for row in rows[start:]] for at in range(min(width, 50))]
        values = [set(column) - {""} for column in columns]
        listed = [
            at
            for at, found in enumerate(values)
            if found and 2 * sum(loose(c) in self._exams for c in found) > len(found)
        ]
        coded = listed or [at for at, found in enumerate(values) if found and all(map(self._is_exam, found))]
        if len(coded) != 1:
            return None
        exams = values[exam := coded[0]]
        # Students outnumber their exams, and some sit several. A row number does not repeat.
        people = [
            at
            for at, found in enumerate(values)
            if at != exam
            and len(exams) < len(found) < len(columns[at]) - columns[at].count("")
            and all(_ID.fullmatch(cell) and not _is_time(cell) for cell in found)
            and 10 * len(set(zip(columns[at], columns[exam], strict=True))) >= 9 * len(columns[at])
        ]
        if len(people) != 1:
            return None
        has_header = start > 0 and len(rows[start - 1]) > max(exam, people[0])
        if not has_header:
            headings = [f"#{at + 1}" for at in range(width)]
            source = replace(
                source,
                rows=[headings, *rows[start:]],
                numbers=[source.numbers[start], *source.numbers[start:]],
            )
        told = f"column {people[0] + 1} is the student and column {exam + 1} the exam"
        note = f"{source.name}: by their values, {told}."
        source = replace(source, notes=[*source.notes, note])
        return Table(
            source,
            "enrolments",
            header=start - 1 if has_header else 0,
            columns={"student": people, "exam": coded},
        )


def _items(cells: list[str]) -> list[str]:
    found = [item.strip("[]'\" ") for cell in cells for item in re.split(r"[,;]|:\s", cell)]
    if len(found) == 1 and not _COURSE_CODE.fullmatch(found[0]):
        found = found[0].split()
    return [item for item in found if not is_blank(item)]


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,4}([./-])[0-9]{1,2}\1[0-9]{2,4}|[0-9]+\.[0-9]+", cell))


def _is_count(cells: list[str]) -> bool:
    text = " ".join(cells).strip()
    return bool(
        re.fullmatch(r"(?i)(total|count)\b.*|\(?[0-9]+ (students?|candidates?)\)?|[-=_*\[\] ]+", text)
    )


def _students_in(cells: list[str]) -> Iterator[str]:
    """A line of ids, or one id beside a name. Anything else gives nobody."""
    words = [] if _is_count(cells) else list(filter(None, _PUNCTUATION.split(" ".join(cells))))
    ids = [word for word in words if _ID.fullmatch(word) and not _is_time(word)]
    alike = (
        len({(word.isdecimal(), len(word) // 3) for word in ids}) == 1 or len({word[0] for word in ids}) == 1
    )
    if (len(ids) == len(words) and alike) or (
        len(ids) == 1 and ids[0] == words[0] and not any(map(_is_status, words[1:]))
    ):
        yield from ids


def _is_status(word: str) -> bool:
    return status_of(word) is False or (role_of(word) is False and len(word) > 2)
