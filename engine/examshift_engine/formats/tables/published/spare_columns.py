"""A timetable's columns that got no field, yet may say when or where an exam is: read, or asked about."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import date

from examshift_engine.formats.options import DateOrder
from examshift_engine.formats.questions import rival_columns
from examshift_engine.formats.tables.cells import dates, values
from examshift_engine.formats.tables.cells.codes import COURSE_CODE
from examshift_engine.formats.tables.cells.date_columns import NEAR, is_dated
from examshift_engine.formats.tables.cells.remarks import fate_instead_of_time
from examshift_engine.formats.tables.content import OTHER_MATTERS, share
from examshift_engine.formats.tables.headings import chosen_fields, ignored_columns
from examshift_engine.formats.tables.published import merging
from examshift_engine.formats.tables.published.half_days import names_half
from examshift_engine.formats.tables.table import ReadState, Table, is_blank
from examshift_engine.formats.tables.vocabulary import words_of

_EXAMS_OWN = re.compile(r"\b(exams?|examinations?|finals?)\b")
_PLAIN = re.compile(
    r"\b(exams?|examinations?|finals?|of|the|at|and|date|day|times?|(start|begin|end)s?|finish(es)?|from|to"
    r"|duration|length|mins|minutes|hours|hrs|rooms?|venues?|hall|location|place)\b"
)
_REVISED = re.compile(r"^(revised|new|amended|rescheduled|corrected)\b|^(moved|changed|postponed) to\b")
_NOT_THE_EXAMS = re.compile(
    r"\b(original|former|was\b|class\b|lectur|teach|meet|tutor|term\b|semester|enrol|regist|birth|dob\b|added"
    r"|book|enter|approv|confirm|issue|export|revis|amend|review|grade|mid ?term|defer|supplement|make ?up"
    r"|re ?take|set ?up|invigil|proctor|office|collect|brief|check|credit|contact|perus|access|back ?up|note"
    r"|comment|remark|utc|gmt|adjust|extend)"
)
_ENDS = re.compile(r"\b(end|finish|stop|until|clos|due|deadline)|^to$")
_LENGTH = re.compile(r"\b(duration|length)\b")
_ROOM = re.compile(r"\b(rooms?|venues?|halls?|locations?|place|rm)( [0-9]+| [a-d]| of( the)? exam\w*)?$")
_ONE_MORE = re.compile(r"\b(overflow|overspill|additional|further|other|second|third|[0-9]+|[a-d]$)")
_ROOM_CELL = re.compile(r"\b(room|hall|gym|lab|studio|theat|audit|aula|salle|sala)", re.IGNORECASE)
_SPELLED_LENGTH = re.compile(
    r"[0-9][0-9.,]* ?(h|hrs?|hours?|mins?|minutes)\b( ?[0-9]+ ?m\w*)?", re.IGNORECASE
)
_CROSS_LISTED = re.compile(r"\b(cross|x) ?list|^(also (listed|coded|known)|same paper|co ?taught)")
_ROUND_LENGTHS = frozenset(str(n) for n in range(30, 361) if n % 10 == 0 or n % 15 == 0)
_SAMPLE = 2000  # rows
_MOST_COLUMNS = 60


class SpareColumns:
    """What an option says of a field stands."""

    def __init__(self, table: Table, reading: ReadState) -> None:
        self._table, self._reading = table, reading
        self._chosen = set(chosen_fields(table.source, table.kind, reading).values())
        self._words = [" ".join(words_of(heading)) for heading in table.headings[:_MOST_COLUMNS]]
        taken = ignored_columns(table, reading) | table.fields_by_column.keys()
        self._spare = [at for at in range(len(self._words)) if at not in taken]

    def settle(self) -> dict[str, int]:
        """Returns, by field, the columns that revise it wherever they are filled in."""
        found: dict[str, list[int]] = defaultdict(list)
        revised: dict[str, list[int]] = defaultdict(list)
        for at in self._spare:
            words = self._words[at]
            rest = _REVISED.sub("", words)
            if _CROSS_LISTED.search(words) and share(self._cells(at), COURSE_CODE.match) > 0.5:
                merging.add_partners(self._table, at)
            elif "am_pm" not in self._table.columns and self._names_halves(at):
                self._table.columns["am_pm"] = [at]
            elif not (OTHER_MATTERS.search(rest) or _NOT_THE_EXAMS.search(rest)) and (
                name := self._field(at)
            ):
                (found if rest == words else revised)[name].append(at)
        for name in ("date", "start", "end", "minutes", "room"):
            if columns := [at for at in found[name] if at in self._spare]:
                self._settle(name, columns)
        return self._revisions(revised)

    def _cells(self, at: int) -> set[str]:
        """A column of revisions is mostly blank, so its few cells may be anywhere."""
        rows = self._table.rows if _REVISED.match(self._words[at]) else self._table.rows[:_SAMPLE]
        return {cell for cell in {cells[at] for _, cells in rows} if not is_blank(cell)}

    def _names_halves(self, at: int) -> bool:
        is_other = OTHER_MATTERS.search(self._words[at]) or _NOT_THE_EXAMS.search(self._words[at])
        about_time = re.search(r"\b(time|part|half|session|sitting)\b|^[0-9]*$", self._words[at])
        return bool(about_time and not is_other) and share(self._cells(at), names_half) == 1

    def _field(self, at: int) -> str | None:
        """The field that a column could give, by its heading and its cells."""
        words, cells, table = self._words[at], self._cells(at), self._table
        if not cells:
            return None
        stated = [cell for cell in sorted(cells)[:200] if not fate_instead_of_time(cell)]
        if _ROOM.search(words) and not re.search(r"\b(no|number|count|total|of) (?!exam|the)", words):
            return None if all(cell.casefold() in values.TICKS for cell in cells) else "room"

        if not stated and _REVISED.match(words):  # its only cells are such as "TBA"
            return "date" if re.search(r"\b(date|day)\b", words) else "start" if "time" in words else None

        def most(test: Callable[[str], object]) -> bool:
            return share(stated, test) >= 0.6

        if most(_SPELLED_LENGTH.fullmatch) or (_LENGTH.search(words) and most(lambda c: c[0].isdigit())):
            return "minutes" if _LENGTH.search(words) or not table.has_any("end") else None
        if most(lambda cell: not cell.isdecimal() and is_dated(cell)):
            return None if _ENDS.search(words) else "date"
        # 12.50 may be a fee or a mark, unless the heading speaks of time.
        if most(dates.is_time) and (_PLAIN.search(words) or not most(re.compile(r"[0-9.]+").fullmatch)):
            return "end" if _ENDS.search(words) else "start"
        if not table.headings[at].startswith("#") or not words.isdecimal():
            return None
        if "room" not in table.columns and most(_ROOM_CELL.search):
            return "room"
        is_round = all(cell in _ROUND_LENGTHS for cell in cells)
        return "minutes" if is_round and not table.has_any("end", "minutes") else None

    def _is_exams_own(self, at: int) -> bool:
        words = self._words[at] if at < len(self._words) else ""
        return bool(_EXAMS_OWN.search(words)) and not _PLAIN.sub("", words).strip()

    def _settle(self, name: str, spare: list[int]) -> None:
        table = self._table
        current = table.columns[name][0] if name in table.columns else None
        own = [at for at in spare if self._is_exams_own(at)]
        more = [at for at in spare if name == "room" and self._is_one_more(at)]
        others = [at for at in spare if at not in more]
        if name == "room" and current is not None and (firsts := [at for at in more if self._is_first(at)]):
            # "Room 1" starts a series of its own, beside what may be the class's room or a building.
            if name not in self._chosen:
                self._ask(name, current, firsts)
            return
        if name in self._chosen:
            pass
        elif current is not None and (self._is_exams_own(current) or any(map(self._may_be_length, own))):
            self._ask(name, current, own)
        elif len(own) == 1 and (current is not None or name != "date"):
            self._take(name, own[0])
        elif current is not None:
            self._ask(name, current, own or others)
        elif name in ("room", "minutes") or (name == "end" and "minutes" not in table.columns):
            first, *rivals = own or others or [more.pop(0)]
            self._take(name, first)
            self._ask(name, first, rivals)
        if more and name in table.columns:
            merging.add_rooms(table, more)

    def _is_one_more(self, at: int) -> bool:
        return bool(_ONE_MORE.search(self._words[at])) and not self._table.headings[at].startswith("#")

    def _is_first(self, at: int) -> bool:
        return self._words[at].endswith((" 1", " a"))

    def _may_be_length(self, at: int) -> bool:
        """An "exam time" of 2:00 may be how long it lasts."""
        short = re.compile(r"0?[0-4][:.][0-9]{2}(:00)?")
        is_vague = "time" in self._words[at] and not re.search("start|begin|end|finish", self._words[at])
        return is_vague and all(map(short.fullmatch, self._cells(at)))

    def _take(self, name: str, at: int) -> None:
        table = self._table
        if name == "start" and name in table.columns:
            # The end or the length that follows a class's start is the class's too.
            after = table.columns[name][0] + 1
            for other in ("end", "minutes"):
                follows = table.columns.get(other) == [after]
                if follows and other not in self._chosen and not self._is_exams_own(after):
                    del table.columns[other]
                    after += 1
        table.columns[name] = [at]
        self._spare.remove(at)
        template = "{table}: took column {column} as the {field} ({option:columns})."
        about = {"table": table.name, "column": repr(table.headings[at][:60]), "field": name}
        self._reading.advise("column_taken", template, **about)

    def _ask(self, name: str, current: int, spare: list[int]) -> None:
        if rivals := [at for at in spare if self._differs(name, current, at)]:
            self._put_question(name, [current, *rivals])

    def _differs(self, name: str, current: int, at: int) -> bool:
        """Another wording of the same thing is no rival, and nor is a date far from the season."""
        pairs = {(cells[current], cells[at]) for _, cells in self._table.rows[:_SAMPLE] if cells[at]}
        if name == "date":
            season = self._days(current)
            near = season and any(min(season) - NEAR <= day <= max(season) + NEAR for day in self._days(at))
            return bool(near) and any(_days(one).isdisjoint(_days(other)) for one, other in pairs)
        if name in ("start", "end"):
            return any(_clock(one) != _clock(other) for one, other in pairs)
        return any(values.plain(one) != values.plain(other) for one, other in pairs)

    def _days(self, at: int) -> set[date]:
        """In the first order that the whole column allows."""
        readings = [found for cell in self._cells(at) if (found := _readings(cell))]
        orders = (self._reading.options.date_order, "dmy", "mdy")
        order = next((order for order in orders if all(order in one for one in readings)), None)
        return {day for one in readings for key, day in one.items() if order in (key, None)}

    def _revisions(self, revised: dict[str, list[int]]) -> dict[str, int]:
        table, taken = self._table, {}
        for name, (at, *others) in revised.items():
            current = table.columns.get(name) or table.columns.get("start" if name == "date" else "")
            if name in self._chosen:
                continue
            if not current:
                self._take(name, at)
            elif others or name not in table.columns or (name == "date" and self._is_early(at, current[0])):
                self._put_question(name, [current[0], at, *others])
            else:
                taken[name] = at
        return taken

    def _is_early(self, at: int, current: int) -> bool:
        """A "revised date" before the season may be the day on which the row was revised."""
        return min(self._days(at), default=date.max) < min(self._days(current), default=date.min)

    def _put_question(self, name: str, columns: list[int]) -> None:
        table = self._table
        ask = rival_columns(table.kind or "", name, sorted(columns))
        self._reading.faults.add(ask, table.name, table.source.numbers[table.header or 0])


def _readings(cell: str) -> dict[DateOrder, date]:
    """Dates with no year are only compared with each other, so any leap year will do."""
    day = dates.split_moment(cell)[0]
    return dates.date_readings(day) or dates.date_readings(re.sub(r"^[a-z]+day,? ", "", day), 2000)


def _days(cell: str) -> set[date]:
    return set(_readings(cell).values())


def _clock(cell: str) -> object:
    clock = dates.split_moment(cell)[1]
    return dates.in_daytime(dates.clock_span(clock)[0]) if dates.is_time(clock) else clock
