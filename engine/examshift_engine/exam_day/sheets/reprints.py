"""Which sheets to print again, and which to throw away, given those that were printed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from examshift_engine.errors import Fault, InputError, refuse
from examshift_engine.exam_day.sheets.composing import Source, compose
from examshift_engine.exam_day.sheets.content import Sheet, SheetKey
from examshift_engine.exam_day.sheets.options import KINDS, Selection, Style
from examshift_engine.messages import message

Status = Literal["unprinted", "current", "changed", "new", "over", "obsolete"]


class Copy(NamedTuple):
    """A sheet as it was printed. Files have no versions, so there `version` is 0."""

    key: SheetKey
    digest: str
    start: datetime
    until: datetime
    version: int
    style: Style

    @classmethod
    def of(cls, sheet: Sheet, version: int, style: Style) -> "Copy":
        return cls(sheet.key, sheet.digest, sheet.start, sheet.until, version, style)


@dataclass(frozen=True)
class Printed:
    """The office's copies. It has printed the whole of each of `selections`, so wants what joins them."""

    copies: Mapping[SheetKey, Copy]
    selections: Sequence[Selection]

    @classmethod
    def everything(cls, source: Source, version: int, selection: Selection, style: Style) -> "Printed":
        """As if all of the selection had been printed from this source."""
        sheets = compose(source, selection, style)
        return cls({sheet.key: Copy.of(sheet, version, style) for sheet in sheets}, [selection])


class Standing(NamedTuple):
    sheet: Sheet
    status: Status
    copy: Copy | None

    @property
    def to_print_again(self) -> bool:
        return self.status in ("changed", "new")


class Comparison(NamedTuple):
    """Each sheet as it should be, and the copies that are `obsolete`: nothing takes their place."""

    sheets: list[Standing]
    obsolete: list[Copy]

    def to_print(self, selection: Selection, *, changed: bool) -> list[Standing]:
        """In season, what is over is left out unless its day or period is asked for."""
        if "labels" in selection.kinds and set(selection.kinds) != {"labels"}:
            text = message("labels_apart", "desk labels go on other paper, so ask for them alone")
            raise InputError(Fault(text, field="kinds"))
        if changed:
            return [one for one in self.sheets if one.to_print_again]
        if selection.day or selection.period:
            return self.sheets
        return [one for one in self.sheets if one.status != "over"] or self.sheets


def compare(source: Source, printed: Printed, selection: Selection, style: Style) -> Comparison:
    """A copy is judged in the style that it was printed in. What is over is history, and is left alone."""
    _check(source, printed, selection)
    sheets = compose(source, selection, style)
    copies = {key: copy for key, copy in printed.copies.items() if _holds(selection, key, copy.start)}
    copies |= {one.key: printed.copies[one.key] for one in sheets if one.key in printed.copies}
    digests = {(style, sheet.key): sheet.digest for sheet in sheets if sheet.key in copies}
    other_styles = defaultdict(set)
    for copy in copies.values():
        if copy.style != style:
            other_styles[copy.style].add(copy.key.kind)
    for other, kinds in other_styles.items():
        again = compose(source, selection.model_copy(update={"kinds": tuple(kinds)}), other)
        digests |= {(other, sheet.key): sheet.digest for sheet in again}

    def is_over(until: datetime) -> bool:
        return source.now is not None and source.problem.instant(until) <= source.problem.instant(source.now)

    rehoused = _rehoused(source, [copy for copy in printed.copies.values() if not is_over(copy.until)])

    def status(sheet: Sheet) -> Status:
        if is_over(sheet.until):
            return "over"
        if copy := copies.get(sheet.key):
            return "current" if digests[copy.style, sheet.key] == copy.digest else "changed"
        joins = any(_holds(one, sheet.key, sheet.start) for one in printed.selections)
        return "new" if joins or sheet.key[:3] in rehoused else "unprinted"

    gone = copies.keys() - {sheet.key for sheet in sheets}
    return Comparison(
        [Standing(sheet, status(sheet), copies.get(sheet.key)) for sheet in sheets],
        sorted(
            (copies[key] for key in gone if not is_over(copies[key].until)),
            key=lambda one: (one.start, one.key[:2], list(KINDS).index(one.key.kind), one.key.exam),
        ),
    )


def _rehoused(source: Source, copies: Sequence[Copy]) -> set[tuple[str, str, str]]:
    """Where exams have gone since their registers were printed, with each kind printed for the old room.

    A later day is left out, as the office may print one day at a time.
    """
    places, kinds = defaultdict[str, set[tuple[str, str]]](set), defaultdict(set)
    periods = source.problem.periods
    for paper, rooms in source.rooms_of.items():
        places[source.problem.papers[paper].exam].update((source.timetable[paper].period, at) for at in rooms)
    for copy in copies:
        kinds[copy.key[:2]].add(copy.key.kind)
    return {
        (period, room, kind)
        for copy in copies
        if copy.key[:2] not in places[copy.key.exam]
        for period, room in places[copy.key.exam]
        if periods[period].start.date() <= copy.start.date()
        for kind in kinds[copy.key[:2]]
    }


def _holds(selection: Selection, key: SheetKey, start: datetime) -> bool:
    return key.kind in selection.kinds and selection.reaches(start.date(), key.period, key.room)


def _check(source: Source, printed: Printed, selection: Selection) -> None:
    """A room or period that has gone may still have copies to throw away."""
    periods, copies = source.problem.periods, printed.copies.values()
    known: dict[str, set[object]] = {
        "day": {one.start.date() for one in periods.values()} | {one.start.date() for one in copies},
        "period": {*periods, *(one.key.period for one in copies)},
        "room": {*source.problem.rooms, *(one.key.room for one in copies)},
    }
    refuse(
        Fault(
            message("not_in_timetable", "the timetable has no {what} {id}", what=name, id=str(value)),
            field=name,
        )
        for name in known
        if (value := getattr(selection, name)) is not None and value not in known[name]
    )
