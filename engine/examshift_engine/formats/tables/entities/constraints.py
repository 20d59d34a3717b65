"""Hard constraints, from their own table and from columns of the exam list."""

from collections.abc import Iterator
from itertools import combinations, pairwise

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.table import Row
from examshift_engine.formats.tables.vocabulary import key_of
from examshift_engine.model import constraints as rules
from examshift_engine.model.constraints import Constraint

_SYNONYMS = {
    "after": "follows, later than",
    "before": "precedes, earlier than",
    "immediately_after": "directly after, straight after",
    "immediately_before": "directly before, immediately followed by",
    "same_period": "same time, same slot, together, coincide, coincidence, exam coincidence, simultaneous",
    "different_period": "different periods, different time, different times, different slot, apart,"
    "exclusion, not together, not same period",
    "room_exclusive": "exclusive, exclusive room, own room, alone",
    "allowed_periods": "allowed, allowed period, only in, only on, period, fixed period, on",
    "forbidden_periods": "forbidden, forbidden period, not in, not on, unavailable, avoid",
    "required_rooms": "required room, room, rooms, in room, allowed rooms",
    "pinned": "pin, locked, lock",
    "release": "release date, not before, earliest",
    "due": "due date, not after, latest, deadline",
}
KINDS = {key_of(name): kind for kind, names in _SYNONYMS.items() for name in (kind, *names.split(","))}
_ORDERS = ("after", "before", "immediately_after", "immediately_before")
_OF_PERIODS = ("allowed_periods", "forbidden_periods", "release", "due")


def kind_named(cell: str) -> str:
    if (kind := KINDS.get(key_of(cell))) is None:
        raise InputError(f"{quoted(cell)} is not one of {', '.join(_SYNONYMS)}")
    return kind


class RuleReader:
    """Turns rows into constraints. `rooms_field` is the column that names rooms."""

    def __init__(self, exams: Names, rooms: Names, season: Season, rooms_field: str = "rooms") -> None:
        self._exams, self._rooms, self._season, self._rooms_field = exams, rooms, season, rooms_field

    def of_row(self, row: Row, kind: str) -> list[Constraint]:
        """Several exams in a cell each get the rule; with no other exam, it holds among them."""
        exams = row.need("exam", self._exams.several) or []
        if kind in (*_ORDERS, "same_period", "different_period"):
            return self._pairs(row, kind, exams)
        if kind in ("room_exclusive", "pinned"):
            return [rules.Pinned(exam) if kind == "pinned" else rules.RoomExclusive(exam) for exam in exams]
        field = _filled(
            row, "periods" if kind in _OF_PERIODS else self._rooms_field, "date", "value", "other"
        )
        return [rule for exam in exams for rule in self._own(row, kind, exam, field)]

    def of_exam(self, row: Row, exam: str) -> Iterator[Constraint]:
        """The constraints in an exam's own row."""
        for kind in (*_OF_PERIODS, "required_rooms"):
            if row.text(kind):
                yield from self._own(row, kind, exam, kind)
        window = row.text("release"), row.text("due")
        if all(window) and not row.faulty and self._season.complete and not self._season.between(*window):
            row.fault("no period falls between the release and due dates", "due")

    def _own(self, row: Row, kind: str, exam: str, field: str) -> list[Constraint]:
        season = self._season
        if kind == "required_rooms":
            rooms = row.need(field, self._rooms.several)
            return [rules.RequiredRooms(exam, frozenset(rooms))] if rooms else []
        if kind == "forbidden_periods":
            periods = row.need(field, season.several)
            return [rules.ForbiddenPeriods(exam, periods)] if periods else []
        if kind == "allowed_periods":
            periods = row.need(field, season.some)
        else:
            periods = row.need(
                field, lambda cell: season.between(*((cell, "") if kind == "release" else ("", cell)))
            )
            if periods is not None and not periods and season.complete:
                row.fault(
                    f"no period falls {'on or after' if kind == 'release' else 'on or before'} this", field
                )
        return [rules.AllowedPeriods(exam, periods)] if periods else []

    def _pairs(self, row: Row, kind: str, exams: list[str]) -> list[Constraint]:
        field = _filled(row, "other", "value")
        if len(exams) > 1 and not row.text(field):
            pairs = list(combinations(exams, 2) if kind == "different_period" else pairwise(exams))
        else:
            others = row.need(field, self._exams.several) or []
            pairs = [(exam, other) for exam in exams for other in others]
        min_gap = row.get("min_gap", values.whole, 0)
        max_gap = min_gap if kind.startswith("immediately") else row.get("max_gap", values.whole, None)
        if max_gap is not None and max_gap < min_gap:
            row.fault("this is less than the least gap", "max_gap")
        if min_gap and kind not in _ORDERS:
            row.fault("only after and before take a gap", "min_gap")
        if any(exam == other for exam, other in pairs):
            row.fault("a constraint cannot tie an exam to itself", field)
        if row.faulty:
            return []
        if kind in _ORDERS:
            ordered = [pair if kind.endswith("after") else pair[::-1] for pair in pairs]
            return [rules.After(later, earlier, min_gap, max_gap) for later, earlier in ordered]
        return [
            rules.SamePeriod(*pair) if kind == "same_period" else rules.DifferentPeriod(*pair)
            for pair in pairs
        ]


def _filled(row: Row, *fields: str) -> str:
    return next((field for field in fields if row.raw(field)), fields[0])
