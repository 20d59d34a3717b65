"""Rules and wishes, from their own table and from columns of the exam list."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import Any

from examshift_engine.errors import InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.names import Names, loose
from examshift_engine.formats.tables.cells.season import Season
from examshift_engine.formats.tables.entities.rule_words import class_of, weight_of
from examshift_engine.formats.tables.table import Row
from examshift_engine.formats.tables.vocabulary import key_of, unit_of
from examshift_engine.messages import listed
from examshift_engine.model.constraints import AllowedPeriods, Constraint, SamePeriod
from examshift_engine.model.constraints.shapes import GeneralRule, TwoExamRule
from examshift_engine.model.inputs import inputs_of, validated

_Values = dict[str, Any]


class RuleReader:
    """Turns rows into constraints. `rooms_field` is the column that names rooms."""

    def __init__(
        self,
        exams: Names,
        rooms: Names,
        students: Callable[[], Names],
        season: Season,
        rooms_field: str = "rooms",
    ) -> None:
        self._exams, self._rooms, self._season, self._rooms_field = exams, rooms, season, rooms_field
        self._students = cache(students)

    def of_row(self, row: Row, kind: str) -> list[Constraint]:
        """Several exams in a cell each get the rule; with no other exam, it holds among them."""
        rule = class_of(kind)
        terms = _terms(row, kind)
        if issubclass(rule, GeneralRule):
            named = [self._scope(row, kind)]
        elif issubclass(rule, TwoExamRule):
            named = self._pairs(row, kind, row.need("exam", self._exams.several) or [])
        else:
            first = "periods" if "periods" in inputs_of(rule) else self._rooms_field
            field, exams = (
                _filled(row, first, "date", "value", "other"),
                row.need("exam", self._exams.several),
            )
            named = [one for exam in exams or () for one in self._own(row, kind, exam, field)]
        try:
            return [] if row.faulty else [validated(rule, one | terms) for one in named]
        except InputError as error:
            for fault in error.faults:
                row.fault(fault.message, fault.field)
            return []

    def of_exam(self, row: Row, exam: str) -> Iterator[Constraint]:
        """The constraints in an exam's own row."""
        for kind in ("allowed_periods", "forbidden_periods", "release", "due", "required_rooms"):
            if row.text(kind):
                yield from (class_of(kind)(**one) for one in self._own(row, kind, exam, kind))
        window = row.text("release"), row.text("due")
        if all(window) and not row.faulty and self._season.complete and not self._season.between(*window):
            row.fault("no period falls between the release and due dates", "due")

    def _own(self, row: Row, kind: str, exam: str, field: str) -> list[_Values]:
        season, takes = self._season, inputs_of(class_of(kind))
        if "rooms" in takes:
            named: Collection[str] | None = row.need(field, self._rooms.several)
        elif "periods" not in takes:
            return [{"exam": exam}]
        elif kind in ("release", "due"):
            named = row.need(
                field, lambda cell: season.between(*((cell, "") if kind == "release" else ("", cell)))
            )
            if named is not None and not named and season.complete:
                row.fault(
                    f"no period falls {'on or after' if kind == 'release' else 'on or before'} this", field
                )
        else:
            named = row.need(field, season.some if class_of(kind) is AllowedPeriods else season.several)
        return [{"exam": exam, "rooms" if "rooms" in takes else "periods": frozenset(named)}] if named else []

    def _pairs(self, row: Row, kind: str, exams: list[str]) -> list[_Values]:
        field = _filled(row, "other", "value")
        when = row.text(dated := _filled(row, "periods", "date"))
        if kind in ("before", "after") and when and not row.text(field):
            hint = f"write 'allowed periods', with {quoted(f'{kind} {when}')} here"
            row.fault(f"{_spoken(kind)} is about another exam. For a date, {hint}", dated)
            return []
        if len(exams) > 1 and not row.text(field):
            pairs = class_of(kind).pairs_among(exams)
        else:
            others = row.need(field, self._exams.several) or []
            pairs = [(exam, other) for exam in exams for other in others]
        if any(exam == other for exam, other in pairs):
            row.fault("a constraint cannot tie an exam to itself", field)
        names = ("other", "exam") if kind.endswith("before") else ("exam", "other")
        return [dict(zip(names, pair, strict=True)) for pair in pairs]

    def _scope(self, row: Row, kind: str) -> _Values:
        """What narrows a rule that is otherwise for everything."""
        takes, scope = inputs_of(class_of(kind)), {}
        when = _filled(row, "periods", "date")
        readers: dict[str, tuple[str, Callable[[str], Iterable[str]]]] = {
            "exams": ("exam", self._exams.several),
            "students": ("student", lambda cell: self._cohort(row, cell)),
            "periods": (when, self._season.some),
        }
        for name, (field, parse) in readers.items():
            if name in takes:
                scope[name] = frozenset(row.get(field, parse, ()))
            elif row.text(field) and not (field == "periods" and _is_one_column(row, field, "days")):
                row.fault(f"{_spoken(kind)} takes no {name}", field)
        if row.text(self._rooms_field):
            hint = "; give rooms that adjoin the same suite" * (kind == "adjoining_rooms")
            row.fault(f"{_spoken(kind)} takes no rooms{hint}", self._rooms_field)
        return scope

    def _cohort(self, row: Row, cell: str) -> list[str]:
        known = self._students()
        students = list(map(known.or_new, known.split(cell)))
        if strangers := [student for student in students if student not in known]:
            row.reading.assume(f"A rule names students who have no exam: {listed(strangers)}.")
        return students


def _spoken(kind: str) -> str:
    return f"the rule '{kind.replace('_', ' ')}'"


def _is_one_column(row: Row, field: str, other: str) -> bool:
    return row.table.columns.get(field) == row.table.columns.get(other)


def _terms(row: Row, kind: str) -> _Values:
    """A row's figures. One that its rule has no use for is a fault, as the row must mean something else."""
    takes, terms = inputs_of(class_of(kind)), dict[str, Any]()
    parsers: dict[str, Callable[[str], Any]] = {
        **dict.fromkeys(("min_gap", "max_gap", "most", "days"), values.whole),
        "minutes": partial(_gap_minutes, row),
        "across_nights": values.flag,
    }
    for name, parse in parsers.items():
        if name in takes:
            field = _filled(row, name, "value") if takes[name].required else name
            terms[name] = row.need(field, parse) if takes[name].required else row.get(field, parse, None)
        elif name == "min_gap" and row.get(name, parse, 0):
            row.fault("only after, before and student gap take a gap", name)
        elif name in ("most", "days") and row.text(name) and not _is_one_column(row, name, "periods"):
            row.fault(f"{_spoken(kind)} has no use for this", name)
    if kind.startswith("immediately"):
        terms["max_gap"] = terms["min_gap"] or 0
    if terms.get("max_gap") is not None and terms["max_gap"] < (terms["min_gap"] or 0):
        row.fault("this is less than the least gap", "max_gap")
    terms["weight"] = weight_of(row, kind, takes["weight"].required)
    return {name: value for name, value in terms.items() if value is not None}


def _gap_minutes(row: Row, cell: str) -> int:
    """Unlike an exam's length, a gap may be more than a day."""
    if cell.isdecimal():
        return values.whole(cell) * (60 if unit_of(row.table.heading("minutes")) == "hours" else 1)
    return values.length_reader(row.table, row.reading)(cell)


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
