"""Reading a column of dates as a whole, which settles their order and any year that is left out."""

import re
from collections.abc import Collection, Iterable
from datetime import date, timedelta

from examshift_engine.errors import InputError
from examshift_engine.formats.cell_caches import cell_cache
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.options import DateOrder
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.tables.cells.values import plain
from examshift_engine.formats.tables.table import ReadState, Table

NEAR = timedelta(days=14)  # a date this close to the season is meant for it
_ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_YEAR = re.compile(r"(?<![0-9])20[0-9]{2}(?![0-9])")
# "2026-27" is an academic year, and "2026-12-01" the day that a file was made.
_NO_YEAR_OF_EXAMS = re.compile(
    r"20[0-9]{2}[-/_.\u2013][0-9]|[0-9][-/_.\u2013]20[0-9]{2}|print|export|generat|updat", re.I
)
_ACADEMIC_YEAR = re.compile(r"(?<![0-9])(20[0-9]{2})[-/_\u2013](?:20)?([0-9]{2})(?![-/_.]?[0-9])")
_NO_YEAR = "{value} has no year, and nothing else settles it; give {option:year}"


class DateColumn:
    """`known` are the days of the season, if other tables give them, and `usual` is those tables' order."""

    def __init__(
        self,
        table: Table,
        cells: Iterable[str],
        reading: ReadState,
        known: Collection[date] = (),
        usual: DateOrder | None = None,
    ) -> None:
        self._table, self._reading, self._known = table, reading, known
        dated = [cell for cell in dict.fromkeys(cells) if dates.is_date(cell)]
        full = [cell for cell in dated if dates.date_readings(cell)]
        self.order = reading.options.date_order or self._settle_order(full, usual)
        self._days = {
            cell: day for cell in full if (day := dates.date_readings(cell).get(self.order or "dmy"))
        }
        if yearless := [cell for cell in dated if not dates.date_readings(cell)]:
            self._days |= self._with_years(yearless, usual)
        if self.order and not reading.options.date_order:
            template = "{table}: dates were read as {order} ({option:date_order})."
            reading.advise("date_order_assumed", template, table=table.name, order=_ORDER_WORDS[self.order])

    def read(self, cell: str) -> date:
        if cell in self._days:
            return self._days[cell]
        if dates.is_date(cell) and not dates.date_readings(cell):
            raise InputError(f"{quoted(cell)} does not fall on that day of the week, in the others' year")
        raise dates.not_a_date(cell, self.order) if cell else InputError("there is no date")

    def _near(self, days: Iterable[date], known: Collection[date]) -> int:
        first, last = min(known) - NEAR, max(known) + NEAR
        return sum(first <= day <= last for day in days)

    def _settle_order(self, cells: list[str], usual: DateOrder | None) -> DateOrder | None:
        try:
            return dates.settle_order(cells)
        except InputError:
            if not self._known:
                raise
            orders: tuple[DateOrder, ...] = ("dmy", "mdy")
            readings = [dates.date_readings(cell) for cell in cells]
            near = {o: self._near((one[o] for one in readings if o in one), self._known) for o in orders}
            if near["dmy"] != near["mdy"]:
                return max(orders, key=near.__getitem__)
            if usual:
                return usual
            raise

    def _with_years(self, cells: list[str], usual: DateOrder | None) -> dict[str, date]:
        chosen, known = self._reading.options.year, [*self._known, *self._days.values()]
        orders: list[DateOrder] = [self.order] if self.order else ["dmy", "mdy"]
        if all(re.search(r"[0-9]\. ?[0-9]+\.", cell) for cell in cells):
            orders = orders[:1]  # nobody who writes 03.04. puts the month first
        years = [chosen] if chosen else self._possible_years(cells, known)
        fits = {(year, order): _from_year(cells, year, order) for year in years for order in orders}

        def merit(days: dict[str, date]) -> tuple[int, int]:
            return self._near(days.values(), known) if known else 0, len(days)

        best = max(map(merit, fits.values()), default=(0, 0))
        fits = {key: days for key, days in fits.items() if merit(days) == best and days}
        fits = {key: days for key, days in fits.items() if key[1] == usual} or fits
        is_vouched = chosen or (best[0] if known else best[1] == len(cells))
        if not is_vouched or len({year for year, _ in fits}) != 1:
            answers = sorted({year for year, _ in fits})
            raise InputError(question("year_unknown", _NO_YEAR, "year", answers, value=quoted(cells[0])))
        (year, order), days = next(iter(fits.items()))
        for cell in cells:
            readings = {key[1]: one[cell] for key, one in fits.items() if cell in one}
            if len(set(readings.values())) > 1:
                raise dates.ambiguous(cell, readings)
        if len(fits) == 1 and len(orders) > 1:
            self.order = order
        if not chosen:
            template = "{table}: dates with no year were taken to start in {year} ({option:year})."
            self._reading.advise("year_assumed", template, table=self._table.name, year=year)
        return days

    def _possible_years(self, cells: list[str], known: list[date]) -> list[int]:
        if known:
            return sorted({(min(known) - NEAR).year, min(known).year, max(known).year})[:3]
        source = self._table.source
        titles = [
            source.name,
            *(" ".join(row) for row in source.rows[: self._table.header or 0]),
            *source.titles,
        ]
        named = {int(year) for text in titles for year in _YEAR.findall(text)}
        plain = {
            int(year) for text in titles if not _NO_YEAR_OF_EXAMS.search(text) for year in _YEAR.findall(text)
        }
        if any(
            dates.weekday_of(word) is not None for cell in cells for word in re.findall(r"[^\W\d_]+", cell)
        ):
            # A day of the week comes round after five years at the soonest.
            around = min(named, default=date.today().year)
            return list(range(around - 1, around + 3))
        wraps = len({day.year for day in _from_year(cells, 2000, self.order or "dmy").values()}) > 1
        academic = {
            int(first)
            for text in titles
            for first, second in _ACADEMIC_YEAR.findall(text)
            if int(second) == int(first) % 100 + 1
        }
        if len(academic) == 1 and (wraps or not plain):
            return _within_academic_year(academic.pop(), _from_year(cells, 2000, self.order or "dmy"), wraps)
        return sorted(plain) if not wraps else []


def _within_academic_year(first: int, days: dict[str, date], wraps: bool) -> list[int]:
    """August and September may open an academic year or close it, and 5/11 may be in either half."""
    months = {day.month for cell in days for day in dates.date_readings(cell, 2000).values()}
    if months and min(months) >= 10:
        return [first]
    if months and max(months) <= 7:
        return [first + 1]
    return [first] if wraps and months.isdisjoint(range(4, 11)) else []


def _from_year(cells: list[str], year: int, order: DateOrder) -> dict[str, date]:
    """The dates of a season that starts in this year. One with December and January in it spans two."""
    months = {
        cell: day.month
        for cell in cells
        for day in [
            next(filter(None, (dates.date_readings(cell, y).get(order) for y in range(2000, 2028))), None)
        ]
        if day
    }
    wraps = bool(months) and max(months.values()) >= 11 and min(months.values()) <= 2
    readings = {
        cell: dates.date_readings(cell, year + (wraps and month <= 6)) for cell, month in months.items()
    }
    return {cell: found[order] for cell, found in readings.items() if order in found}


def two_dates(cell: str) -> tuple[str, str] | None:
    """The ends of "10 May - 12 May 2027", "10-12 May 2027" or "May 10-12, 2027"."""
    text = plain(cell[:200])
    if len(text) < 8 or re.fullmatch(r"[0-9:t-]+", text):
        return None
    if short := re.fullmatch(
        r"([0-9]{1,2})(?:st|nd|rd|th)? ?(?:-|to) ?([0-9]{1,2})(?:st|nd|rd|th)?( [^\W\d].*)", text
    ):
        pair = short[1] + short[3], short[2] + short[3]
    elif short := re.fullmatch(r"([^\W\d]+\.? )([0-9]{1,2}) ?(?:-|to) ?([0-9]{1,2})(,? [0-9]{4})?", text):
        pair = short[1] + short[2] + (short[4] or ""), short[1] + short[3] + (short[4] or "")
    else:
        first, *rest = re.split(r" (?:-|to|until|through) ", text, maxsplit=1)
        pair = first, "".join(rest)
    return pair if all(dates.split_moment(end)[0] for end in pair) else None


@cell_cache
def is_dated(cell: str) -> bool:
    return bool(dates.split_moment(cell)[0] or two_dates(cell))
