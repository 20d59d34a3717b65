"""Which sheets to print again, and which to throw away, given those that were printed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from examshift_engine.exam_day.sheets.composing import Source, compose
from examshift_engine.exam_day.sheets.content import Sheet, SheetKey
from examshift_engine.exam_day.sheets.options import Selection, Style

Status = Literal["unprinted", "current", "changed", "new", "over"]


class Copy(NamedTuple):
    """A sheet as it was printed."""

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


def compare(source: Source, printed: Printed, selection: Selection, style: Style) -> Comparison:
    """A copy is judged in the style that it was printed in. What is over is history, and is left alone."""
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

    def status(sheet: Sheet) -> Status:
        if is_over(sheet.until):
            return "over"
        if copy := copies.get(sheet.key):
            return "current" if digests[copy.style, sheet.key] == copy.digest else "changed"
        return (
            "new" if any(_holds(one, sheet.key, sheet.start) for one in printed.selections) else "unprinted"
        )

    gone = copies.keys() - {sheet.key for sheet in sheets}
    return Comparison(
        [Standing(sheet, status(sheet), copies.get(sheet.key)) for sheet in sheets],
        sorted(
            (copies[key] for key in gone if not is_over(copies[key].until)),
            key=lambda one: (one.start, one.key),
        ),
    )


def _holds(selection: Selection, key: SheetKey, start: datetime) -> bool:
    return key.kind in selection.kinds and selection.reaches(start.date(), key.period, key.room)
