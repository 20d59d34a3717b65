"""Reading a problem and its timetable from UniTime's XML."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import xml_files
from examshift_engine.formats.limits import blaming, quoted
from examshift_engine.formats.options import Imported, ReadOptions
from examshift_engine.formats.unitime.elements import INSTRUCTOR, Document
from examshift_engine.formats.unitime.periods import starts_of
from examshift_engine.formats.unitime.rules import read_constraints, read_profile
from examshift_engine.formats.xml_files import Element
from examshift_engine.messages import counted, listed, message
from examshift_engine.model.constraints import AllowedPeriods, Constraint, RequiredRooms
from examshift_engine.model.entities import Exam, Period, Person, Placement, Room, Seating
from examshift_engine.model.fields import MAX_ROOMS_OF_AN_EXAM
from examshift_engine.model.problem import Problem
from examshift_engine.model.validation import size_faults

_NO_ZONE = "No time zone is given, so times are in UTC; calendars need the real one ({option:timezone})."
_MOST = 10**6


@dataclass
class _Entry:
    """An exam, with what it asks of rooms and where it was put."""

    exam: Exam
    alternative: bool  # it takes a room's `alt` seats
    period: str | None
    rooms: list[str]

    @property
    def size(self) -> int:
        return max(len(self.exam.students), self.exam.head_count)


def read_examtt(name: str, text: str, options: ReadOptions) -> Imported:
    root = xml_files.parse(name, text.lstrip())
    if root.tag != "examtt":
        wrong = f"this XML holds {quoted(root.tag)}, not UniTime's examtt; save a spreadsheet as .xlsx or CSV"
        raise InputError(Fault(wrong, name, root.line))
    document = Document(name, root)
    for part in ("periods", "rooms", "exams", "students"):
        if not root.all(part):
            document.fault(root, part, "this element is missing")
    sizes = (len(root.all(f"{tag}s", tag)) for tag in ("exam", "period", "room"))
    document.faults.extend(size_faults(*sizes), name)
    document.faults.raise_any()
    with blaming(name):
        return _Reader(document, options).read()


class _Reader:
    def __init__(self, document: Document, options: ReadOptions) -> None:
        self._document, self._options = document, options
        self._periods = document.identified("periods", "period")
        self._rooms = document.identified("rooms", "room")
        self._exams = document.identified("exams", "exam")
        self._period_ids, self._room_ids, self._exam_ids = (
            {key: name for key, (name, _) in found.items()}
            for found in (self._periods, self._rooms, self._exams)
        )
        self._groups: dict[str, set[str]] = defaultdict(set)
        for name, element in self._rooms.values():
            for group in filter(None, element.attributes.get("groups", "").split(",")):
                self._groups[group.strip()].add(name)
        self._constraints: list[Constraint] = []
        self._away: dict[str, frozenset[str]] = defaultdict(frozenset)

    def read(self) -> Imported:
        document, options = self._document, self._options
        students, staff = self._people("student", ""), self._people("instructor", INSTRUCTOR)
        entries = []
        for name, element in self._exams.values():
            with document.faults.at(document.name, element.line):
                entries.append(self._entry(name, element, students[name], staff[name]))
        self._constraints += read_constraints(document, self._exam_ids)
        periods, profile = self._read_periods(entries), read_profile(document)
        rooms, seatings = self._read_rooms(entries)
        checked = document.switch("checkForPeriodOverlaps")
        document.faults.raise_any()
        zone = options.timezone or document.root.attributes.get("timezone")
        if not zone:
            document.notes.append(message("timezone_assumed", _NO_ZONE))
        in_order = sorted(periods, key=lambda period: period.start)
        as_apart = not checked and any(later.start < earlier.end for earlier, later in pairwise(in_order))
        if as_apart:
            document.notes.append("Some periods overlap on the clock. As in UniTime, they count as apart.")
        minutes = {entry.exam.id: entry.exam.minutes for entry in entries}
        problem = Problem.of(
            exams=[entry.exam for entry in entries],
            periods=in_order,
            rooms=rooms,
            constraints=[rule for rule in self._constraints if not _is_implied(rule, minutes, periods)],
            people=[Person(name, away) for name, away in self._away.items() if away],
            profile=options.profile_or(profile),
            timezone=zone or "UTC",
            overlaps_ignored=as_apart,
        )
        timetable = {e.exam.id: Placement(e.period, seatings[e.exam.id]) for e in entries if e.period}
        document.notes.append(
            "A clash is only a cost in UniTime. Here it is a violation, until it is accepted."
        )
        return Imported(problem, timetable or None, "unitime", document.assumptions())

    def _people(self, tag: str, mark: str) -> dict[str, set[str]]:
        """By exam."""
        document, found = self._document, defaultdict(set)
        for name, element in document.identified(f"{tag}s", tag, mark=mark).values():
            for exam in document.referred(element, "exam", self._exam_ids):
                found[exam].add(name)
            if away := document.unavailable(element, self._period_ids):
                self._away[name] |= away
        return found

    def _entry(self, name: str, element: Element, students: set[str], staff: set[str]) -> _Entry:
        document, about = self._document, element.attributes
        size = document.whole(element, "size", max(document.whole(element, "minSize", 0), len(students)))
        document.drop("sizes below an exam's enrolment", size < len(students))
        document.drop("the courses and classes that own exams", bool(element.all("owner")))
        document.drop("average periods of past terms", "average" in about)
        document.drop("initial assignments", bool(element.all("initial")))
        document.drop("lists of the exams that may share a room", bool(element.all("canShareRoom")))
        usual = max(0, int(document.number("maxRooms", 4)))
        limit = min(document.whole(element, "maxRooms", usual), MAX_ROOMS_OF_AN_EXAM)
        period, rooms = None, []
        for chosen in (element.all("assignment") or element.all("best"))[:1]:
            period = next(iter(document.referred(chosen, "period", self._period_ids)), None)
            rooms = list(document.referred(chosen, "room", self._room_ids))
        self._domains(name, element, needs_room=limit > 0)
        exam = Exam(
            name,
            document.whole(element, "length", highest=1440),
            frozenset(students),
            about.get("title", "" if about.get("name") == name else about.get("name", "")),
            frozenset(staff),
            max_rooms=limit,
            head_count=size if size > len(students) else 0,
        )
        return _Entry(exam, document.flag(element, "alt", False), period, rooms if period else [])

    def _domains(self, name: str, element: Element, needs_room: bool) -> None:
        """UniTime lists the only periods and rooms that an exam may have."""
        document = self._document
        periods = document.referred(element, "period", self._period_ids)
        rooms = document.referred(element, "room", self._room_ids)
        for noun, choices in (("periods", periods), ("rooms", rooms)):
            priced = any(one.attributes.get("penalty", "0") != "0" for one in choices.values())
            document.drop(f"exams' own penalties for {noun}", priced)
        document.drop(
            "exams' limits on a room's penalty", any("maxPenalty" in r.attributes for r in rooms.values())
        )
        allowed = {*rooms, *document.referred(element, "original-room", self._room_ids)}
        for group in element.attributes.get("groups", "").split(","):
            allowed |= self._groups.get(group.strip(), set())
        document.drop(
            "bans on every period, for exams that list none",
            not periods and "groups" not in element.attributes,
        )
        document.drop("bans on every room, for exams that list none", needs_room and not allowed)
        if 0 < len(periods) < len(self._periods):
            self._constraints.append(AllowedPeriods(name, frozenset(periods)))
        if needs_room and 0 < len(allowed) < len(self._rooms):
            self._constraints.append(RequiredRooms(name, frozenset(allowed)))

    def _read_periods(self, entries: list[_Entry]) -> list[Period]:
        document, elements = self._document, [element for _, element in self._periods.values()]
        longest: dict[str | None, int] = defaultdict(int)
        for entry in entries:
            longest[entry.period] = max(longest[entry.period], entry.exam.minutes)
        prices = [
            document.whole(
                one, "penalty" if "penalty" in one.attributes else "weight", 0, -_MOST // 2, _MOST // 2
            )
            for one in elements
        ]
        if (lowest := min([0, *prices])) < 0:
            document.notes.append(
                f"The periods' penalties are raised by {-lowest}, so that none is negative."
            )
        periods, stretched = [], []
        starts = starts_of(document, elements, self._options)
        for (name, element), start, price in zip(self._periods.values(), starts, prices, strict=True):
            # UniTime never compares the two lengths, so what it placed must not become a violation.
            if (minutes := document.whole(element, "length", highest=1440)) < longest[name]:
                stretched.append(name)
            closed = document.flag(element, "closed", False)
            with document.faults.at(document.name, element.line):
                periods.append(Period(name, start, max(minutes, longest[name]), price - lowest, closed))
        if stretched:
            document.notes.append(f"Period {listed(stretched)} is made as long as the longest exam in it.")
        return periods

    def _read_rooms(self, entries: list[_Entry]) -> tuple[list[Room], dict[str, tuple[Seating, ...]]]:
        document = self._document
        sizes: dict[str, dict[bool, int]] = {}  # by whether an exam takes the `alt` seats
        rooms: dict[str, Room] = {}
        kinds = {entry.alternative for entry in entries if entry.exam.max_rooms} or {False}
        for name, element in self._rooms.values():
            size = document.whole(element, "size")
            sizes[name] = {False: size, True: document.whole(element, "alt", size)}
            is_open_to_all = not document.flag(element, "hard", True)
            document.drop("rooms that hold any number of exams, each up to its seats", is_open_to_all)
            document.drop("coordinates of rooms", "coordinates" in element.attributes)
            document.drop("travel times", len(element.all("travel-time")))
            document.drop("partitions, which exclude their parent room", "parentId" in element.attributes)
            priced = any(one.attributes.get("penalty", "0") != "0" for one in element.all("period"))
            document.drop("rooms' penalties in periods", priced)
            with document.faults.at(document.name, element.line):
                rooms[name] = Room(
                    name,
                    min(sizes[name][kind] for kind in kinds),
                    shared=is_open_to_all or document.flag(element, "shared", False),
                    closed_periods=document.unavailable(element, self._period_ids),
                )
        document.faults.raise_any()
        if len(kinds) > 1 and any(size[True] != size[False] for size in sizes.values()):
            document.notes.append(
                "Exams take two kinds of seating, so each room has the smaller of its sizes."
            )
        elif kinds == {True}:
            document.notes.append("Every exam takes alternative seating, so each room has its alt seats.")
        seatings = _seatings(entries, sizes, {name: room.seats for name, room in rooms.items()})
        return self._as_used(rooms, sizes, entries, seatings), seatings

    def _as_used(
        self,
        rooms: dict[str, Room],
        sizes: Mapping[str, Mapping[bool, int]],
        entries: list[_Entry],
        seatings: Mapping[str, tuple[Seating, ...]],
    ) -> list[Room]:
        """What UniTime allowed stays allowed: the larger size of a room, and the sharing of one."""
        held: dict[tuple[str | None, str], list[int]] = defaultdict(list)
        seats: dict[tuple[str | None, str], int] = {}
        for entry in entries:
            for seating in seatings[entry.exam.id]:
                place, size = (entry.period, seating.room), sizes[seating.room][entry.alternative]
                held[place].append(seating.seats)
                seats[place] = min(size, seats.get(place, size))
        unlimited = {name for name, one in self._rooms.values() if not self._document.flag(one, "hard", True)}
        grown, shared = set(), set()
        for (period, name), counts in held.items():
            room, allowed = rooms[name], seats[period, name]
            needed = min(sum(counts), _MOST if name in unlimited and max(counts) <= allowed else allowed)
            if needed > room.seats:
                grown.add(name)
            if len(counts) > 1 and not room.shared:
                shared.add(name)
            rooms[name] = replace(room, seats=max(room.seats, needed), shared=room.shared or name in shared)
        if grown:
            self._document.notes.append(
                f"Room {listed(grown)} has as many seats as the timetable uses in it."
            )
        if shared:
            some = counted(len(shared), "room")
            self._document.notes.append(f"The timetable shares {some}, so any exams may: {listed(shared)}.")
        return list(rooms.values())


def _is_implied(rule: Constraint, minutes: Mapping[str, int], periods: list[Period]) -> bool:
    """Whether a list of periods leaves out only those that are closed or too short."""
    return isinstance(rule, AllowedPeriods) and all(
        rule.allows(period) or period.closed or period.minutes < minutes[rule.exam] for period in periods
    )


def _seatings(
    entries: list[_Entry], sizes: Mapping[str, Mapping[bool, int]], usual: Mapping[str, int]
) -> dict[str, tuple[Seating, ...]]:
    """The file has no seat counts. Rooms fill in order, once the exams with a single room are seated."""
    taken: Counter[tuple[str | None, str]] = Counter()
    found = {}
    for entry in sorted(entries, key=lambda entry: len(entry.rooms)):
        counts, left = dict.fromkeys(entry.rooms, 0), entry.size
        for fully in (False, True):
            for room in entry.rooms:
                seats = sizes[room][entry.alternative] if fully else usual[room]
                more = max(0, min(left, seats - taken[entry.period, room]))
                counts[room], left = counts[room] + more, left - more
                taken[entry.period, room] += more
        if entry.rooms:
            counts[entry.rooms[-1]] += left
        found[entry.exam.id] = tuple(Seating(*pair) for pair in counts.items())
    return found
