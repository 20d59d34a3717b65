"""Filling in what a printed timetable writes only once: a day's date, a session's time, an exam's code."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.tables.cells.codes import COURSE_CODE
from examshift_engine.formats.tables.table import RawTable, ReadState, Table

_DITTO = frozenset({'"', '""', "''", ",,", "\u3003", "\u201d", "ditto", "do.", "-do-", "same", "as above"})
_DAY, _TIME = ("date", "weekday"), ("start", "end", "period")
_ROUND_A_DAY = re.compile(
    r"^(date|(day|week) [0-9]+) ?[:,\u2013-]? |[ ,(\u2013-]{1,4}(cont(inued|'?d)?\.?|(day|week) [0-9]+)\)?$",
    re.IGNORECASE,
)
_ROOM_LABEL = re.compile(r"(room|venue|hall|location) ?: ?", re.IGNORECASE)
_BLANK_DATE = (
    "this row has no date, which could be that of the row above or one still to be announced; "
    "give {option:blank_dates=above} or {option:blank_dates=unplaced}"
)


def day_heading(cells: list[str]) -> str | None:
    """The date in a row that holds nothing else."""
    filled = set(cells) - {""}
    text = _ROUND_A_DAY.sub("", filled.pop()) if len(filled) == 1 else ""
    return text if re.search(r"[^0-9]", text) and dates.split_moment(text)[0] else None


def with_day_column(source: RawTable, header: int) -> RawTable | None:
    """The table with a column of dates, if it has them only as headings between its rows or in its name."""
    days = [day_heading(cells) for cells in source.rows]
    day = next(
        filter(None, [*reversed(days[:header]), *(day_heading([label]) for label in source.labels)]), ""
    )
    if not day and not any(days[header + 1 : header + 2]):
        return None
    dated = replace(source, rows=[], numbers=[])
    for at, (number, cells) in enumerate(zip(source.numbers, source.rows, strict=True)):
        if at > header and days[at]:
            day = days[at] or ""
        else:
            dated.rows.append(
                ["Date" if cells == source.rows[header] else day if at > header else "", *cells]
            )
            dated.numbers.append(number)
    return dated


def with_room_column(source: RawTable, header: int) -> RawTable:
    """For a sheet that is named after its room."""
    rooms = [
        "Room" if cells == source.rows[header] else source.labels[0] * (at > header)
        for at, cells in enumerate(source.rows)
    ]
    return replace(source, rows=[[room, *cells] for room, cells in zip(rooms, source.rows, strict=True)])


def with_headed_rooms(source: RawTable, header: int, is_room: Callable[[str], bool]) -> RawTable | None:
    """The table with a column of rooms, if it has them as headings between its rows."""

    def lone(cells: list[str]) -> str:
        return filled.pop() if len(filled := set(cells) - {""}) == 1 else ""

    def room_in(cell: str) -> str:
        label = _ROOM_LABEL.match(cell)
        return cell[label.end() :] if label else cell if cell and is_room(cell) else ""

    if not any(room_in(lone(cells)) for cells in source.rows[max(0, header - 1) : header + 3]):
        return None
    found, room = replace(source, rows=[], numbers=[]), ""
    for at, (number, cells) in enumerate(zip(source.numbers, source.rows, strict=True)):
        cell = lone(cells)
        # A heading that is no listed room still ends the rows of the room above it.
        if named := room_in(cell) or (cell if room and _is_other_room(cell) else ""):
            room = named
        else:
            own = "Room" if cells == source.rows[header] else "" if cell or at < header else room
            width = len(source.rows[header])
            found.rows.append([*cells[:width], *[""] * (width - len(cells)), own, *cells[width:]])
            found.numbers.append(number)
    return found


def fill_down(table: Table, reading: ReadState) -> None:
    """Rewrites the table's rows, so that each stands by itself."""
    at = {name: columns[0] for name, columns in table.columns.items()}
    day, clock = ([at[name] for name in names if name in at] for names in (_DAY, _TIME))
    owner = [at[name] for name in ("exam", "title", "section", "minutes") if name in at]
    choice, leads = reading.options.blank_dates, "date" in at and at["date"] < at["exam"]
    once_a_day = "date" in at and _written_once([cells[at["date"]] for _, cells in table.rows])
    time_leads = bool(clock) and clock[0] < at["exam"]
    last_dated = max((number for number, cells in table.rows if any(cells[c] for c in day)), default=0)
    rows: list[tuple[int, list[str]]] = []
    above, after_heading = [""] * len(table.headings), False
    for number, typed in table.rows:
        cells = [
            above[c] if c < len(above) and cell.lower() in _DITTO else cell for c, cell in enumerate(typed)
        ]
        if "date" in at and not cells[at["exam"]].isdecimal() and (heading := day_heading(cells)):
            above, after_heading = [heading if c == at["date"] else "" for c in range(len(above))], True
            continue
        has_day, has_time = any(cells[c] for c in day), any(cells[c] for c in clock)
        has_room = "room" in at and bool(cells[at["room"]])
        copied: list[int] = []
        if not cells[at["exam"]] and (has_room or ("section" in at and cells[at["section"]])):
            if not any(
                cells[c] not in ("", above[c]) for c in (*day, *clock, *owner) if c != at.get("section")
            ):
                copied = [*owner, *day, *clock]  # one more room or section of the exam above
        elif "date" in at and not has_day and above[at["date"]] and not _is_own_moment(cells, at):
            inner = number < last_dated or has_room
            if choice == "above" or (choice is None and cells[at["exam"]] == above[at["exam"]]):
                copied = day if has_time else [*day, *clock]
            elif choice == "unplaced":
                cells = ["" if c in clock or c == at.get("room") else cell for c, cell in enumerate(cells)]
            elif (once_a_day or after_heading) and (has_time or (leads and inner)):
                copied = day if has_time else [*day, *clock]
            elif has_time or has_room or (leads and once_a_day):
                ask = question("blank_date", _BLANK_DATE, "blank_dates", ["above", "unplaced"])
                reading.faults.add(ask, table.name, number, table.heading("date"))
                continue
        elif has_day and not has_time and time_leads and all(cells[c] == above[c] for c in day) and has_room:
            copied = clock if choice != "unplaced" else []
        for column in copied:
            cells[column] = cells[column] or above[column]
        if copied:
            note = "where a date, a time or an exam is left blank, it is that of the row above"
            reading.advise("blanks_filled", "{table}: " + note + " ({option:blank_dates}).", table=table.name)
        if any(cells[c] for c in (*day, *clock)):
            above = cells
        rows.append((number, cells))
    table.rows = rows


def _is_other_room(cell: str) -> bool:
    return bool(cell) and not COURSE_CODE.match(cell) and not day_heading([cell])


def _is_own_moment(cells: list[str], at: dict[str, int]) -> bool:
    """Whether the row needs no date: it has one in its start, a remark there, or only a period's id."""
    start = cells[at["start"]] if "start" in at else ""
    if start:
        return bool(dates.split_moment(start)[0]) or (
            not any(map(str.isdigit, start)) and len(start) > 2 and not dates.is_time(start)
        )
    label = cells[at["period"]] if "period" in at else ""
    return bool(label) and "start" in at


def _written_once(cells: list[str]) -> bool:
    """Whether no date is written again on the row under it."""
    return not any(first and first == second and dates.is_date(first) for first, second in pairwise(cells))
