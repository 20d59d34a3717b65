"""What the grid shows: the exams that pass its filters, laid out by room, period, site or day.

It is given entries and no state, so the staff who see no personal data have the same grid.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import groupby

from examshift.web.fields import Fields, refusal
from examshift.web.paging import Page, paged
from examshift.web.search import matches
from examshift_engine import Period, Room
from examshift_engine.model.papers import exam_of
from examshift_engine.words import room_name

MOST_CELLS = 4_000  # on one page, so that a browser lays it out promptly
MOST_COLUMNS = 17  # that fit across a desktop screen, or a sheet of paper
MOST_ROOMS_AT_FIRST = 30  # with more in use, a column for each is mostly empty, and the list comes first
VIEWS = {"rooms": "By room", "list": "By period", "sites": "By site", "day": "One day"}
FILTERS = ("find", "department", "site", "room", "problems")


@dataclass(frozen=True)
class Entry:
    """An exam or sitting in one room. `marks` are its styles, and `word` says the chief of them."""

    id: str
    code: str
    title: str
    department: str
    period: str | None = None
    room: str | None = None
    seats: int = 0
    sitting: str = ""
    marks: tuple[str, ...] = ()
    word: str = ""
    details: str = ""
    linked: bool = True
    movable: bool = False

    @property
    def extra_time(self) -> str:
        """Such as "+25%", which fits a narrow cell."""
        percent, found, _ = self.sitting.partition("% extra time")
        return f"+{percent}%" if found else ""


@dataclass(frozen=True)
class Column:
    """One room, a site's rooms, or all of them. None stands for having no room."""

    name: str
    rooms: tuple[str | None, ...]
    room: Room | None = None


@dataclass(frozen=True)
class Box:
    """A column in one period. Each of `exams` is one paper's entries. `seats` ignores the filters."""

    exams: list[list[Entry]]
    seats: int
    tenths: int
    closed: bool


@dataclass
class GridView:
    """`fields` is the query. `link` gives the address of an exam, room or period."""

    fields: Fields
    periods: Sequence[Period]
    rooms: list[Room]
    entries: list[Entry]
    link: Callable[[str, str], str] | None = None
    today: date | None = None
    stages: Mapping[str, str] = field(default_factory=dict)  # of the periods that have started
    knows_problems: bool = False

    def __post_init__(self) -> None:
        self.filters = {name: value for name in FILTERS if (value := self.fields.exact(name))}
        self._site_of = {room.id: room.site for room in self.rooms}
        self.departments = sorted({entry.department for entry in self.entries} - {""})
        self.sites = [site for site in dict.fromkeys(self._site_of.values()) if site]
        self.views = {name: text for name, text in VIEWS.items() if name != "sites" or len(self.sites) > 1}
        self.matching = [entry for entry in self.entries if self._passes(entry)]
        self.days = {
            day: list(periods) for day, periods in groupby(self.periods, lambda one: one.start.date())
        }
        used = {entry.room for entry in self.entries} if self.entries else self._site_of
        self.name = self.fields.text("view") or ("rooms" if len(used) <= MOST_ROOMS_AT_FIRST else "list")
        if self.name not in VIEWS:
            raise refusal("view", f"choose one of {', '.join(VIEWS)}")
        self._taken = Counter[tuple[str | None, str | None]]()
        for entry in self.entries:
            self._taken[entry.period, entry.room] += entry.seats

    def _passes(self, entry: Entry) -> bool:
        wanted = self.filters.get
        return (
            wanted("department") in (None, entry.department)
            and (not wanted("problems") or "broken" in entry.marks or "accepted" in entry.marks)
            and self._is_wanted(entry.room)
            and (not wanted("find") or matches(self.filters["find"], f"{entry.code} {entry.title}"))
        )

    def _is_wanted(self, room: str | None) -> bool:
        wanted = self.filters.get
        return wanted("room") in (None, room) and wanted("site") in (None, self._site_of.get(room or ""))

    @cached_property
    def day(self) -> date:
        """For the day view: the one asked for, or today, or the nearest to come."""
        asked = self.fields.time("day")
        wanted = asked.date() if asked else self.today or date.min
        days: list[date] = list(self.days)
        return next((day for day in days if day >= wanted), days[-1] if asked else days[0])

    @cached_property
    def page(self) -> Page[list[Period]]:
        """Whole days. The list is always one page, so that it is a way to see every exam."""
        days = [self.days[self.day]] if self.name == "day" else list(self.days.values())
        return paged(days, self.fields.whole("page"), self._days_on_a_page)

    @property
    def _days_on_a_page(self) -> int:
        if self.name == "list":
            return len(self.days)
        return max(1, MOST_CELLS // (max(1, len(self.columns)) * max(map(len, self.days.values()))))

    def showing(self, period: Period) -> dict[str, object]:
        """What the query needs for this view to show the period."""
        if self.name == "day":
            return {"day": period.start.date()}
        number = list(self.days).index(period.start.date()) // self._days_on_a_page + 1
        return {"page": number if number > 1 else None}

    @cached_property
    def _all_columns(self) -> list[Column]:
        rooms = [room for room in self.rooms if self._is_wanted(room.id)]
        if self.name == "list":
            return [Column("Exams", (*(room.id for room in rooms), None))]
        if self.name == "sites":
            sites = defaultdict(list)
            for room in rooms:
                sites[room.site].append(room.id)
            columns = [Column(site or "No site", tuple(names)) for site, names in sites.items()]
        else:
            columns = [Column(room_name(room.id), (room.id,), room) for room in rooms]
        roomless = not self.rooms or any(entry.period and not entry.room for entry in self.matching)
        return columns + [Column("No room", (None,))] * roomless

    @cached_property
    def _used_columns(self) -> list[Column]:
        if self.name == "list" or not any(entry.period for entry in self.entries):
            return self._all_columns
        periods = {one.id for one in (self.days[self.day] if self.name == "day" else self.periods)}
        used = {entry.room for entry in self.matching if entry.period in periods}
        return [column for column in self._all_columns if not used.isdisjoint(column.rooms)]

    @property
    def columns(self) -> list[Column]:
        return self._all_columns if self.fields.flag("unused") else self._used_columns

    @property
    def unused(self) -> int:
        """How many rooms or sites hold none of the exams on show."""
        return len(self._all_columns) - len(self._used_columns)

    @property
    def fits(self) -> bool:
        """Whether every column fits across a desktop screen."""
        return len(self.days[self.day] if self.name == "day" else self.columns) <= MOST_COLUMNS

    @cached_property
    def _by_spot(self) -> Mapping[tuple[str | None, str | None], list[Entry]]:
        found = defaultdict(list)
        for entry in self.matching:
            found[entry.period, entry.room].append(entry)
        return dict(found)

    def box(self, period: Period, column: Column) -> Box:
        entries = [entry for room in column.rooms for entry in self._by_spot.get((period.id, room), ())]
        room, seats = column.room, sum(self._taken[period.id, room] for room in column.rooms)
        return Box(
            exams=_by_paper(entries if room else sorted(entries, key=_in_order_of_code)),
            seats=seats,
            tenths=_tenths(seats, room.seats) if room else 0,
            closed=period.closed or (room is not None and not room.is_open(period.id)),
        )

    def percent(self, period: Period) -> int | None:
        """The share of the open seats that are taken."""
        seats = sum(room.seats for room in self.rooms if room.is_open(period.id))
        taken = sum(self._taken[period.id, room.id] for room in self.rooms)
        return max(round(100 * taken / seats), min(taken, 1)) if seats else None

    @property
    def next_period(self) -> Period | None:
        """While the season runs."""
        return next((one for one in self.periods if self.stages and one.id not in self.stages), None)

    @property
    def periodless(self) -> list[list[Entry]]:
        return _by_paper(self._by_spot.get((None, None), ()))

    @cached_property
    def marks(self) -> set[str]:
        return {mark for entry in self.entries for mark in entry.marks}

    @property
    def has_movable(self) -> bool:
        return any(entry.movable for entry in self.matching)

    @property
    def total(self) -> int:
        return _count_exams(self.entries)

    @property
    def on_show(self) -> int:
        periods = {None, *(period.id for day in self.page.rows for period in day)}
        return _count_exams(entry for entry in self.matching if entry.period in periods)

    def count_on(self, day: date) -> int:
        periods = {period.id for period in self.days[day]}
        return _count_exams(entry for entry in self.matching if entry.period in periods)


def _count_exams(entries: Iterable[Entry]) -> int:
    return len({exam_of(entry.id) for entry in entries if "left" not in entry.marks})


def _in_order_of_code(entry: Entry) -> tuple[int, str]:
    return len(entry.code), entry.code  # so that E9 comes before E10


def _by_paper(entries: Iterable[Entry]) -> list[list[Entry]]:
    """The rooms that a paper has left are apart from those that it has. Its most marked entry leads."""
    found = defaultdict(list)
    for entry in entries:
        found[entry.id, "left" in entry.marks].append(entry)
    return [
        sorted(rooms, key=lambda one: ("broken" not in one.marks, not one.marks)) for rooms in found.values()
    ]


def _tenths(taken: int, seats: int) -> int:
    """How full a room is. Only an empty one is 0, and only a full one is 10."""
    if not taken:
        return 0
    return 10 if taken >= seats else min(9, max(1, round(10 * taken / seats)))
