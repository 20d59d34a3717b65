"""Folding a timetable's further columns into its own: more rooms, cross-listed codes and revisions."""

from datetime import datetime, timedelta

from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.tables.cells.codes import COURSE_CODE
from examshift_engine.formats.tables.cells.names import bare
from examshift_engine.formats.tables.table import ReadState, Table, is_blank


def add_rooms(table: Table, columns: list[int]) -> None:
    first = table.columns["room"][0]
    for position, (number, cells) in enumerate(table.rows):
        if more := [cells[at] for at in columns if not is_blank(cells[at])]:
            rooms = more if is_blank(cells[first]) else [cells[first], *more]
            table.rows[position] = number, _with(cells, {first: "; ".join(rooms)})
    table.merged |= dict.fromkeys(columns, "room")


def add_partners(table: Table, column: int) -> None:
    """A code with a row of its own is placed by that row."""
    exam = table.columns["exam"][0]
    named = set(table.cells("exam"))
    own = {bare(code[0]) for cell in named for code in COURSE_CODE.finditer(cell)}
    for position, (number, cells) in enumerate(table.rows):
        partners = [code[0] for code in COURSE_CODE.finditer(cells[column]) if bare(code[0]) not in own]
        if partners and cells[exam]:
            cell = f"{cells[exam]} (also {', '.join(partners)})"
            table.rows[position] = number, _with(cells, {exam: cell})
    table.merged[column] = "exam"


def revise(table: Table, columns: dict[str, int], reading: ReadState) -> None:
    """Where a column such as "Revised date" is filled in, it stands in for the first."""
    at = {name: positions[0] for name, positions in table.columns.items()}
    for position, (number, cells) in enumerate(table.rows if columns else ()):
        new = {name: cells[column] for name, column in columns.items() if not is_blank(cells[column])}
        # What went with the old time or room no longer holds.
        stale = ["weekday"] * ("date" in new) + ["building", "capacity"] * ("room" in new)
        if "start" in new:
            stale += ["period", "am_pm", "end"]
            new = _keeping_length(cells[at["start"]], cells[at["end"]] if "end" in at else "", new)
        elif "date" in new and "start" in at and dates.split_moment(new["date"])[1] not in ("", "00:00"):
            stale += ["period", "am_pm", "start", "end"]
        if "date" in new:  # a start or an end may have the old date in it
            moments = {name: dates.split_moment(cells[at[name]]) for name in ("start", "end") if name in at}
            new = {name: one[1] for name, one in moments.items() if one[0] and name not in stale} | new
        new = dict.fromkeys(stale, "") | new
        table.rows[position] = number, _with(cells, {at[name]: new[name] for name in new if name in at})
    for name, column in columns.items():
        table.merged[column] = name
        reading.assume(f"{table.name}: where {table.headings[column][:60]!r} is filled in, it is the {name}.")


def _keeping_length(start: str, end: str, new: dict[str, str]) -> dict[str, str]:
    """A new start with no new end."""
    if "end" in new or not (dates.is_time(start) and dates.is_time(new["start"])):
        return new
    (first, last), (moved, moved_end) = dates.clock_span(start), dates.clock_span(new["start"])
    last = dates.clock_span(end)[0] if dates.is_time(end) else last
    if moved_end or not last:
        return new
    minutes = dates.minutes_until(dates.in_daytime(dates.in_same_half(first, last)), last)
    ends = datetime(2000, 1, 2) + dates.in_daytime(moved) + timedelta(minutes=minutes)
    return new | {"start": f"{new['start']}-{ends:%H:%M}"}


def _with(cells: list[str], changed: dict[int, str]) -> list[str]:
    """A copy, since the file's own rows may be read again."""
    return [changed.get(at, cell) for at, cell in enumerate(cells)] if changed else cells
