"""Whether a time such as 7:00 is in the morning or the evening, where its own cell does not say."""

from collections.abc import Container, Iterable
from datetime import datetime, timedelta

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.tables.cells.dates import TimeOfDay
from examshift_engine.formats.tables.table import Row
from examshift_engine.formats.tables.vocabulary import key_of

_HALVES = dict.fromkeys(("am", "a", "morning", "forenoon", "fn"), "a")
_HALVES |= dict.fromkeys(("pm", "p", "evening", "eve", "night"), "p")
_HOUR, _HALF_DAY = timedelta(hours=1), timedelta(hours=12)
_UNKNOWN = (
    "{value} could be in the morning or the evening; write AM or PM after it, add a table of periods, "
    "or say with {option:columns} which column is the am_pm"
)


def names_half(cell: str) -> bool:
    return len(key := key_of(cell)) > 1 and key in (*_HALVES, "afternoon", "an")


class HalfDays:
    """`clocks` are the rows' days and starts, as typed and in order. `starts` are the known periods'."""

    def __init__(self, clocks: Iterable[tuple[str, str]], starts: Container[datetime]) -> None:
        self._starts = starts
        self._times = [(day, dates.clock_span(cell)[0]) for day, cell in clocks if dates.is_time(cell)]
        self._has_24_hours = any(not one.half and one.since_midnight >= 13 * _HOUR for _, one in self._times)
        in_order = [half for half in "ap" if self._is_in_order(half)]
        self._by_order = in_order[0] if len(in_order) == 1 else ""

    def _is_in_order(self, half: str) -> bool:
        """Whether each day's rows run from early to late, if the doubtful times are in this half."""
        latest: dict[str, timedelta] = {}
        for day, one in self._times:
            time = dates.in_daytime(_in_half(one, half) if _is_doubtful(one) else one)
            if time < latest.get(day, time):
                return False
            latest[day] = time
        return True

    def settle(self, row: Row, midnight: datetime, start: TimeOfDay, end: TimeOfDay | None) -> TimeOfDay:
        if start.half or not 6 * _HOUR <= start.since_midnight < 11 * _HOUR:
            return start
        session = key_of(row.text("period"))
        half = _HALVES.get(key_of(row.text("am_pm")))
        # A session called "A" is no half of the day, and 09:00 in one called "PM" is a slip.
        if not half and session[1:] and (start.loose or session != "pm"):
            half = _HALVES.get(session)
        if half == "p" and end and end.loose and _HOUR <= end.since_midnight < 6 * _HOUR:
            return start  # in "10:00, 1:00, PM", only the end is after noon
        if half or not _is_doubtful(start) or self._has_24_hours or (end and end.half):
            return _in_half(start, half) if half else start
        listed = [one for one in "ap" if midnight + _in_half(start, one).since_midnight in self._starts]
        if half := listed[0] if len(listed) == 1 else self._by_order:
            return _in_half(start, half)
        value = quoted(f"7:{start.since_midnight.seconds // 60 % 60:02}")
        raise InputError(question("half_day_unknown", _UNKNOWN, "columns", value=value))


def _is_doubtful(time: TimeOfDay) -> bool:
    """Exams start at 6:30 only in the evening and at 8:00 nearly always in the morning, but at 7 in both."""
    return time.loose and time.since_midnight // _HOUR == 7


def _in_half(time: TimeOfDay, half: str) -> TimeOfDay:
    return TimeOfDay(time.since_midnight + _HALF_DAY * (half == "p"), half=half)
