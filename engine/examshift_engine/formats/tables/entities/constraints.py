"""Hard constraints, from their own table and from columns of the exam list."""

from collections.abc import Collection, Iterable, Iterator
from itertools import combinations, pairwise
from typing import Any

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names, loose
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.table import Row
from examshift_engine.formats.tables.vocabulary import key_of
from examshift_engine.model.constraints import CONSTRAINT_KINDS, Constraint, SamePeriod
from examshift_engine.model.inputs import inputs_of

# Ways to write a kind that are not kinds themselves, each with its other spellings.
_SHORTHANDS = {
    "before": ("after", "precedes, earlier than"),
    "immediately_after": ("after", "directly after, straight after"),
    "immediately_before": ("after", "directly before, immediately followed by"),
    "release": ("allowed_periods", "release date, not before, earliest"),
    "due": ("allowed_periods", "due date, not after, latest, deadline"),
}
_SPELLINGS = {kind: (kind, rule.spellings) for kind, rule in CONSTRAINT_KINDS.items()} | _SHORTHANDS
KINDS = {
    key_of(name): kind
    for kind, (_, names) in _SPELLINGS.items()
    for name in (kind, *names.split(","))
    if name
}


def kind_named(cell: str) -> str:
    if (kind := KINDS.get(key_of(cell))) is None:
        raise InputError(f"{quoted(cell)} is not one of {', '.join(_SPELLINGS)}")
    return kind


def _class_of(kind: str) -> Any:
    return CONSTRAINT_KINDS[_SPELLINGS[kind][0]]


class RuleReader:
    """Turns rows into constraints. `rooms_field` is the column that names rooms."""

    def __init__(self, exams: Names, rooms: Names, season: Season, rooms_field: str = "rooms") -> None:
        self._exams, self._rooms, self._season, self._rooms_field = exams, rooms, season, rooms_field

    def of_row(self, row: Row, kind: str) -> list[Constraint]:
        """Several exams in a cell each get the rule; with no other exam, it holds among them."""
        exams = row.need("exam", self._exams.several) or []
        takes = inputs_of(_class_of(kind))
        if "other" in takes:
            return self._pairs(row, kind, exams)
        field = _filled(row, "periods" if "periods" in takes else self._rooms_field, "date", "value", "other")
        return [rule for exam in exams for rule in self._own(row, kind, exam, field)]

    def of_exam(self, row: Row, exam: str) -> Iterator[Constraint]:
        """The constraints in an exam's own row."""
        for kind in ("allowed_periods", "forbidden_periods", "release", "due", "required_rooms"):
            if row.text(kind):
                yield from self._own(row, kind, exam, kind)
        window = row.text("release"), row.text("due")
        if all(window) and not row.faulty and self._season.complete and not self._season.between(*window):
            row.fault("no period falls between the release and due dates", "due")

    def _own(self, row: Row, kind: str, exam: str, field: str) -> list[Constraint]:
        season, rule = self._season, _class_of(kind)
        if "rooms" in inputs_of(rule):
            named: Collection[str] | None = row.need(field, self._rooms.several)
        elif "periods" not in inputs_of(rule):
            return [rule(exam)]
        elif kind in ("release", "due"):
            named = row.need(
                field, lambda cell: season.between(*((cell, "") if kind == "release" else ("", cell)))
            )
            if named is not None and not named and season.complete:
                row.fault(
                    f"no period falls {'on or after' if kind == 'release' else 'on or before'} this", field
                )
        else:
            named = row.need(field, season.some if kind == "allowed_periods" else season.several)
        return [rule(exam, frozenset(named))] if named else []

    def _pairs(self, row: Row, kind: str, exams: list[str]) -> list[Constraint]:
        field, rule = _filled(row, "other", "value"), _class_of(kind)
        # An order, and a tie, pass along a chain; any other rule holds between every two.
        chained = not rule.symmetric or rule is SamePeriod
        if len(exams) > 1 and not row.text(field):
            pairs = list(pairwise(exams) if chained else combinations(exams, 2))
        else:
            others = row.need(field, self._exams.several) or []
            pairs = [(exam, other) for exam in exams for other in others]
        min_gap = row.get("min_gap", values.whole, 0)
        max_gap = min_gap if kind.startswith("immediately") else row.get("max_gap", values.whole, None)
        if max_gap is not None and max_gap < min_gap:
            row.fault("this is less than the least gap", "max_gap")
        gaps = (min_gap, max_gap) if "min_gap" in inputs_of(rule) else ()
        if min_gap and not gaps:
            row.fault("only after and before take a gap", "min_gap")
        if any(exam == other for exam, other in pairs):
            row.fault("a constraint cannot tie an exam to itself", field)
        if row.faulty:
            return []
        return [rule(*(pair[::-1] if kind.endswith("before") else pair), *gaps) for pair in pairs]


def held_together(members: Iterable[tuple[str, Row]], names: Names) -> list[Constraint]:
    """Exams whose rows name the same group share a period, as do those that a row says to hold "with" it."""
    groups: dict[tuple[str, str], list[str]] = {}
    pairs: dict[frozenset[str], Constraint] = {}
    for exam, row in members:
        if row.text("group") and key_of(row.table.heading("group")).endswith(("with", "as")):
            for other in row.get("group", names.several, ()):
                if other != exam:
                    pairs.setdefault(frozenset((exam, other)), SamePeriod(exam, other))
        elif (group := row.text("group")).casefold() not in ("", "0", "no", "n"):
            if group.casefold() in ("yes", "y", "true", "x"):
                row.fault("this must name the group, not say whether there is one", "group")
            groups.setdefault((row.table.name, loose(group)), []).append(exam)
    chains = (pairwise(dict.fromkeys(exams)) for exams in groups.values())
    return [*pairs.values(), *(SamePeriod(*pair) for chain in chains for pair in chain)]


def _filled(row: Row, *fields: str) -> str:
    return next((field for field in fields if row.raw(field)), fields[0])
