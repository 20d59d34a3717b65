"""The room cell of a published timetable: one room or several, none, or one still to be announced."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.literals import unquoted
from examshift_engine.formats.tables.cells.names import Names, bare
from examshift_engine.formats.tables.cells.remarks import is_pending, needs_no_room
from examshift_engine.formats.tables.table import ReadState, is_blank
from examshift_engine.model.entities import Room
from examshift_engine.model.validation import MAX_ROOMS

_RANGE = r"[^\W\d_][^\W\d_]{0,11} ?(?:-|\u2013|to|thru) ?[^\W\d_]{1,12}"
_WHO = r"(?:(?:sur|last |family )?names?:? )"
# Who sits there, or how many: "(A-K)", "[120]", "A-K: Hall", "Hall A-K".
_ASIDE = re.compile(r" ?[(\[][^()\[\]]*[)\]]")
_SHORT_RANGE = r"(?-i:[A-Z][A-Za-z]{0,2} ?(?:-|\u2013|to) ?[A-Z][A-Za-z]{0,2})"
_RANGE_FIRST = re.compile(
    rf"^{_WHO}?(?:{_RANGE} ?(?::|=| in )|{_SHORT_RANGE} (?:- )?) ?(?=\S)", re.IGNORECASE
)
_RANGE_LAST = re.compile(
    rf"(?<=\S)(?:(?::| -|) {_WHO}{_RANGE}|(?::| -|) {_SHORT_RANGE}|: ?{_RANGE})$", re.IGNORECASE
)
_BETWEEN = re.compile(r"(\s*(?:[,/&+]| and )\s*)")
_NUMBER = re.compile(r"[A-Za-z]{0,2}[-.]?[0-9][0-9.]*[A-Za-z]?|[A-Za-z]")
_NUMBERED = re.compile(r"(.*?[ -]|[^0-9]*?)([A-Za-z]?[0-9][0-9.]*[A-Za-z]?|(?<= )[A-Za-z])")
_RUN = re.compile(r"(.*?\D)([0-9]{1,4}) ?(?:-|\u2013|to) ?([0-9]{1,4})")
_BUILDING = re.compile(r"[^,;0-9]+ (building|bldg\.?|block|campus)", re.IGNORECASE)
_SEAT_RANGE = re.compile(r",? (?:- )?(?:seats?|rows?|desks?) \w+ ?(?:-|\u2013|to) ?\w+", re.IGNORECASE)
_ROOM_WORD = re.compile(r"\b(room|rm)\b\.? ?", re.IGNORECASE)
_FLOOR = re.compile(r"(level|floor|lvl) \w{1,2}|\w+ (floor|level)|basement|mezzanine", re.IGNORECASE)
_LONGEST_RUN = 12  # "Hall 1-8" is eight rooms, and "Block 1-204" is one
_UNLISTED = "there is no room {name}{hint}; correct it, or give {option:unlisted_rooms=add}"


@dataclass(frozen=True)
class Place:
    """With no rooms, one is still to come unless it is `roomless`. `counts` are any numbers in brackets."""

    rooms: tuple[str, ...] = ()
    roomless: bool = False
    counts: tuple[int, ...] = ()


class Places:
    """Reads room cells, and keeps the rooms that they name and no list has, each with its building."""

    def __init__(
        self,
        rooms: Iterable[Room],
        reading: ReadState,
        may_add: bool = True,
        buildings: Mapping[str, str] | None = None,
    ) -> None:
        self._listed = {
            room.id: replace(room, site=(buildings or {}).get(room.id, room.site)) for room in rooms
        }
        self._names, self._reading, self._may_add = Names("room", self._listed, reading), reading, may_add
        self._spellings: dict[str, set[str]] = defaultdict(set)
        for room in self._listed.values():
            for spelling in (room.id, f"{room.site} {room.id}", f"{room.id} {room.site}"):
                self._spellings[_key(spelling)].add(room.id)
        self._sites = {bare(room.site) for room in self._listed.values()} - {""}
        self._new: dict[str, str] = {}
        self._read: dict[tuple[str, str], Place] = {}
        self.added: dict[str, str] = {}

    def read(self, cell: str, building: str = "") -> Place:
        if (cell, building) not in self._read:
            self._read[cell, building] = self._place(cell, building)
        return self._read[cell, building]

    def _place(self, cell: str, building: str) -> Place:
        if is_blank(cell) and cell not in self._names:
            if cell.casefold() == "none" or not building:
                return Place(roomless=cell.casefold() in ("none", "n/a"))
            if not (self._find(building, "") or needs_no_room(building)):
                return Place()
            cell, building = building, ""
        if found := self._find(cell, building):
            return Place((found,))
        # "Annex / online" has a room, and "Annex (also online)" too.
        parts = re.split(r"[/(]", cell)
        if needs_no_room(building) or (
            needs_no_room(cell) and not any(self._find(part, "") for part in parts)
        ):
            return Place(roomless=True)
        first, second = (*map(str.strip, re.split(r",| - |: ", cell, maxsplit=1)), "")[:2]
        for site, rest in ((first, second), (second, first)) if second and not building else ():
            if (bare(site) in self._sites or _BUILDING.fullmatch(site)) and not self._find(site, "") and rest:
                return self._place(rest, site)
        names = [name for item in values.items(cell, lambda _: False) for name in self._cut(item, building)]
        real = [
            name
            for name in names
            if self._find(name, building) or not (is_pending(name) or needs_no_room(name))
        ]
        rooms = tuple(dict.fromkeys(self._find(name, building) or self._add(name, building) for name in real))
        counts = tuple(map(int, re.findall(r"[(\[]([0-9]{1,5})[)\]]", cell)))
        return Place(
            rooms, bool(names) and all(map(needs_no_room, names)), counts if len(counts) == len(rooms) else ()
        )

    def _find(self, name: str, building: str) -> str | None:
        if building and (found := self._spelt(f"{building} {name}")):
            return found
        found = self._names.find(name) or (None if unquoted(name) else self._spelt(name))
        site = bare(self._listed[found].site) if found else ""
        # Room 101 of another building is another room.
        elsewhere = building and site and site != bare(building)
        return None if elsewhere and (bare(building) in self._sites or _NUMBER.fullmatch(name)) else found

    def _spelt(self, name: str) -> str | None:
        found = self._spellings.get(_key(name), ())
        return next(iter(found)) if len(found) == 1 else None

    def _cut(self, item: str, building: str) -> list[str]:
        """The rooms in one item of a list. A known name is never cut."""
        if unquoted(item) or self._find(item, building) or len(item) > 1000:
            return [item]
        plain = self._names.split(item) if self._listed else []
        if plain[1:] and all(map(self._names.find, plain)) and not self._share_a_prefix(plain, building):
            return plain
        # "R1 (A-K) R2 (L-Z)" has nothing else between its rooms.
        text = _SEAT_RANGE.sub("", _ASIDE.sub(self._without_aside, item)).strip(" ,")
        pieces = _BETWEEN.split(text)
        names: list[str] = []
        while pieces:
            runs = range(min(len(pieces), 7), 1, -2)
            length = next((n for n in runs if self._find("".join(pieces[:n]), building)), 1)
            name, between = "".join(pieces[:length]), "".join(pieces[length : length + 1])
            pieces = pieces[length + 1 :]
            if pieces and self._is_one_name(name, between.strip(), pieces[0], building):
                pieces[0] = name + between + pieces[0]
            elif name := self._without_range(name, building):
                names += self._run(self._with_prefix(name, names[-1], building) if names else name, building)
        return self._without_floors(names, building)

    def _without_floors(self, names: list[str], building: str) -> list[str]:
        """In "Gym, Level 2" the floor is no room. It tells apart only rooms that no list has."""
        floors = [at for at, name in enumerate(names) if _FLOOR.fullmatch(name)]
        if len(floors) == len(names):
            return names
        found = dict(enumerate(names))
        for at in floors:
            room = at + 1 if floors[0] == 0 else at - 1
            if room in found and room not in floors and not self._find(names[at], building):
                whole = f"{found[room]} {found.pop(at)}"
                if self._find(whole, building) or not self._find(found[room], building):
                    found[room] = whole
        return list(found.values())

    def _share_a_prefix(self, names: list[str], building: str) -> bool:
        return any(self._with_prefix(name, names[0], building) != name for name in names[1:])

    def _without_aside(self, aside: re.Match[str]) -> str:
        inside = aside[0].strip(" ()[]")
        before = _BETWEEN.split(aside.string[: aside.start()].rpartition(")")[2])[-1].strip()
        about_people = re.search(rf"^{_WHO}?{_RANGE}\b|^[0-9]|\bsec|names?\b", inside, re.IGNORECASE)
        # "Gym (North)" and "Gym (South)" are two rooms, unless the list has only "Gym".
        is_name = self._find(before + aside[0], "") or not (about_people or self._find(before, ""))
        return aside[0] if is_name and not is_pending(before) else ","

    def _is_one_name(self, name: str, between: str, following: str, building: str) -> bool:
        """Such as "Arts and Crafts Hall", or "Science Building, Room 101"."""
        if not name or not following or self._find(name, building) or self._find(following, building):
            return False
        if between == "/" and _is_floor_and_door(name, following):
            return True
        if (
            any(map(str.isdigit, name))
            or _NUMBERED.fullmatch(name)
            or is_pending(name)
            or needs_no_room(name)
        ):
            return False
        if between in ("and", "&"):
            return " " not in name and " " in following and not _NUMBERED.fullmatch(following)
        return between == "," and bool(_NUMBER.fullmatch(_ROOM_WORD.sub("", following)))

    def _without_range(self, name: str, building: str) -> str:
        if self._find(name, building):
            return name
        for shorter in (re.sub(rf" {_RANGE}$", "", name), re.sub(rf"^{_RANGE} ", "", name)):
            if self._find(shorter, building):
                return shorter
        return _RANGE_LAST.sub("", _RANGE_FIRST.sub("", name))

    def _with_prefix(self, name: str, before: str, building: str) -> str:
        """After "ART 110A", both "110B" and "B" are "ART 110B"."""
        if not _NUMBER.fullmatch(name) or not (earlier := _NUMBERED.fullmatch(before)):
            return name
        prefix, number = earlier.groups()
        if name.isalpha() and not number.isalpha():
            return prefix + number.rstrip("ABCDEFGHabcdefgh") + name
        if name[0].isdigit() and not prefix and number[0].isalpha():
            prefix = number[0]
        elif name[0].isalpha() and not name.isalpha():
            # "Arts G1, G2" share a building; "Hall 1, R2" and "LT1, LT2" do not.
            if self._find(prefix + name, building):
                return prefix + name
            if not (number[0].isalpha() and prefix.endswith(" ")):
                return name
        return (
            name if self._find(name, building) and not self._find(prefix + name, building) else prefix + name
        )

    def _run(self, name: str, building: str) -> list[str]:
        run = None if self._find(name, building) else _RUN.fullmatch(name)
        if not run or not 0 < int(run[3]) - int(run[2]) < _LONGEST_RUN:
            return [name]
        names = [f"{run[1]}{number:0{len(run[2])}}" for number in range(int(run[2]), int(run[3]) + 1)]
        return names if " to " in name or all(self._find(one, building) for one in names) else [name]

    def _add(self, name: str, building: str) -> str:
        if building and not bare(name).startswith(bare(building)):
            name = f"{building} {name}"
        if _key(name) not in self._new:
            choice, hint = self._reading.options.unlisted_rooms, self._twin(name)
            if not self._may_add:
                return self._names.one(name)
            if choice == "refuse" or (choice is None and hint):
                params = {"name": quoted(name), "hint": f" (did you mean {quoted(hint)}?)" if hint else ""}
                raise InputError(question("unlisted_room", _UNLISTED, "unlisted_rooms", ["add"], **params))
            self._new[_key(name)] = values.identifier(name if unquoted(name) else " ".join(name.split()))
            self.added[self._new[_key(name)]] = building
        return self._new[_key(name)]

    def _twin(self, name: str) -> str | None:
        """A listed room that this may be a slip or a short name for. One with another number is not."""
        if len(self._new) > MAX_ROOMS:
            return None
        marks, words = _marks(name), set(name.casefold().split())
        alike = {known.casefold(): known for known in self._listed if _marks(known) == marks}
        longer = [
            known for key, known in alike.items() if words < set(key.split()) or set(key.split()) < words
        ]
        close = get_close_matches(name.casefold()[:200], alike, n=1, cutoff=0.85)
        return longer[0] if longer else alike[close[0]] if close else None


def _is_floor_and_door(name: str, following: str) -> bool:
    """The numbers of "B2/14" and "Arts 3/05" are unlike. Those of two rooms, as in "LT 9/10", are close."""
    floor = re.search(r"(?<![0-9.])[0-9]$", name)
    if not floor or not re.fullmatch("[0-9]{2,4}", following):
        return False
    return following[0] == "0" or int(following) - int(floor[0]) >= 10


def _key(name: str) -> str:
    return bare(_ROOM_WORD.sub("", name)) or bare(name) or name


def _marks(name: str) -> list[str]:
    """What tells neighbouring rooms apart: numbers, single letters and points of the compass."""
    return re.findall(
        r"[0-9]+[a-z]?\b|[0-9]+|\b(?:[a-z]|north|south|east|west|upper|lower)\b", name.casefold()
    )
