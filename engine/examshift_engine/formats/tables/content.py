"""Recognising tables and columns by what their cells hold, where names and headings do not tell."""

import re
from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from datetime import timedelta
from functools import cached_property

from examshift_engine.formats.options import ReadOptions
from examshift_engine.formats.tables import vocabulary
from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.tables.cells.codes import COURSE_CODE, CodeReader
from examshift_engine.formats.tables.cells.date_columns import is_dated
from examshift_engine.formats.tables.cells.names import bare
from examshift_engine.formats.tables.joins import SAMPLE, body, column, join
from examshift_engine.formats.tables.sections import parts_by_course
from examshift_engine.formats.tables.table import RawTable, ReadState, Table

_ROOM_WORDS = (
    r"\b(rooms?|venues?|halls?|locations?|facility|loc|rm|auditorium|theatre|theater|space|exam\w* site"
    r"|lieu|local|ort|zaal|lokal)\b"
)
_ROOM_NAME = re.compile(r"\b(room|hall|gym|gymnasium|auditorium|lecture theat(re|er))\b", re.IGNORECASE)
_NOT_THE_EXAMS_PLACE = r"^(?!.*\b(resid|office|class|college|address|contact|note|comment|remark|instruct))"
_SIZE_WORDS = (
    r"\b(students|candidates|enrol|enrl|regist|regd|head ?count|attend|appearing|strength|sitters|examinees"
    r"|takers|pax|qty|enr\b|stu?ds\b|student nos|^numbers$|(est\w*|exam|cohort|class|expected) (size|total))"
)
_SEAT_WORDS = re.compile(r"\b(seat|capac|cap\b|occupan|desks|places)")
_SOME_SEATS = re.compile(r"\b(access|wheel|spare|extra|used|free|booked|current|min|rate|percent|rows?\b)")
OTHER_MATTERS = re.compile(
    r"\b(report|arriv|door|read|updat|modif|creat|chang|print|publish|result|mark|submi|resit|previous|old|last"
    r"|type|need|requir|prefer|alternat|extra|special|max)"
)
_MOST_COLUMNS = 60  # looked at for their content


class Known:
    """The exams, rooms and periods of the tables that are already understood, gathered when asked for."""

    def __init__(
        self,
        tables: Iterable[Table],
        exams: Iterable[str] = (),
        rooms: Iterable[str] = (),
        periods: Iterable[str] = (),
    ) -> None:
        self._tables, self._exams, self._rooms, self._periods = list(tables), exams, rooms, periods
        self._judged: dict[str, bool] = {}  # a cached method would make a cycle that keeps every row alive

    def is_exam(self, cell: str) -> bool:
        if cell not in self._judged:
            self._judged[cell] = self._is_exam(cell)
        return self._judged[cell]

    def _is_exam(self, cell: str) -> bool:
        """A short number is no evidence: it is as likely a count, or the id of something else."""
        telling = any(map(str.isalpha, cell)) or (cell.isdecimal() and len(cell) > 3)
        return telling and bool(self.exams) and (self._codes.knows(cell) or bare(cell) in self._courses)

    def _cells(self, kinds: tuple[str, ...], field: str) -> set[str]:
        found: set[str] = set()
        for table in (table for table in self._tables if table.kind in kinds and field in table.columns):
            if table.ticked:
                found.update(table.headings[at] for at in table.columns[field])
            else:
                for positions in (
                    [table.joins[field]] if field in table.joins else [[at] for at in table.columns[field]]
                ):
                    if (key := (table.header, *positions)) not in table.source.distinct:
                        table.source.distinct[key] = set(column(body(table), *positions))
                    found |= table.source.distinct[key]
        return found

    @cached_property
    def exams(self) -> set[str]:
        cells = self._cells(("enrolments", "exams", "timetable"), "exam")
        return {
            *self._exams,
            *cells,
            *(item.strip() for cell in cells for item in re.split("[;,]", cell)),
        } - {""}

    @cached_property
    def _courses(self) -> Container[str]:
        return parts_by_course(self.exams)

    @cached_property
    def _codes(self) -> CodeReader:
        return CodeReader(self.exams, ReadState(ReadOptions()))

    @cached_property
    def _room_keys(self) -> set[str]:
        return set(map(bare, {*self._rooms, *self._cells(("rooms",), "room")})) - {""}

    @cached_property
    def _period_keys(self) -> set[str]:
        return set(map(bare, {*self._periods, *self._cells(("periods",), "period")})) - {""}

    def is_period(self, cell: str) -> bool:
        return bare(cell) in self._period_keys

    def is_room(self, cell: str) -> bool:
        return bare(cell) in self._room_keys


def share(cells: Iterable[str], test: Callable[[str], object]) -> float:
    """Of the different cells, those that pass."""
    different = set(cells)
    return sum(bool(test(cell)) for cell in different) / max(1, len(different))


def _shape(cell: str) -> str:
    return re.sub(r"[0-9]+", "9", re.sub(r"[^\W\d]+", "a", cell[:80]))


def with_headings(table: Table) -> RawTable | None:
    """The table with "#1", "#2", ... over it, if its first row is like the others and so is no header."""
    source, headings, rows = table.source, table.headings, body(table, SAMPLE)
    if (
        table.header is None
        or headings[:1] == ["#1"]
        or table.ticked
        or any(map(vocabulary.is_known_heading, headings))
    ):
        return None
    alike = [
        at
        for at, shape in enumerate(map(_shape, headings[:_MOST_COLUMNS]))
        if "9" in shape and 2 * [_shape(cell) for cell in column(rows, at)].count(shape) > len(rows)
    ]
    if not alike:
        return None
    first, at = table.header, alike[0]
    while first and _shape("".join(source.rows[first - 1][at : at + 1])) == _shape(headings[at]):
        first -= 1
    numbered = [f"#{position + 1}" for position in range(max(map(len, source.rows[first:])))]
    notes = [*source.notes, f"{source.name} has no headings, so its first row is read like the others."]
    titles = [" ".join(row) for row in source.rows[:first]]
    numbers = [source.numbers[first], *source.numbers[first:]]
    return replace(source, rows=[numbered, *source.rows[first:]], numbers=numbers, notes=notes, titles=titles)


class _Columns:
    """A table's columns that have no field yet."""

    def __init__(self, table: Table, ignored: Iterable[int]) -> None:
        self.table, rows = table, body(table, SAMPLE)
        taken = {
            *ignored,
            *(at for columns in (*table.columns.values(), *table.joins.values()) for at in columns),
        }
        cells = {
            at: list(column(rows, at)) for at in range(len(table.headings[:_MOST_COLUMNS])) if at not in taken
        }
        self.free = {at: found for at, found in cells.items() if found}

    def where(self, test: Callable[[str], object], least: float = 0.6) -> list[int]:
        return [at for at, cells in self.free.items() if share(cells, test) >= least]

    def give(self, field: str, positions: list[int]) -> None:
        """Only where one column alone fits."""
        if field not in self.table.columns and len(positions) == 1:
            self.table.columns[field] = positions
            del self.free[positions[0]]
            heading = self.table.headings[positions[0]] or f"#{positions[0] + 1}"
            self.table.guessed.append(f"{heading[:60]!r} as the {field}")

    def headed(self, words: str, test: Callable[[str], object]) -> list[int]:
        """Those whose heading has one of the words in it, and whose cells pass."""
        found = {at: " ".join(vocabulary.words_of(self.table.headings[at])) for at in self.where(test)}
        return [at for at, text in found.items() if re.search(words, text) and not OTHER_MATTERS.search(text)]

    def give_times(self) -> None:
        moments = self.headed("", lambda cell: not cell.isdecimal() and is_dated(cell))
        if len(moments) == 2 and not self.table.has_any("date", "start"):
            self.give("start", moments[:1])
            self.give("end", moments[1:])
        elif not self._has_date():
            self.give("date", moments)
        if self._has_date():
            self.give("end", self.headed(r"^(?!new|revis|amend).*\b(end|finish|stop|until)", dates.is_time))
            times = self.headed("", dates.is_time)
            if not self.has_time() and (len(times) == 1 or (len(times) == 2 and self._is_span(*times))):
                self.give("start", times[:1])
                self.give("end", times[1:])
            elif "start" in self.table.columns and "minutes" not in self.table.columns:
                self.give("end", [at for at in times if self._follows_start(at)])

    def _follows_start(self, at: int) -> bool:
        """Later on the clock as it is typed, which a length such as 2:00 is not."""
        start, rows = self.table.columns["start"][0], body(self.table, SAMPLE)
        if re.search(
            r"start|begin|commenc|exam|final|revis|new|amend", vocabulary.key_of(self.table.headings[at])
        ):
            return False  # another start, which is weighed against the first later
        pairs = [(row[start], row[at]) for row in rows if len(row) > max(start, at)]
        spans = [
            dates.clock_span(last)[0].since_midnight - dates.in_daytime(dates.clock_span(first)[0])
            for first, last in pairs
            if dates.is_time(first) and dates.is_time(last)
        ]
        return bool(spans) and all(timedelta(minutes=45) <= span <= timedelta(hours=6) for span in spans)

    def give_places(self, known: Known) -> None:
        self.give("room", self.where(lambda cell: known.is_room(cell) and not cell.isdecimal()))
        self.give("room", self.headed(_ROOM_WORDS, lambda cell: not cell.isdecimal()))
        # Several columns that are headed as rooms are weighed against each other later.
        if "room" not in self.table.columns and not self.headed(_ROOM_WORDS, bool):
            named = self.where(_ROOM_NAME.search, 0.5)
            self.give("room", [at for at in self.headed(_NOT_THE_EXAMS_PLACE, bool) if at in named])
            self._building_as_room(known)
        self.give("head_count", self.headed(_SIZE_WORDS, lambda cell: cell.isdecimal() and len(cell) < 5))

    def _building_as_room(self, known: Known) -> None:
        """With no room beside it, a building such as "Sports Hall" is where the exam is sat."""
        table = self.table
        if "room" in table.columns or "building" not in table.columns:
            return
        cells = column(body(table, SAMPLE), table.columns["building"][0])
        if share(cells, lambda cell: known.is_room(cell) or _ROOM_NAME.search(cell)) >= 0.5:
            table.columns["room"] = table.columns.pop("building")
            table.guessed.append(f"{table.heading('room')[:60]!r} as the room")

    def _is_span(self, first: int, second: int) -> bool:
        """Not a start and a length, nor a time to arrive and a start."""
        pairs = zip(self.free[first], self.free[second], strict=False)
        spans = [
            dates.minutes_until(dates.in_daytime(dates.clock_span(start)[0]), dates.clock_span(end)[0])
            for start, end in pairs
            if dates.is_time(start) and dates.is_time(end)
        ]
        return bool(spans) and all(30 <= span <= 360 for span in spans) and max(spans) > 45

    def _has_date(self) -> bool:
        rows, at = body(self.table, SAMPLE), self.table.columns
        return "date" in at or ("start" in at and any(map(is_dated, column(rows, at["start"][0]))))

    def has_time(self) -> bool:
        table, rows = self.table, body(self.table, SAMPLE)
        in_date = "date" in table.columns and any(
            dates.split_moment(c)[1] for c in column(rows, table.columns["date"][0])
        )
        return in_date or ("start" in table.columns and self._has_date()) or "period" in table.columns


def complete(table: Table, known: Known, ignored: Iterable[int] = ()) -> bool:
    """Gives fields to columns by their cells. Says whether the table is then a whole one of its kind."""
    columns, headed = _Columns(table, ignored), bool(table.columns)
    match table.kind:
        case "timetable":
            if "period" not in table.columns:
                columns.give_times()
            columns.give("exam", columns.where(known.is_exam))
            columns.give_places(known)
            if not known.exams:
                columns.give("exam", columns.where(COURSE_CODE.match, 0.9))
            return "exam" in table.columns and columns.has_time()
        case "exams" if "exam" in table.columns:
            # Dates in an exam list may be for anything. With a time beside them, they are the exams' own.
            trial = replace(table, kind="timetable", columns=dict(table.columns), guessed=list(table.guessed))
            if complete(trial, known, ignored) and trial.has_any("date", "start"):
                table.columns, table.guessed = trial.columns, trial.guessed
        case "periods":
            columns.give_times()
            if "end" not in table.columns:
                columns.give(
                    "minutes", columns.where(lambda cell: cell.isdecimal() and 30 <= int(cell[:9]) <= 600, 1)
                )
            return columns.has_time() and not columns.where(COURSE_CODE.match)
        case "rooms" if not headed:
            columns.give("seats", columns.where(str.isdecimal, 1))
            columns.give("room", [at for at, cells in columns.free.items() if len(set(cells)) == len(cells)])
            return table.columns.keys() >= {"room", "seats"}
        case "rooms" if "room" in table.columns:
            counts = {
                at: " ".join(vocabulary.words_of(table.headings[at])) for at in columns.where(str.isdecimal)
            }
            seats = [at for at, text in counts.items() if _SEAT_WORDS.search(text)]
            columns.give("seats", [at for at in seats if not _SOME_SEATS.search(counts[at])])
            return "seats" in table.columns
        case "enrolments" if "student" in table.columns:
            columns.give("exam", columns.where(known.is_exam))
            return "exam" in table.columns
    return False


def realign(table: Table, known: Known) -> bool:
    """Where the exam's column holds no known exam, takes the column, or the two side by side, that do."""
    rows, current = body(table, SAMPLE), table.joins.get("exam", table.columns.get("exam", []))
    if not current or len(table.columns["exam"]) > 1 or not known.exams:
        return False
    if share(column(rows, *current), lambda cell: cell in known.exams or known.is_exam(cell)) > 0.2:
        return False
    taken = {
        at
        for name, columns in table.columns.items()
        if name not in ("exam", "title", "section")
        for at in columns
    }
    free = [at for at in range(len(table.headings[:_MOST_COLUMNS])) if at not in taken]
    for choices in ([[at] for at in free], [[at, at + 1] for at in free if at + 1 in free]):
        shares = {tuple(choice): share(column(rows, *choice), known.is_exam) for choice in choices}
        if (best := max(shares, key=shares.__getitem__, default=None)) and shares[best] > 0.5:
            table.columns = {name: at for name, at in table.columns.items() if set(at).isdisjoint(best)}
            table.joins.pop("exam", None)
            table.columns["exam"] = list(best[:1])
            if best[1:]:
                join(table, "exam", list(best))
            table.guessed.append(f"{table.heading('exam')[:60]!r} as the exam")
            return True
    return False


def share_sections(timetable: Table, enrolments: Table, ignored: Iterable[int]) -> None:
    """A column that both have, and that tells one exam's rows apart, is the section whatever its heading."""
    if "section" in timetable.columns or "section" in enrolments.columns:
        return
    rows, exam = body(timetable), timetable.joins.get("exam", timetable.columns["exam"][:1])
    theirs = {vocabulary.key_of(enrolments.headings[at]): at for at in _Columns(enrolments, ()).free}
    for at in _Columns(timetable, ignored).free:
        other = theirs.get(vocabulary.key_of(timetable.headings[at]) or "?")
        if other is None or len(set(column(rows, *exam, at))) <= len(set(column(rows, *exam))):
            continue
        if share(column(body(enrolments, SAMPLE), other), set(column(rows, at)).__contains__) > 0.5:
            timetable.columns["section"], enrolments.columns["section"] = [at], [other]
            timetable.guessed.append(f"{timetable.headings[at][:60]!r} as the section")
            return


def mentions_exams(table: Table, known: Known) -> bool:
    return bool(_Columns(table, ()).where(known.is_exam, 0.5))
