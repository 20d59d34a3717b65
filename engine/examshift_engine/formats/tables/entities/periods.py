"""The table of periods."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta, timezone
from itertools import pairwise
from zoneinfo import ZoneInfo

from examshift_engine.formats.limits import quoted, too_many
from examshift_engine.formats.options import DateOrder
from examshift_engine.formats.tables.cells import dates, values
from examshift_engine.formats.tables.cells.date_columns import DateColumn
from examshift_engine.formats.tables.cells.names import loose
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.model.entities import Period
from examshift_engine.model.validation import MAX_PERIODS

USUAL_MINUTES = 180  # long enough for nearly any exam
_LONG_SEASON = timedelta(days=120)  # longer than any exam season, so a date was probably misread


@dataclass
class _PeriodRow:
    row: Row
    label: str
    period: Period
    has_length: bool


@dataclass
class PeriodList:
    """`complete` says that every row could be read. `sessions` finds a period by its day and its label."""

    periods: list[Period] = field(default_factory=list)
    order: DateOrder | None = None
    complete: bool = False
    without_length: list[str] = field(default_factory=list)
    sessions: dict[tuple[date, str], str] = field(default_factory=dict)


def read_periods(
    tables: list[Table],
    reading: ReadState,
    zone: str | None,
    overlaps_ignored: bool,
    days: Collection[date] = (),
) -> PeriodList:
    """`days` are dates from other tables, which settle what these leave open."""
    if (count := sum(len(table.rows) for table in tables)) > MAX_PERIODS:
        reading.faults.add(too_many("periods", count, MAX_PERIODS), tables[0].name)
        return PeriodList()
    entries: list[_PeriodRow] = []
    order = reading.options.date_order
    for table in tables:
        with reading.faults.at(table.name):
            moments = _moments(table, reading)
            column = DateColumn(table, (day for _, day, _, _ in moments), reading, days)
            order, length = column.order, values.length_reader(table, reading)
            entries += filter(None, (_entry(*moment, column, length, zone) for moment in moments))
    complete = len(entries) == count
    if not overlaps_ignored:
        entries.sort(key=lambda entry: entry.period.start)
    _name(entries, reading)
    _assume_lengths(entries, reading)
    if not overlaps_ignored:
        _remark_on_overlaps(entries, reading)
    starts = [entry.period.start for entry in entries]
    if starts and max(starts) - min(starts) > _LONG_SEASON:
        reading.assume(
            f"The periods run from {min(starts):%d %B %Y} to {max(starts):%d %B %Y}; check their dates."
        )
    without_length = [entry.period.id for entry in entries if not entry.has_length]
    sessions = {(one.period.start.date(), loose(one.label)): one.period.id for one in entries if one.label}
    return PeriodList([entry.period for entry in entries], order, complete, without_length, sessions)


def _remark_on_overlaps(entries: list[_PeriodRow], reading: ReadState) -> None:
    """Periods named by a start that they share are told apart by a number."""
    seen: dict[str, list[_PeriodRow]] = {}
    for entry in entries:
        twins = seen.setdefault(entry.period.id, [])
        if same := [twin for twin in twins if twin.period.minutes == entry.period.minutes]:
            entry.row.fault(f"period {entry.period.id} is also on row {same[0].row.number}")
        elif twins:
            entry.period = replace(entry.period, id=f"{entry.period.id} ({len(twins) + 1})")
        twins.append(entry)
    for first, second in pairwise(entry.period for entry in entries):
        if second.start < first.end:
            note = (
                f"Some periods overlap, such as {first.id} and {second.id}: exams clash where their times do."
            )
            reading.assume(note, "overlaps")


def _moments(table: Table, reading: ReadState) -> list[tuple[Row, str, str, timedelta | None]]:
    """Each row's date, time and offset, from whichever columns hold them."""
    found = []
    last_day = ""
    for row in reading.rows(table):
        day, in_date, offset = dates.split_moment(row.text("date"))
        if not day:
            day, in_date = row.text("date"), ""
        own_day, clock, own_offset = dates.split_moment(row.text("start"))
        label = row.text("period") if ":" in row.text("period") and "start" not in table.columns else ""
        if own_day and not (
            dates.date_readings(day) or (dates.is_date(day) and not dates.date_readings(own_day))
        ):
            day = own_day
        if not day and last_day and "date" in table.columns:
            day = last_day
            reading.assume(f"{table.name}: a row with no date has the date of the row above.")
        last_day = day
        if day and dates.weekday_of(row.text("weekday")) is not None:
            day = f"{row.text('weekday')} {day}"
        found.append((row, day, clock or in_date or label, own_offset if clock else offset))
    return found


def _entry(
    row: Row,
    day: str,
    clock: str,
    offset: timedelta | None,
    column: DateColumn,
    length: Callable[[str], int],
    zone: str | None,
) -> _PeriodRow | None:
    on = row.parse("date" if "date" in row.table.columns else "start", day, column.read, None)
    span = row.parse("start", clock, dates.clock_span, None) if clock else None
    if not clock:
        row.fault("there is no start time", "start")
    end = row.get("end", lambda cell: dates.clock(dates.split_moment(cell)[1] or "00:00"), span and span[1])
    minutes = row.get("minutes", length, None)
    penalty = row.get("penalty", values.whole, 0)
    closed = row.get("closed", values.flag, False) or not row.get("open", values.flag, True)
    label = row.parse("period", row.raw("period"), values.identifier, "")
    if on is None or span is None or row.faulty:
        return None
    begins = dates.in_daytime(dates.in_same_half(span[0], end))
    if begins != span[0].since_midnight:
        row.reading.assume(f"{row.table.name}: times such as {quoted(clock)} are after noon.", "afternoon")
    if end is not None:
        between = dates.minutes_until(begins, end)
        if between <= 0 or (minutes or 0) > between:
            why = "the end is not after the start" if between <= 0 else "the length runs past the end"
            row.fault(why, "end")
            return None
        minutes = between if minutes is None else minutes
    start = datetime.combine(on, time()) + begins
    if offset is not None and zone:
        start = start.replace(tzinfo=timezone(offset)).astimezone(ZoneInfo(zone)).replace(tzinfo=None)
    elif offset:
        template = "{table}: offsets from UTC were dropped; name the zone with {option:timezone}."
        row.reading.advise("offsets_dropped", template, table=row.table.name)
    with row.reading.faults.at(row.table.name, row.number):
        period = Period(
            id=dates.stamp(start), start=start, minutes=minutes or 0, penalty=penalty, closed=closed
        )
        return _PeriodRow(row, label, period, minutes is not None)
    return None


def _name(entries: list[_PeriodRow], reading: ReadState) -> None:
    labels = [entry.label for entry in entries if entry.label]
    daily = {(entry.label, entry.period.start.date()) for entry in entries if entry.label}
    # Labels such as AM and PM come round every day, and so identify nothing.
    recurring = len(daily) == len(labels) and 3 * len(set(labels)) <= 2 * len(labels)
    if entries and (recurring or not labels):
        reading.assume(
            f"The periods have no ids of their own, so each is named by its start: {entries[0].period.id}."
        )
        return
    seen: dict[str, int] = {}
    for entry in entries:
        if entry.label in seen:
            entry.row.fault(f"period {quoted(entry.label)} is also on row {seen[entry.label]}", "period")
        elif entry.label:
            seen[entry.label] = entry.row.number
            entry.period = replace(entry.period, id=entry.label)


def _assume_lengths(entries: list[_PeriodRow], reading: ReadState) -> None:
    for position, entry in enumerate(entries):
        if not entry.has_length:
            gaps = [later.period.start - entry.period.start for later in entries[position + 1 : position + 2]]
            minutes = min([USUAL_MINUTES, *(max(0, int(gap.total_seconds() // 60)) for gap in gaps)])
            entry.period = replace(entry.period, minutes=minutes)
            reading.assume(
                f"A period with no length or end lasts {USUAL_MINUTES} minutes, or until the next starts."
            )
