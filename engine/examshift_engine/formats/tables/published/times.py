"""When each row of a published timetable is: a period, a date and time, a window of days, or a remark."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells import dates, values
from examshift_engine.formats.tables.cells.date_columns import DateColumn, two_dates
from examshift_engine.formats.tables.cells.names import loose
from examshift_engine.formats.tables.cells.remarks import (
    Fate,
    fate_instead_of_time,
    needs_no_room,
    stated_fate,
)
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.cells.windows import END_OF_DAY, TAKE_HOME
from examshift_engine.formats.tables.published.half_days import HalfDays
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.model.entities import Window

TIME_FIELDS = ("period", "date", "start", "end", "end_date", "weekday", "am_pm", "minutes", "notice")
_OVERNIGHT = timedelta(hours=12)  # an exam that ends on the next day sooner than this is no window
_EARLIEST = timedelta(hours=6)
_NO_START = (
    "there is no start time, and no table of periods to give one; "
    "add such a table, or say with {option:columns} which column holds the time"
)


@dataclass(frozen=True)
class When:
    """`fate` stands in for a time. `span` runs to the published end, and `minutes` is the exam's length."""

    fate: Fate | None = "pending"
    start: datetime | None = None
    period: str | None = None
    span: int | None = None
    minutes: int | None = None
    window: Window | None = None


class TimeReader:
    """Reads one table's rows. `sessions` gives the period of a label, such as "FN", on each day."""

    def __init__(
        self,
        table: Table,
        season: Season,
        sessions: Mapping[tuple[date, str], str],
        zone: str | None,
        reading: ReadState,
    ) -> None:
        self._season, self._sessions, self._zone, self._reading = season, sessions, zone, reading
        self._starts = {period.start for period in season.periods.values()}
        self._own_ends = reading.options.end_times != "session"
        self._length = values.length_reader(table, reading)
        self._read: dict[tuple[str, ...], When] = {}
        rows = {tuple(map(row.raw, TIME_FIELDS)): row for row in reading.rows(table)}.values()
        days = [day for row in rows for day in self._days(row)]
        known = {start.date() for start in self._starts}
        self._dates = DateColumn(table, days, reading, known, season.order)
        self._halves = HalfDays(((self._days(r)[0], self._clock(r, False)[0]) for r in rows), self._starts)

    def read(self, row: Row) -> When | None:
        """None if the row has a fault."""
        key = tuple(map(row.raw, TIME_FIELDS))
        if key not in self._read:
            when = self._when(row)
            when = when and _open_for_days(row, when)
            minutes = self._minutes(row, when) if when else None
            if when is None or row.faulty:
                return None
            self._read[key] = replace(when, minutes=minutes or (when.span if self._own_ends else None))
        return self._read[key]

    def _minutes(self, row: Row, when: When) -> int | None:
        if when.window:  # the length may be the window's own, such as "48 hours"
            try:
                return self._length(row.text("minutes"))
            except InputError:
                return None
        return None if fate_instead_of_time(row.text("minutes")) else row.get("minutes", self._length, None)

    def _days(self, row: Row) -> tuple[str, str]:
        """The first and the last date, as typed."""
        first, last = two_dates(row.text("date")) or two_dates(row.text("start")) or (row.text("date"), "")
        label = "" if self._season.has_id(row.raw("period")) else row.text("period")
        cells = (first, label) if last else (row.text("start"), first, label)
        day = next(filter(None, (dates.split_moment(cell)[0] for cell in cells)), "")
        ends = (last, row.text("end"), row.text("end_date"))
        if day and dates.weekday_of(row.text("weekday")) is not None:
            day = f"{row.text('weekday')} {day}"
        return day, next(filter(None, (dates.split_moment(cell)[0] for cell in ends)), "")

    def _when(self, row: Row) -> When | None:
        label, has_id = row.text("period"), self._season.has_id(row.raw("period"))
        if fate := stated_fate(row.text("notice")) or stated_fate(row.text("room")):
            return When(fate)
        day, last_day = self._days(row)
        if last_day and (window := self._window(row, day, last_day)):
            return When(None, window=window)
        if not has_id and (fate := self._remark(row)):
            return When(fate)
        if row.faulty or not (day or row.raw("period") or row.text("date") or row.text("start")):
            return None if row.faulty else When()
        clock, offset = self._clock(row, has_id)
        field = "date" if row.text("date") else "start" if row.text("start") else "period"
        on = row.parse(field, day, self._dates.read, None) if day else None
        if row.faulty:
            return None
        timed = bool(clock) and (
            dates.is_time(clock) or bool(re.fullmatch(r"[0-9.,]+|(0?[7-9]|1[0-9]) ?h", clock))
        )
        if on and timed:
            when = row.parse("start", clock, lambda cell: self._at(row, on, cell, offset), None)
            return self._agreed(row, when) if when and has_id else when
        period = self._named_period(row, on, clock or ("" if has_id else label), has_id)
        if period is None:
            return None
        start = self._season.periods[period].start
        span = row.get("end", lambda cell: _span(start, _end(cell)), None)
        return When(None, start, period, span)

    def _remark(self, row: Row) -> Fate | None:
        cells = [row.text(name) for name in ("date", "start", "weekday", "period")]
        prose = [cell for cell in cells if cell and not dates.is_date(cell) and not dates.is_time(cell)]
        for cell in prose:
            if fate := fate_instead_of_time(cell):
                return fate
        # A sentence with no date in it, and none beside it, gives the exam no time.
        only = {cell for cell in cells if cell}
        is_sentence = len(only) == 1 and len(re.findall(r"[^\W\d]{2,}", only.pop())) > 1
        return "pending" if is_sentence and prose and not any(map(str.isdigit, prose[0])) else None

    def _clock(self, row: Row, has_id: bool) -> tuple[str, timedelta | None]:
        _, clock, offset = dates.split_moment(row.text("start"))
        in_date, date_offset = (
            ("", None) if two_dates(row.text("date")) else _time_after_date(row.text("date"))
        )
        if clock and not (in_date and clock == "00:00"):
            return clock, offset
        label = "" if has_id else row.text("period")
        in_label = dates.split_moment(label)[1]
        # "Morning (9:00-12:00)"
        in_label = next(
            (one for one in (in_label, *re.findall(r"\((.*?)\)", label)) if dates.is_time(one)), ""
        )
        return (in_label, None) if in_label else (in_date, date_offset)

    def _at(self, row: Row, on: date, clock: str, offset: timedelta | None) -> When:
        first, end = dates.clock_span(clock)
        end = row.get("end", _end, None) or end
        first = self._halves.settle(row, datetime.combine(on, time()), dates.in_same_half(first, end), end)
        end = dates.in_evening_after(first, end)
        start = datetime.combine(on, time()) + dates.in_daytime(first)
        by_program = offset is not None or re.search(r"[0-9]T[0-9]", row.raw("start") + row.raw("date"))
        if (
            first.since_midnight < _EARLIEST
            and not first.half
            and not by_program
            and start not in self._starts
        ):
            if not first.since_midnight:
                raise InputError(f"{quoted(clock)} is midnight; write 12:00 AM if that is meant")
            start = datetime.combine(on, time()) + first.since_midnight + timedelta(hours=12)
        if start.hour != first.since_midnight.seconds // 3600 and first.since_midnight.days == 0:
            self._reading.assume(
                f"{row.table.name}: times such as {quoted(clock)} are after noon.", "afternoon"
            )
        span = row.parse("end", clock, lambda _: _span(start, end, bool(self._days(row)[1])), None)
        if offset is not None and self._zone:
            start = (
                start.replace(tzinfo=timezone(offset)).astimezone(ZoneInfo(self._zone)).replace(tzinfo=None)
            )
        elif offset is not None:
            template = "{table}: offsets from UTC were dropped, as no zone is given ({option:timezone})."
            self._reading.advise("offsets_dropped", template, table=row.table.name)
        return When(None, start, span=span)

    def _agreed(self, row: Row, when: When) -> When | None:
        """A row's period and its time must agree, for one may have been edited."""
        period = self._season.periods[self._season.one(row.raw("period")) or ""]
        if period.start == when.start:
            return replace(when, period=period.id)
        # Another column for the date shows a time of its own within the session.
        if row.text("date") and when.start and period.start.date() == when.start.date():
            others = self._starts - {period.start}
            if when.start not in others and period.start - timedelta(hours=1) <= when.start < period.end:
                return when
        self._disagreement(row, period.id)
        return None

    def _disagreement(self, row: Row, period: str) -> None:
        begins = self._season.periods[period].start
        text = f"period {quoted(row.raw('period'))} is at {begins:%Y-%m-%d %H:%M}; correct or clear one"
        row.fault(text, "start" if row.text("start") else "date")

    def _named_period(self, row: Row, on: date | None, part: str, has_id: bool) -> str | None:
        """By its id, or by a day and a part of it, where the row has no full date and time."""
        season, day = self._season, on.isoformat() if on else row.text("date")
        field = "start" if row.text("start") else "date" if day else "period"
        if has_id:
            period = season.one(row.raw("period"))
            named = row.parse(field, f"{day} {part}".strip(), season.several, [period]) if day else [period]
            if period and period not in named:
                self._disagreement(row, period)
            return period
        if on and (on, loose(part)) in self._sessions:
            return self._sessions[on, loose(part)]
        if season.periods or season.faulty:
            return row.parse(field, f"{day} {part}".strip(), season.one, None)
        if on:
            row.fault(question("start_unknown", _NO_START, "columns"), field)
        else:
            row.parse("date" if day else field, day or row.text(field), self._dates.read, None)
        return None

    def _window(self, row: Row, day: str, last_day: str) -> Window | None:
        """None for an exam that ends on the day that it starts, or in the night."""
        ranged = two_dates(row.text("date")) or two_dates(row.text("start"))
        in_range = [dates.split_moment(cell)[1] for cell in ranged or ("", "")]

        def read(_: str) -> Window | None:
            clock = in_range[0] or self._clock(row, False)[0]
            first, end = dates.clock_span(clock) if dates.is_time(clock) else (None, None)
            closing = (in_range[1], *(dates.split_moment(row.text(name))[1] for name in ("end", "end_date")))
            end = next((dates.clock(cell) for cell in closing if dates.is_time(cell)), end)
            opens = datetime.combine(self._dates.read(day), time())
            closes = datetime.combine(self._dates.read(last_day), time())
            days = closes > opens
            opens += dates.in_daytime(first) if first else timedelta()
            closes += dates.in_daytime(end) if end else END_OF_DAY
            if not (days and closes - opens > _OVERNIGHT) and row.text("period").casefold() != TAKE_HOME:
                if closes.date() < opens.date():
                    raise InputError("the end is not after the start")
                return None
            if closes < opens:
                raise InputError("the end is not after the start")
            return Window(opens, closes)

        return row.parse("end" if row.text("end") else "date", day, read, None)


def _open_for_days(row: Row, when: When) -> When:
    """A length such as "48 hours", of an exam in no room, is that of a take-home window."""
    found = re.fullmatch(r"([0-9]{1,3}) ?(h|hrs?|hours?|days?)", values.plain(row.text("minutes")))
    hours = int(found[1]) * (24 if found[2][0] == "d" else 1) if found else 0
    if (
        hours < 24
        or not when.start
        or when.span
        or (row.text("room") and not needs_no_room(row.text("room")))
    ):
        return when
    return When(None, window=Window(when.start, when.start + timedelta(hours=hours)))


def _time_after_date(cell: str) -> tuple[str, timedelta | None]:
    """A spreadsheet gives a date alone as its midnight."""
    day, clock, offset = dates.split_moment(cell)
    return (clock, offset) if day and not re.fullmatch(r"0?0:00(:00)?|12:00(:00)? am", clock) else ("", None)


def _end(cell: str) -> dates.TimeOfDay | None:
    return None if fate_instead_of_time(cell) else dates.clock(dates.split_moment(cell)[1] or "00:00")


def _span(start: datetime, end: dates.TimeOfDay | None, next_day: bool = False) -> int | None:
    if end is None:
        return None
    minutes = dates.minutes_until(start - datetime.combine(start, time()), end)
    if minutes < 0 and (next_day or (start.hour >= 18 and end.since_midnight < _EARLIEST)):
        minutes += 1440
    if minutes <= 0:
        raise InputError("the end is not after the start")
    return minutes
