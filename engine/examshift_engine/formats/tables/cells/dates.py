"""Parsers for dates and times of day, as people type them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from examshift_engine.errors import InputError
from examshift_engine.formats.cell_caches import cell_cache
from examshift_engine.formats.limits import bad_value, quoted
from examshift_engine.formats.options import DateOrder
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells.values import plain

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    "january januar janvier enero janeiro",
    "february februar février febrero fevereiro",
    "march märz mars marzo março mrz",
    "april avril abril",
    "may mai mayo maio",
    "june juni juin junio junho",
    "july juli juillet julio julho",
    "august août agosto",
    "september septembre septiembre setembro",
    "october oktober octobre octubre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro",
)
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_SERIAL_ZERO = date(1899, 12, 30)  # spreadsheets count days from here
_CLOCK = r"[0-9]{1,2}(?:[:h][0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?|(?:\.[0-9]{2})?(?= ?[ap]\.?m\b))"
_NOON = r"(?:12 ?)?(?:noon|midday|midnight)\b"
_BARE_SPAN = r"[0-9]{1,2}(?:\.[0-9]{2})? ?- ?[0-9]{1,2}(?:[.:][0-9]{2})? ?[ap]\.?m\b"  # 9-11am
_DOTTED = r"[0-9]{2}\.[0-9]{2}(?: ?- ?[0-9]{2}\.[0-9]{2})?$"
_TIME_IN_CELL = re.compile(
    rf"(?:^|(?<=[0-9])t|,? (?:at |@ |- |from )?)(?={_CLOCK}|{_NOON}|{_BARE_SPAN}|{_DOTTED})"
)
_NAMED_SESSION = re.compile(
    r"(am|pm|fn|an|morning|forenoon|afternoon|evening)(?: session)?[ :(-]+([0-9][^()]*)\)?"
)
_DATE_LAST = re.compile(rf"((?:{_CLOCK})(?: ?[ap]\.?m\.?)?|{_NOON}) (?:\(|on )([^()]+)\)?")
_COLON_DATE = re.compile(r"\b([0-9]{1,2}):([0-9]{1,2}):([0-9]{4})\b")
_YEARS = range(2000, 2012)  # between them, they put a date on every day of the week
_OFFSET = re.compile(r"(?<=[0-9]) ?(z|utc|gmt|([+-])([01][0-9]):?([0-9]{2}))$")


@dataclass(frozen=True)
class TimeOfDay:
    """A time of day. `loose` marks one such as 1:30, which could as well be after noon."""

    since_midnight: timedelta
    loose: bool = False
    half: str = ""  # "a" or "p", if it says so


def stamp(start: datetime) -> str:
    return start.isoformat(timespec="auto" if start.second or start.microsecond else "minutes")


@cell_cache
def weekday_of(word: str) -> int | None:
    word = plain(word).rstrip(".")
    names = tuple(name for name in (word, word.removesuffix("s")) if len(name) > 2)
    return next((n for n, day in enumerate(WEEKDAYS) if day.startswith(names)), None)


@cell_cache
def _month_of(word: str) -> int | None:
    months = {n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())}
    return months.pop() if len(word) > 2 and len(months) == 1 else None


def split_moment(cell: str) -> tuple[str, str, timedelta | None]:
    """A cell's date and its time, either of which may be empty, and any offset from UTC."""
    text, offset = _COLON_DATE.sub(r"\1/\2/\3", plain(cell)), None
    if serial := re.fullmatch(r"([0-9]{5})[.,]([0-9]+)", text):
        return serial[1], f"0.{serial[2]}0000", None
    if (late := _DATE_LAST.fullmatch(text)) and is_date(late[2]):
        return late[2], late[1], None
    zone = _OFFSET.search(text) if re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[t ]", text) else None
    # "09:00-12:00" is a span of time, unless seconds or a T show that a program wrote it.
    if zone and (zone[2] != "-" or text[10] == "t" or text.count(":") > 2):
        offset = timedelta(hours=int(zone[3] or 0), minutes=int(zone[4] or 0)) * (-1 if zone[2] == "-" else 1)
        text = text[: zone.start()]
    if found := _TIME_IN_CELL.search(text):
        day = text[: found.start()]
        if not day or is_date(day):
            return day, text[found.end() :], offset
    dated = is_date(text) and not re.fullmatch(r"[0-9.: -]{1,4}", text)
    return (text, "", offset) if dated else ("", text, offset)


@cell_cache
def is_date(cell: str) -> bool:
    """With or without its year."""
    return any(map(str.isdigit, cell)) and any(date_readings(cell, year) for year in _YEARS)


@cell_cache
def is_time(cell: str) -> bool:
    """A time or a span of time that could be nothing else, as a bare number could."""
    if not re.search(
        r"[0-9](:|h[0-9]|\.[0-9]{2}\b| ?[ap](\.?m|\b))|noon|midday|^[0-9]{4} ?- ?[0-9]{4}$"
        r"|^[0-9]{1,2}h ?[-à] ?[0-9]{1,2}h$",
        plain(cell),
    ):
        return False
    try:
        clock_span(cell)
    except InputError:
        return False
    return True


def date_readings(cell: str, year: int | None = None) -> dict[DateOrder, date]:
    """The date under each order that makes sense of it. `year` completes a date that has none."""
    text = re.sub(r"(?<=[0-9])(st|nd|rd|th|er)\b|\b(of|de|the)\b|[年月日]", " ", plain(cell))
    text = _COLON_DATE.sub(r"\1/\2/\3", text)
    text = re.sub(
        r"^(mo|tu|we|th|fr|sa|su)\b", lambda day: next(w for w in WEEKDAYS if w.startswith(day[0])), text
    )
    if len(text) > 60 or re.search(r"[^\w\s,./()'-]", text):
        return {}
    numbers, words = re.findall(r"[0-9]+", text), re.findall(r"[^\W0-9_]+", text)
    weekdays = {day for word in words if (day := weekday_of(word)) is not None}
    months = [_month_of(word) for word in words if weekday_of(word) is None]
    parts: dict[DateOrder, tuple[str, str, str]] = {}
    if len(months) == 1 and months[0] and len(numbers) + (year is not None) >= 2 and len(numbers) <= 2:
        first, second = (*numbers, str(year))[:2]
        day, in_year = (second, first) if len(first) == 4 else (first, second)
        parts = dict.fromkeys(_ORDERS, (in_year, str(months[0]), day))
    elif months:
        return {}
    elif len(numbers) == 3:
        a, b, c = numbers
        if len(a) == 4:
            parts = dict.fromkeys(_ORDERS, (a, b, c))
        else:
            parts = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    elif len(numbers) == 2 and year and re.search(r"[0-9]/[0-9]|[0-9]\.$", text):  # 9.10 and 9-11 are times
        parts = {"dmy": (str(year), numbers[1], numbers[0]), "mdy": (str(year), numbers[0], numbers[1])}
    elif re.fullmatch(r"(19|20)[0-9]{6}", text):
        parts = dict.fromkeys(_ORDERS, (text[:4], text[4:6], text[6:]))
    elif re.fullmatch(r"[2-7][0-9]{4}", text):
        return dict.fromkeys(_ORDERS, _SERIAL_ZERO + timedelta(days=int(text)))
    made = {order: found for order, ymd in parts.items() if (found := _date(*ymd))}
    return {order: found for order, found in made.items() if weekdays <= {found.weekday()}}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full_year = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 80 else 2000)
    try:
        return date(full_year, int(month), int(day)) if 1900 <= full_year <= 2999 else None
    except ValueError:
        return None


def not_a_date(cell: str, order: DateOrder | None = None) -> InputError:
    if order and date_readings(cell):
        template = "{value} is not a date in the order {order}, as the others are ({option:date_order})"
        return InputError(
            question("date_out_of_order", template, "date_order", _ORDERS, value=quoted(cell), order=order)
        )
    bare = re.sub(r"^[^\W0-9_]+[.,]* ", "", cell)
    if bare != cell and weekday_of(cell.split()[0].rstrip(",")) is not None and date_readings(bare):
        return bad_value(cell, "does not fall on that day of the week")
    return bad_value(cell, "is not a date with its year, such as 2027-05-10 or 10 May 2027")


def settle_order(cells: Iterable[str]) -> DateOrder | None:
    """The order that a whole column calls for; None if no date in it depends on the order."""
    readings = {cell: date_readings(cell) for cell in cells}
    decisive = {
        cell: found
        for cell, found in readings.items()
        if found and (len(found) < 3 or len(set(found.values())) > 1)
    }
    if not decisive:
        return None
    fits = {order: sum(order in found for found in decisive.values()) for order in _ORDERS}
    orders = [order for order in _ORDERS if fits[order] == max(fits.values())]

    def dates(order: DateOrder) -> list[date]:
        return [found[order] for found in decisive.values() if order in found]

    def within_a_year(order: DateOrder) -> bool:
        return (max(dates(order)) - min(dates(order))).days < 365

    orders = [order for order in orders if within_a_year(order)] or orders
    if orders[1:] and "ymd" in orders:
        orders.remove("ymd")
    if len(orders) == 1 or dates("dmy") == dates("mdy"):
        return orders[0]
    if all(re.search(r"[0-9]\. ?[0-9]+\.", cell) for cell in decisive):
        return "dmy"  # nobody who writes 03.04.2027 puts the month first
    cell, found = next(pair for pair in decisive.items() if pair[1].get("dmy") != pair[1].get("mdy"))
    raise ambiguous(cell, found)


def ambiguous(cell: str, readings: dict[DateOrder, date]) -> InputError:
    days = " or ".join(dict.fromkeys(f"{day.day} {day:%B %Y}" for day in list(readings.values())[:2]))
    template = (
        "{value} is ambiguous: it could be {days}, and no other date settles it; "
        "give {option:date_order=dmy} or {option:date_order=mdy}"
    )
    return InputError(
        question("ambiguous_date", template, "date_order", _ORDERS[:2], value=quoted(cell), days=days)
    )


def clock(cell: str) -> TimeOfDay:
    text = re.sub(r" ?(uhr|hrs|hours|bst|[a-z]e?[sd]t|cet|local time)$", "", plain(cell))
    if named := re.fullmatch(r"(?:12(?:[:.]00)? ?)?(noon|midday|midnight)", text):
        text = "00:00" if named[1] == "midnight" else "12:00 pm"
    if re.fullmatch(r"0?[.,][0-9]+", text):  # a spreadsheet's fraction of a day
        return TimeOfDay(timedelta(minutes=round(float(text.replace(",", ".")) * 1440)))
    found = re.fullmatch(
        r"([0-9]{1,2}?)(?:[:.h]?([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?|h)? ?(?:([ap])\.? ?m?\.?)?", text
    )
    if found:
        hour, minute, half = int(found[1]), int(found[2] or 0), found[4]
        if half and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (half == "p")
        time = timedelta(hours=hour, minutes=minute, seconds=float(found[3] or 0))
        if time <= timedelta(days=1) and not (half == "a" and hour > 12):
            return TimeOfDay(time, loose=not half and len(found[1]) == 1 and hour > 0, half=half or "")
    raise bad_value(cell, "is not a time such as 9:00, 13:30 or 1:30 PM")


def clock_span(cell: str) -> tuple[TimeOfDay, TimeOfDay | None]:
    """A start and, from a cell such as "9:00-12:00", an end."""
    named = _NAMED_SESSION.fullmatch(text := plain(cell))
    start, *ends = re.split(r" ?- ?| to | until | à ", named[2] if named else text, maxsplit=1)
    first, last = clock(start), clock(ends[0]) if ends else None
    if (
        named
        and named[1] in ("pm", "an", "afternoon", "evening")
        and first.since_midnight < timedelta(hours=11)
    ):
        first = TimeOfDay(first.since_midnight + timedelta(hours=12), half="p")
    return in_same_half(first, last), last


def in_same_half(start: TimeOfDay, end: TimeOfDay | None) -> TimeOfDay:
    """In "7:00-9:00 PM", the PM is meant for both."""
    later = start.since_midnight + timedelta(hours=12)
    if end and end.half == "p" and not start.half and later < end.since_midnight:
        return TimeOfDay(later, half="p")
    return start


def in_evening_after(start: TimeOfDay, end: TimeOfDay | None) -> TimeOfDay | None:
    """After 7:00 PM, 10:00 is at night."""
    if end and start.half == "p" and not end.half:
        later = end.since_midnight + timedelta(hours=12)
        if end.since_midnight < start.since_midnight < later < start.since_midnight + timedelta(hours=6):
            return TimeOfDay(later, half="p")
    return end


def minutes_until(begins: timedelta, end: TimeOfDay) -> int:
    ends = end.since_midnight or timedelta(days=1)
    if (
        ends <= begins
        and not end.half
        and (end.loose or ends < timedelta(hours=7) <= begins < timedelta(hours=18))
    ):
        ends += timedelta(hours=12)
    return round((ends - begins).total_seconds() / 60)


def in_daytime(time: TimeOfDay) -> timedelta:
    """No exam starts at 1:30 at night."""
    afternoon = time.loose and time.since_midnight < timedelta(hours=7)
    return time.since_midnight + timedelta(hours=12 * afternoon)
