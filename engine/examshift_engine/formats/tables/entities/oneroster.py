"""OneRoster's `enrollments.csv`: its dates, and which of its ids are the timetable's."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import cache

from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import DateOrder
from examshift_engine.formats.tables.candidate_columns import values_in
from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.files.roster import OTHER_IDS
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.formats.tables.vocabulary import key_of
from examshift_engine.messages import counted, message
from examshift_engine.model.entities import Period

Numbered = tuple[int, list[str]]

_REVISION = timedelta(days=45)  # teaching seldom ends longer than this before the exams
_TERM_OR_LEAVING = (
    "{day} is the end date of {rows:count enrolment}. It is before the exams, but may only be the end of "
    "teaching; give "
    "{option:teaching_ends} as {day} if these students sit their exams, or as {first} if they have left"
)


def season_days(periods: Iterable[Period]) -> tuple[date, date] | None:
    days = [period.start.date() for period in periods]
    return (min(days), max(days)) if days else None


def choose_ids(table: Table, field: str, known: Names | None, reading: ReadState) -> None:
    """A sourcedId is often a key of the sender's own. Its classes and users then give the usual ids."""
    if known is None or field not in table.columns or not key_of(table.heading(field)).endswith("sourcedid"):
        return
    rivals = [
        table.columns[field][0],
        *(at for at, text in enumerate(table.headings) if text in OTHER_IDS[field]),
    ]
    if len(rivals) == 1:
        return
    matches = {at: sum(value in known for value in values_in(table, at)) for at in rivals}
    if (best := max(rivals, key=matches.__getitem__)) != rivals[0]:
        table.columns[field] = [best]
        reading.assume(f"{table.name}: {quoted(table.headings[best])} names each {field}.")
        if field == "exam":
            for _, cells in table.rows:
                cells[best] = cells[best] or cells[rivals[0]]


def moment_reader(table: Table, field: str, reading: ReadState) -> Callable[[str], datetime]:
    """Reads a date, with or without its time. A time with an offset becomes UTC."""

    @cache
    def order() -> DateOrder:
        days = {dates.split_moment(cell)[0] for cell in set(table.cells(field))}
        return reading.options.date_order or dates.settle_order(sorted(days)) or "ymd"

    @cache
    def read(cell: str) -> datetime:
        with suppress(ValueError, OverflowError):
            found = datetime.fromisoformat(cell)
            return found.astimezone(UTC).replace(tzinfo=None) if found.tzinfo else found
        day, clock, offset = dates.split_moment(cell)
        readings = dates.date_readings(day)
        if not readings or order() not in readings:
            raise dates.not_a_date(cell)
        since_midnight = dates.clock(clock).since_midnight if clock else timedelta()
        return datetime.combine(readings[order()], time()) + since_midnight - (offset or timedelta())

    return read


def by_dates(
    rows: list[Numbered], table: Table, reading: ReadState
) -> tuple[list[Numbered], list[Numbered], list[Numbered]]:
    """The enrolments that last into the season, those that do not, and those in doubt.

    `endDate` is exclusive. The season decides, and not the clock, so a file reads the same on any day.
    """
    if reading.season_days is None or not (table.cells("ends") or table.cells("begins")):
        return rows, [], []
    first, last = reading.season_days
    teaching_ends = date.fromisoformat(given) if (given := reading.options.teaching_ends) else None
    readers = {name: moment_reader(table, name, reading) for name in ("begins", "ends", "modified")}

    def day_of(row: Row, name: str, default: date) -> date:
        return moment.date() if (moment := row.get(name, readers[name], None)) else default

    lasting: list[Numbered] = []
    outside: list[Numbered] = []
    doubtful, early = [], []
    for numbered in rows:
        row = Row(reading, table, *numbered)
        begins, ends = day_of(row, "begins", date.min), day_of(row, "ends", date.max)
        is_early = ends <= first and not (teaching_ends and first > teaching_ends <= ends)
        # A record that was changed once it had ended tells of a student who left.
        has_left = is_early and day_of(row, "modified", date.min) >= ends
        if row.faulty:
            doubtful.append(numbered)
        elif is_early:
            early.append((row, ends, has_left))
        else:
            (outside if begins > last else lasting).append(numbered)
    unsure = Counter[date]() if teaching_ends else _possible_ends_of_teaching(early, rows, table, first)
    asked = set()
    for row, ends, _ in early:
        (doubtful if ends in unsure else outside).append((row.number, row.cells))
        if ends in unsure and (ends not in asked or reading.options.partial):
            asked.add(ends)
            about = {
                "rows": unsure[ends],
                "day": str(ends),
                "first": str(first),
                "answers": [str(ends), str(first)],
            }
            row.fault(
                message("early_end_date", _TERM_OR_LEAVING, settled_by="teaching_ends", **about), "ends"
            )
    if outside:
        template = (
            "{table}: left out {rows} ending before the exams or beginning after them. "
            "If that is only the end of teaching, give {option:teaching_ends}."
        )
        reading.advise(
            "enrolments_ended", template, table=table.name, rows=counted(len(outside), "enrolment")
        )
    return lasting, outside, doubtful


def _possible_ends_of_teaching(
    early: list[tuple[Row, date, bool]], rows: list[Numbered], table: Table, first: date
) -> Counter[date]:
    """Days on which most of a class ends, shortly before the exams or with nobody left to sit them."""
    exam = table.columns["exam"][0]
    sizes = Counter(cells[exam] for _, cells in rows)
    ending = Counter((row.cells[exam], ends) for row, ends, _ in early)
    explained = {(row.cells[exam], ends) for row, ends, has_left in early if has_left}
    days = set()
    for (name, ends), count in ending.items():
        is_near = first - ends <= _REVISION or (len(early) == len(rows) and count > 2)
        if is_near and 2 * count > sizes[name] and (count > 2 or (name, ends) not in explained):
            days.add(ends)
    return Counter(ends for _, ends, _ in early if ends in days)
