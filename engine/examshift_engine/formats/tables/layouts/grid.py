"""A timetable laid out as a grid, with exams in its cells, turned into a row for each exam and room."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from examshift_engine.formats.cell_caches import cell_cache
from examshift_engine.formats.tables import vocabulary
from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.tables.cells.codes import COURSE_CODE
from examshift_engine.formats.tables.layouts.filling import day_heading
from examshift_engine.formats.tables.table import RawTable, is_blank

_BODY_WITHIN = 200  # rows: a long list is not searched to its end for the start of a grid
_MOST_CELLS = 200_000  # far more than rooms times sessions
_HEADINGS = ["exam", "date", "start", "end", "room", "capacity", "head count", "period", "duration"]
_PART = re.compile(
    r"am|pm|fn|an|morning|forenoon|afternoon|evening|(session|slot|period|shift) ?[0-9ivx]{1,4}", re.I
)
_ROOM_LIKE = re.compile(
    r"\b(room|hall|gym|lab|theat|audit|aula|salle|sala)|^(?!y|sem|lev)[a-z]{1,4}[ .-]?[0-9]", re.I
)
_LENGTH = re.compile(
    r"(?:[(\[]|^)([0-9][0-9.]{0,4} ?(?:h|hrs?|hours?|mins?|minutes)(?: ?[0-9]{1,2} ?(?:m|mins?|minutes)?)?)"
    r"(?:[)\]]|$)",
    re.I,
)
_WITH_ASIDE = re.compile(r"(.+?) ?(?:[(\[]([^()\[\]]+)[)\]]|(?:@| in | - ) ?(.+))")


@dataclass(frozen=True)
class _Label:
    """What the headings above a column, or beside a row, say about its cells."""

    day: str = ""
    weekday: str = ""
    start: str = ""
    end: str = ""
    room: str = ""
    capacity: str = ""
    period: str = ""

    def over(self, other: "_Label") -> "_Label":
        return _Label(
            *(mine or theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@cell_cache
def _time_label(cell: str) -> _Label | None:
    text = " ".join(cell.split())
    if not text or len(text) > 80:
        return None
    if dates.weekday_of(text) is not None:
        return _Label(weekday=text)
    if dates.is_time(text):
        return _Label(start=text)
    day, clock, _ = dates.split_moment(text)
    if day and not text.isdecimal():
        return _Label(day, start="" if re.fullmatch(r"00:00(:00)?", clock) else clock)
    head, _, tail = text.rpartition(" ")
    if _PART.fullmatch(tail) and dates.is_date(head):
        return _Label(head, start=tail)
    if part := _PART.match(text):
        rest = text[part.end() :].strip(" ():-")
        return _Label(start=rest or text) if not rest or dates.is_time(rest) else None
    return None


class Grid:
    """The three tests know what the other tables hold."""

    def __init__(
        self,
        source: RawTable,
        is_exam: Callable[[str], bool],
        is_room: Callable[[str], bool],
        is_period: Callable[[str], bool],
    ) -> None:
        self._source, self._is_exam, self._is_room, self._is_period = source, is_exam, is_room, is_period
        self._width = max(map(len, source.rows), default=0)

    def as_rows(self) -> RawTable | None:
        source = self._source
        if not 2 <= self._width <= _MOST_CELLS // len(source.rows):
            return None
        rows = [[*row, *[""] * (self._width - len(row))] for row in source.rows]
        top = next((at for at, row in enumerate(rows[:_BODY_WITHIN]) if self._is_body(row, at)), None)
        if not top:
            return None
        left = self._label_columns(rows, top)
        if not left:
            return None
        filled = [(r, c) for r in range(top, len(rows)) for c in range(left, self._width) if rows[r][c]]
        exams = [(r, c) for r, c in filled if self._holds_exam(rows[r][c])]
        if len({c for _, c in exams}) < 2 or 2 * len(exams) < sum(
            not self._moment(rows[r][c]) for r, c in filled
        ):
            return None
        found = list(self._cells(rows, top, left))
        if not found or not all(label.day or label.weekday or label.period for _, _, label in found):
            return None
        if not any(label.start or label.period for _, _, label in found):
            return None
        titles = [" ".join(row) for row in rows[:top]]
        table = replace(source, rows=[_HEADINGS], numbers=[source.numbers[top - 1]], titles=titles)
        for number, cell, label in found:
            day = f"{label.weekday} {label.day}".strip()
            for exam, room, count, length in self._items(cell, label.room):
                table.rows.append(
                    [exam, day, label.start, label.end, room, label.capacity, count, label.period, length]
                )
                table.numbers.append(number)
        # The file has no such columns, so no note should speak of them.
        table.rows[0] = [
            ""
            if heading in ("head count", "duration") and not any(r[at] for r in table.rows[1:])
            else heading
            for at, heading in enumerate(_HEADINGS)
        ]
        table.notes = [*source.notes, f"{source.name} is read as a grid, with the exams in its cells."]
        return table

    def _moment(self, cell: str) -> _Label | None:
        found = _time_label(cell)
        is_named = (
            found is None and self._is_period(cell) and not self._is_room(cell) and not cell.isdecimal()
        )
        return _Label(period=cell) if is_named else found

    def _holds_exam(self, cell: str) -> bool:
        if not cell or self._is_room(cell) or self._moment(cell):
            return False
        return bool(COURSE_CODE.match(cell)) or self._is_exam(cell)

    def _is_body(self, row: list[str], at: int) -> bool:
        """Rooms may look like exams, but a row of rooms starts with a heading."""
        return (
            any(map(self._holds_exam, row[1:]))
            and not vocabulary.is_known_heading(row[0])
            and (at > 0 or bool(self._moment(row[0])))
        )

    def _label_columns(self, rows: list[list[str]], top: int) -> int:
        across = [c for row in rows[:top] for c, cell in enumerate(row) if c and self._moment(cell)]
        if across:
            return min(across)
        body = [row for row in rows[top:] if any(map(self._holds_exam, row))]
        labels = [
            c
            for c in range(self._width)
            if 2 * sum(bool(self._moment(row[c])) for row in body) > sum(bool(row[c]) for row in body)
        ]
        # An ordinary list has dates at its side too, but headings such as "Course" over the rest.
        left = max(labels, default=-1) + 1
        return 0 if any(map(vocabulary.is_known_heading, rows[top - 1][left:])) else left

    def _cells(self, rows: list[list[str]], top: int, left: int) -> Iterator[tuple[int, str, _Label]]:
        sheet = next(filter(None, (day_heading([label]) for label in self._source.labels)), "")
        whole, beside, corner = _Label(sheet), _Label(), [""] * left
        columns, in_band = [_Label()] * self._width, False
        for at, row in enumerate(rows):
            body = row[left:]
            dated = sum(bool(self._moment(cell)) for cell in body)
            if day := day_heading(row) if row[0] else None:
                whole, beside = _Label(day), _Label()
            elif at < top or row == rows[top - 1] or 2 * dated > sum(map(bool, body)):
                if not in_band and dated:
                    columns = [_Label(room=column.room, capacity=column.capacity) for column in columns]
                corner = (
                    [cell or old for cell, old in zip(row, corner, strict=False)] if any(body) else corner
                )
                columns, in_band = self._across(row, left, columns, at == top - 1 or at >= top), True
            else:
                beside, in_band = self._beside(row[:left], corner, beside), False
                for column, cell in enumerate(body, left):
                    if not is_blank(cell) and (self._holds_exam(cell) or any(map(str.isdigit, cell))):
                        if not re.match(r"(grand )?totals?\b", row[0], re.IGNORECASE):
                            yield self._source.numbers[at], cell, columns[column].over(beside).over(whole)
                    elif not is_blank(cell):
                        self._left_out(cell)

    def _left_out(self, cell: str) -> None:
        if not any("names no exam" in note for note in self._source.notes):
            self._source.notes.append(
                f"{self._source.name}: a cell that names no exam was left out, such as {cell[:60]!r}."
            )

    def _across(self, row: list[str], left: int, columns: list[_Label], is_last: bool) -> list[_Label]:
        """A date covers the blank cells to its right, as it does when they are merged."""
        found, carried = list(columns), _Label()
        heading, names = (
            " ".join(row[:left]),
            [cell for cell in row[left:] if cell and not self._moment(cell)],
        )
        is_capacity = any(vocabulary.rank("rooms", "seats", cell) for cell in row[:left])
        are_rooms = any(map(self._is_room, names)) or (is_last and self._look_like_rooms(heading, names))
        for column in range(left, self._width):
            if moment := self._moment(row[column]):
                carried = moment
                if moment.start and dates.is_time(found[column].start) and dates.is_time(moment.start):
                    moment = _Label(end=moment.start)
                found[column] = moment.over(found[column])
            elif not row[column]:
                found[column] = found[column].over(carried)
            elif is_capacity or are_rooms:
                found[column] = replace(found[column], **{"capacity" if is_capacity else "room": row[column]})
        return found

    def _look_like_rooms(self, heading: str, names: list[str]) -> bool:
        said = any(vocabulary.rank("closures", "room", word) for word in vocabulary.words_of(heading))
        return bool(names) and (
            said or 2 * sum(bool(_ROOM_LIKE.search(name)) for name in names) >= len(names)
        )

    def _beside(self, cells: list[str], corner: list[str], above: _Label) -> _Label:
        label, building = _Label(), ""
        for cell, heading in zip(cells, corner, strict=True):
            if moment := self._moment(cell):
                is_end = dates.is_time(label.start) and dates.is_time(moment.start)
                label = (_Label(end=moment.start) if is_end else moment).over(label)
            elif cell and vocabulary.rank("rooms", "seats", heading):
                label = replace(label, capacity=cell)
            elif cell and (self._is_room(cell) or self._look_like_rooms(heading, [cell])):
                label = replace(label, room=cell if self._is_room(cell) else f"{building} {cell}".strip())
            elif cell and vocabulary.rank("rooms", "site", heading):
                building = cell
            elif cell and above.room and len(cells) == 1:
                label = replace(label, room=cell)
        if not any(cells):
            return above
        if not label.day and not label.weekday:
            label = replace(label, day=above.day, weekday=above.weekday)
            if not label.start:
                label = replace(label, start=above.start, end=above.end)
        return label

    def _items(self, cell: str, room: str) -> list[list[str]]:
        """Each exam of a cell, with its room, head count and length if it has them beside or under it."""
        found: list[list[str]] = []
        for typed in filter(None, map(str.strip, re.split(r"[\n;]|(?<=[)\]]),", cell))):
            item, length, after = self._without_length(typed)
            aside = _WITH_ASIDE.fullmatch(item)
            note = aside[2] or aside[3] if aside else ""
            if aside and note.isdecimal() and room:
                found.append([aside[1], room, note, length])
            elif (
                aside
                and not room
                and not self._holds_exam(note)
                and (self._is_room(note) or _ROOM_LIKE.search(note))
            ):
                found.append([aside[1], note, "", length])
            elif found and not self._holds_exam(item):
                if not found[-1][1] and (self._is_room(item) or _ROOM_LIKE.search(item)):
                    found[-1][1] = item
                found[-1][3] = found[-1][3] or length
            elif not room and (where := self._room_at_end(item, after)):
                found.append([item.removesuffix(where).strip(" ,"), where, "", length])
            elif item:
                found.append([item, room, "", length])
        return found

    @staticmethod
    def _without_length(item: str) -> tuple[str, str, str]:
        """The rest of the item, its length, and what follows that."""
        if not (length := _LENGTH.search(item)):
            return item, "", ""
        after = item[length.end() :].strip()
        return f"{item[: length.start()].strip()} {after}".strip(), length[1], after

    def _room_at_end(self, item: str, after_length: str) -> str:
        """A title may end in "Lab" or "Studio", so a listed room of one word needs something before it."""
        if after_length and (self._is_room(after_length) or _ROOM_LIKE.search(after_length)):
            return after_length
        words = item.split(" ")
        for at in range(max(1, len(words) - 6), len(words)):
            apart = at < len(words) - 1 or at == 1 or words[at - 1][-1:] in ",)" or not words[at].isalpha()
            if (
                apart
                and self._is_room(end := " ".join(words[at:]))
                and self._holds_exam(" ".join(words[:at]))
            ):
                return "" if self._is_exam(item) and end.isdecimal() else end
        return ""
