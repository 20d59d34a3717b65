"""UniTime's periods, whose days and times are free text."""

import re
from datetime import date, datetime, time, timedelta
from itertools import groupby, pairwise

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import DateOrder, ReadOptions
from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.unitime.elements import Document
from examshift_engine.formats.xml_files import Element
from examshift_engine.messages import message

_MADE_UP = date(2001, 1, 1)  # a Monday, and plainly not the real season
_ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy", "ymd")
_NO_YEAR = "{value} has no year, and the file does not settle one; give {option:year}"


def starts_of(document: Document, elements: list[Element], options: ReadOptions) -> list[datetime]:
    """A new day begins wherever `day` differs from that of the period before."""
    runs = [list(run) for _, run in groupby(elements, lambda one: one.attributes.get("day", "").strip())]
    days = _days(document, [run[0] for run in runs], options)
    if days is None:
        document.notes.append("The periods' days are not dates, so the dates are made up.")
        days = [_MADE_UP + timedelta(days=number) for number in range(len(runs))]
    return [
        datetime.combine(day, time()) + since_midnight
        for day, run in zip(days, runs, strict=True)
        for since_midnight in _times(document, run)
    ]


def _days(document: Document, firsts: list[Element], options: ReadOptions) -> list[date] | None:
    texts = [element.attributes.get("day", "").strip() for element in firsts]
    if not any(_reading(text, order, 2000 + n) for text in texts for order in _ORDERS for n in range(12)):
        return None
    orders = [options.date_order] if options.date_order else _ORDERS
    for year in _years(document, options):
        found = {order: days for order in orders if (days := _season(texts, order, year))}
        # Of two readings, the exams are those that keep together.
        close = {order: days for order, days in found.items() if _is_season(days)} or found
        if len({tuple(days) for days in close.values()}) > 1:
            close.pop("ymd", None)
        if len({tuple(days) for days in close.values()}) > 1:
            at = next(at for at, day in enumerate(close["mdy"]) if day != close["dmy"][at])
            error = dates.ambiguous(texts[at], {order: days[at] for order, days in close.items()})
            document.fault(firsts[at], "day", error.faults[0].message)
        if close:
            if not dates.date_readings(texts[0]):
                first = next(iter(close.values()))[0]
                document.notes.append(f"The days have no year, so {quoted(texts[0])} is taken as {first}.")
            return next(iter(close.values()))
    for text, element in zip(texts, firsts, strict=True):
        if not any(_reading(text, order, 2000 + n) for order in orders for n in range(12)):
            document.fault(element, "day", f"{quoted(text)} is not a date, as the other days are")
            return None
    document.fault(
        firsts[0],
        "day",
        message("missing_year", _NO_YEAR, value=quoted(texts[0]), settled_by="year", answers=[]),
    )
    return None


def _years(document: Document, options: ReadOptions) -> list[int]:
    """The years to try, best first. An academic year runs into the next, which a weekday shows."""
    if options.year:
        return [options.year]
    about = document.root.attributes
    stated = re.search(
        r"(19|20)[0-9]{2}", " ".join(about.get(name, "") for name in ("year", "term", "created"))
    )
    return [int(stated[0]) + later for later in (0, 1, -1)] if stated else [0]


def _reading(text: str, order: DateOrder, year: int) -> date | None:
    if found := dates.date_readings(text):
        return found.get(order)
    return dates.date_readings(f"{text} {year}").get(order) if year and re.search(r"[0-9]", text) else None


def _season(texts: list[str], order: DateOrder, year: int) -> list[date] | None:
    days: list[date] = []
    for text in texts:
        day = _reading(text, order, year)
        if days and days[-1].month == 12 and (day is None or day.month < 3):
            day = _reading(text, order, year := year + 1)
        if day is None:
            return None
        days.append(day)
    return days


def _is_season(days: list[date]) -> bool:
    return all(timedelta() <= later - earlier <= timedelta(days=25) for earlier, later in pairwise(days))


def _times(document: Document, run: list[Element]) -> list[timedelta]:
    found = [_time(document, element) for element in run]
    if known := [one for one in found if one is not None]:
        for element, one in zip(run, found, strict=True):
            if one is None:
                text = quoted(element.attributes.get("time", ""))
                document.fault(
                    element, "time", f"{text} is not a time such as 8:30a, as that day's others are"
                )
        return [known[0] if one is None else one for one in found]
    if (note := "Some days have no times of day, so those times are made up.") not in document.notes:
        document.notes.append(note)
    step = min(timedelta(hours=3), timedelta(hours=15) // len(run))
    return [timedelta(hours=8) + number * step for number in range(len(run))]


def _time(document: Document, element: Element) -> timedelta | None:
    text = element.attributes.get("time", "").strip()
    try:
        if not (text.isdecimal() and len(text) < 3):  # that is a period's number
            start, end = dates.clock_span(text)
            length = timedelta(minutes=document.whole(element, "length", 0, highest=1440))
            # In "7:00 - 9:00p" the start takes its half of the day from the end.
            if end and end.since_midnight - start.since_midnight - length == timedelta(hours=12):
                return start.since_midnight + timedelta(hours=12)
            return dates.in_daytime(start)
    except InputError:
        pass
    return (
        timedelta(minutes=document.whole(element, "start", highest=1440))
        if "start" in element.attributes
        else None
    )
