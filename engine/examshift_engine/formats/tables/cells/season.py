"""Naming periods in a cell: by id, date, time, weekday, part of the day, or a range of these."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import bad_value, quoted
from examshift_engine.formats.options import DateOrder
from examshift_engine.formats.tables.cells import dates, spans
from examshift_engine.formats.tables.cells.date_columns import NEAR
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.cells.values import items, plain
from examshift_engine.formats.tables.table import ReadState
from examshift_engine.model.entities import Period

_PARTS_OF_DAY = {
    "am": range(12),
    "morning": range(12),
    "fn": range(12),
    "forenoon": range(12),
    "an": range(12, 24),
    "pm": range(12, 24),
    "afternoon": range(12, 17),
    "evening": range(17, 24),
}
_PART = re.compile(rf"(?:^|\s)({'|'.join(_PARTS_OF_DAY)})s?$")


class Season:
    """The periods. When some could not be read, a name that matches none is no further fault."""

    def __init__(
        self,
        periods: Iterable[Period],
        reading: ReadState,
        order: DateOrder | None = None,
        complete: bool = True,
    ) -> None:
        self.periods = {period.id: period for period in periods}
        self.complete = complete and bool(self.periods)
        self.faulty, self.order, self._reading = not complete, order, reading
        self._names = Names("period", self.periods, reading)
        self._days = sorted({period.start.date() for period in self.periods.values()}) or [date(2000, 1, 1)]
        self._found: dict[str, frozenset[str]] = {}

    def several(self, cell: str) -> frozenset[str]:
        """The periods that a list names. A day without periods names none, and that is said."""
        if cell not in self._found:
            parts = [cell] if cell in self._names else items(cell, lambda item: self._match(item) is None)
            self._found[cell] = frozenset(period for part in parts for period in self._named(part))
        return self._found[cell]

    def some(self, cell: str) -> frozenset[str]:
        if not (found := self.several(cell)) and self.complete:
            raise InputError(f"no period falls on {quoted(cell)}")
        return found

    def one(self, cell: str) -> str | None:
        found = self._named(cell)
        if len(found) > 1:
            raise bad_value(cell, f"could be any of {len(found)} periods; give the start time too")
        if not found and self.complete:
            raise InputError(f"no period starts at {quoted(cell)}")
        return found[0] if found else None

    def has_id(self, cell: str) -> bool:
        return cell in self._names

    def between(self, first: str = "", last: str = "") -> frozenset[str]:
        """The periods from one date, time or period to another, both included. Either may be left open."""
        if not self.complete:
            return frozenset(self.periods)
        opens = self._limits(first)[0] if first else datetime.min
        closes = self._limits(last)[1] if last else datetime.max
        return frozenset(name for name, period in self.periods.items() if opens <= period.start <= closes)

    def _named(self, item: str) -> list[str]:
        found = self._match(item)
        if not self.complete:
            return found or []
        if found is None:
            example = quoted(next(iter(self.periods)))
            raise bad_value(item, f"is not a period such as {example}, nor a date or weekday")
        if not found:
            self._reading.assume(f"No period falls on {quoted(item)}, so it changes nothing.")
        return found

    def _match(self, item: str) -> list[str] | None:
        if name := self._names.find(item):
            return [name]
        text = plain(item)
        if text in ("all", "*", "always", "all periods"):
            return list(self.periods)
        # "23rd-24th Jan" is also a date in 2024, so a reading that names no period gives way.
        if not (found := self._at(text)) and (worded := self._in_words(text)) is not None:
            return worded
        if found is not None:
            return [period.id for period in found]
        ends = re.split(r" to | until | - |\.\.+" if re.search(r" to | until | - |\.\.", text) else "-", text)
        if len(ends) == 2 and all(end.strip() in self._names or self._moment(end) for end in ends):
            self._require_in_order(item, ends[0].strip(), ends[1].strip())
            if not (spanned := self.between(ends[0].strip(), ends[1].strip())) and self.complete:
                raise InputError(f"no period falls in {quoted(item)}")
            return list(spanned)
        return None

    def _in_words(self, text: str) -> list[str] | None:
        """Days that share a month, a run of weekdays, or all that is before or after a date."""
        if part := _PART.search(text):
            hours, days = _PARTS_OF_DAY[part[1]], self._in_words(text[: part.start()])
            if days is not None:
                return [name for name in days if self.periods[name].start.hour in hours]
        if (weekdays := spans.weekdays(text)) is not None:
            return [name for name, period in self.periods.items() if period.start.weekday() in weekdays]
        found = spans.spans_in(text)
        ends = [end for span in found for end in (span.first, span.last) if end]
        if not ends or not all(end in self._names or self._moment(end) for end in ends):
            return None
        named = set[str]()
        for first, last, exclusive in found:
            within = self.between(first, last)
            self._require_in_order(text, first, last)
            named |= within - self.between(first or last, first or last) if exclusive else within
        return [name for name in self.periods if name in named]

    def _require_in_order(self, cell: str, first: str, last: str) -> None:
        if first and last and self._limits(first)[0] > self._limits(last)[1]:
            raise bad_value(cell, "ends before it begins: the dates are backwards")

    def _at(self, text: str) -> list[Period] | None:
        periods = list(self.periods.values())
        day, clock, _ = dates.split_moment(text)
        if not (day and clock) and (part := _PART.search(text)) and not re.fullmatch(r"[0-9:. ]+[ap]m", text):
            periods = [period for period in periods if period.start.hour in _PARTS_OF_DAY[part[1]]]
            day, clock = text[: part.start()], ""
            if not day:
                return periods
        elif not day:
            day, _, clock = text.partition(" ")
        if (weekday := dates.weekday_of(day)) is not None:
            periods = [period for period in periods if period.start.weekday() == weekday]
        elif on := self._date(day):
            periods = [period for period in periods if period.start.date() == on]
        else:
            return None
        try:
            return self._during(periods, clock) if clock else periods
        except InputError:
            return None

    @staticmethod
    def _during(periods: list[Period], clock: str) -> list[Period]:
        """Those that start at a time, or that overlap a span of time."""
        first, last = dates.clock_span(clock)
        begins, found = dates.in_daytime(first), []
        for period in periods:
            start = period.start - datetime.combine(period.start, time())
            if start == begins or (
                last and start < dates.in_daytime(last) and begins < start + timedelta(minutes=period.minutes)
            ):
                found.append(period)
        return found

    def _date(self, cell: str) -> date | None:
        readings = dates.date_readings(cell, self._days[0].year)
        if not dates.date_readings(cell):  # it has no year, and a season may span the new year
            later = dates.date_readings(cell, self._days[-1].year)
            if not readings or (later and max(readings.values()) < self._days[0] - NEAR):
                readings = later
        if (chosen := self._reading.options.date_order) in readings:
            return readings[chosen]
        near = {day for day in readings.values() if self._days[0] - NEAR <= day <= self._days[-1] + NEAR}
        if len(choices := near or set(readings.values())) <= 1:
            return choices.pop() if choices else None
        if self.order in readings:
            return readings[self.order]
        if not self.complete:
            return None
        raise dates.ambiguous(cell, readings)

    def _moment(self, cell: str) -> tuple[datetime, datetime] | None:
        day, clock, _ = dates.split_moment(cell)
        if (on := self._date(day)) is None:
            return None
        if not clock:
            return datetime.combine(on, time()), datetime.combine(on, time.max)
        exact = datetime.combine(on, time()) + dates.in_daytime(dates.clock(clock))
        return exact, exact

    def _limits(self, cell: str) -> tuple[datetime, datetime]:
        if name := self._names.find(cell):
            return self.periods[name].start, self.periods[name].start
        if found := self._moment(cell):
            return found
        raise bad_value(cell, "is neither a period nor a date such as 2027-05-10")
