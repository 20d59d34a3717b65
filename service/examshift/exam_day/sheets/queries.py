"""Listing a timetable's sheets, and drawing them. Nothing here changes the record of what was printed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field
from sqlmodel import select

from examshift.errors import Conflict, NotFound
from examshift.exam_day.seats.queries import settled
from examshift.exam_day.sheets.record import Entry, entries_in, printed_in
from examshift.store.tables import ContactRow, PrintRow, owned_row
from examshift.timetables.caller import Caller
from examshift.timetables.domain.invigilation import invigilation_of
from examshift.timetables.domain.state import State
from examshift.timetables.queries import catalogue, publications
from examshift.timetables.repository import Repository
from examshift.timetables.scenario_ids import parent_of
from examshift_engine.exam_day.seats import seat_numbers_of
from examshift_engine.exam_day.sheets.cautions import cautions
from examshift_engine.exam_day.sheets.composing import Source, compose
from examshift_engine.exam_day.sheets.content import Edition, Sheet, SheetKey
from examshift_engine.exam_day.sheets.fonts import Fonts
from examshift_engine.exam_day.sheets.listing import ListedSheet
from examshift_engine.exam_day.sheets.options import KINDS, PACK, Kind, Names, PageSize, Selection, Style
from examshift_engine.exam_day.sheets.reprints import Comparison, Printed, Standing, compare
from examshift_engine.formats import Export
from examshift_engine.messages import Worded
from examshift_engine.model.fields import Id

_Version = Annotated[int, Field(ge=1, lt=2**31)]


class SheetRequest(BaseModel):
    """Which sheets, of which version. A choice of style that is left out is as at the last print."""

    model_config = ConfigDict(extra="forbid")

    day: date | None = None
    period: Id | None = None
    room: Id | None = None
    kinds: Annotated[
        list[Kind], Field(description="By default a list has all, and a PDF all but labels.")
    ] = []
    changed: Annotated[bool, Field(description="Only the sheets to print again.")] = False
    since: Annotated[
        _Version | None, Field(description="Compare with this version, not with what was printed.")
    ] = None
    draft: Annotated[bool, Field(description="The working version, not the published one.")] = False
    version: Annotated[_Version | None, Field(description="A draft, unless it is the published one.")] = None
    page_size: PageSize | None = None
    names: Names | None = None
    needs_on_doors: bool | None = None

    def selection(self, default: Iterable[Kind]) -> Selection:
        return Selection(day=self.day, period=self.period, room=self.room, kinds=tuple(self.kinds or default))

    @property
    def only_changed(self) -> bool:
        return self.changed or self.since is not None


class SheetList(BaseModel):
    """`obsolete` copies are to be thrown away, and nothing takes their place."""

    version: int
    draft: bool
    style: Style
    items: list[ListedSheet]
    obsolete: list[ListedSheet]
    warnings: list[Worded]


class PrintSummary(BaseModel):
    id: str
    at: datetime
    actor: str
    version: int
    selection: Selection
    style: Style
    sheets: int

    @classmethod
    def of(cls, row: PrintRow, entry: Entry) -> "PrintSummary":
        parts = dict(entry) | {"sheets": len(entry.sheets)}
        return cls(id=row.id, at=row.created_at, actor=row.actor, **parts)


@dataclass(frozen=True)
class Survey:
    """One version's sheets, beside the office's copies."""

    state: State
    edition: Edition
    source: Source
    selection: Selection
    style: Style
    comparison: Comparison
    fonts: Fonts

    def chosen(self, request: SheetRequest) -> list[Standing]:
        if found := self.comparison.to_print(self.selection, changed=request.only_changed):
            return found
        if request.only_changed:
            raise Conflict("none of these sheets needs printing again")
        if self.selection.kinds == ("map",) and self.source.numbers is None:
            raise Conflict("a seat map needs seat numbers, which are off")
        raise Conflict("there are no sheets to print, as no exam has a room there and then")

    def warnings(self, sheets: Iterable[Standing]) -> list[Worded]:
        found = [one.sheet for one in sheets]
        return cautions(self.source, self.selection, found, self.fonts, self.edition.timetable)

    def pdf(self, sheets: Sequence[Standing]) -> Export:
        replaced = {} if self.edition.draft else replaced_versions(sheets)
        return _pdf([one.sheet for one in sheets], self.edition, self.style, self.fonts, replaced)


def survey(
    repo: Repository,
    caller: Caller,
    timetable: str,
    request: SheetRequest,
    kinds: Iterable[Kind] = PACK,
    fonts: Iterable[Path] = (),
) -> Survey:
    caller.require("viewer", timetable)
    state, draft = _version(repo, timetable, request)
    with repo.database.read() as session:
        entries = [entry for _, entry in entries_in(session, timetable)]
    style, selection = _style(caller, timetable, request, entries), request.selection(kinds)
    source = _source(repo, state)
    if request.since is None:
        printed = printed_in(entries)
    else:
        earlier = replace(
            _source(repo, settled(repo, repo.state(timetable, version=request.since))), now=source.now
        )
        printed = Printed.everything(earlier, request.since, selection, style)
    edition = Edition(catalogue.listing_of(repo, timetable).name, str(state.version), draft)
    comparison = compare(source, printed, selection, style)
    return Survey(state, edition, source, selection, style, comparison, _fonts(repo, fonts))


def list_sheets(
    repo: Repository, caller: Caller, timetable: str, request: SheetRequest, fonts: Iterable[Path] = ()
) -> SheetList:
    found = survey(repo, caller, timetable, request, KINDS, fonts)
    sheets = [one for one in found.comparison.sheets if one.to_print_again or not request.only_changed]
    return SheetList(
        version=found.state.version,
        draft=found.edition.draft,
        style=found.style,
        items=list(map(ListedSheet.of, sheets)),
        obsolete=list(map(ListedSheet.of, found.comparison.obsolete)),
        warnings=found.warnings(sheets),
    )


def preview(repo: Repository, caller: Caller, timetable: str, request: SheetRequest) -> Export:
    found = survey(repo, caller, timetable, request)
    return found.pdf(found.chosen(request))


def save_preview(
    repo: Repository,
    caller: Caller,
    timetable: str,
    request: SheetRequest,
    fonts: Iterable[Path],
    save: Callable[[Export], None],
) -> list[ListedSheet]:
    found = survey(repo, caller, timetable, request, fonts=fonts)
    save(found.pdf(sheets := found.chosen(request)))
    return list(map(ListedSheet.of, sheets))


def list_prints(repo: Repository, caller: Caller, timetable: str) -> list[PrintSummary]:
    """Newest first."""
    caller.require("viewer", timetable)
    catalogue.listing_of(repo, timetable)
    with repo.database.read() as session:
        entries = entries_in(session, timetable)
        return [PrintSummary.of(row, entry) for row, entry in reversed(entries) if entry.sheets]


def pdf_of_print(repo: Repository, caller: Caller, timetable: str, print_id: str) -> Export:
    """Drawn afresh from its version, so a name that has since been erased is not on it."""
    caller.require("scheduler", timetable)
    with repo.database.read() as session:
        entry = Entry.model_validate_json(owned_row(session, PrintRow, timetable, print_id).data)
    source = _source(repo, repo.state(timetable, version=entry.version))
    replaces = {one.key: one.replaces for one in entry.sheets}
    if not (sheets := [one for one in compose(source, entry.selection, entry.style) if one.key in replaces]):
        raise NotFound(f"print {print_id} has no sheets that are still of use")
    edition = Edition(catalogue.listing_of(repo, timetable).name, str(entry.version))
    replaced = {key: version for key, version in replaces.items() if version}
    return _pdf(sheets, edition, entry.style, _fonts(repo), replaced)


def replaced_versions(sheets: Iterable[Standing]) -> dict[SheetKey, int]:
    return {one.sheet.key: one.copy.version for one in sheets if one.copy and one.status == "changed"}


def _version(repo: Repository, timetable: str, request: SheetRequest) -> tuple[State, bool]:
    """The state to print, and whether it is a draft. Until rooms are published, every version is one."""
    shown = None if parent_of(timetable) else publications.published_state(repo, timetable)
    if shown and shown.publication.rooms and not request.draft and request.version in (None, shown.version):
        return shown, False
    return settled(repo, repo.state(timetable, version=request.version)), True


def _style(caller: Caller, timetable: str, request: SheetRequest, entries: Sequence[Entry]) -> Style:
    """Names are contacts, which only a scheduler may read."""
    last = next((entry.style for entry in reversed(entries) if entry.sheets), Style())
    if not request.only_changed:
        last = last.with_private_doors()  # what a door gives away is asked for each time
    asked = request.model_dump(include=set(Style.model_fields), exclude_none=True)
    if request.names not in (None, "none"):
        caller.require("scheduler", timetable)
    return last.model_copy(update=asked if caller.has_role("scheduler") else asked | {"names": "none"})


def _source(repo: Repository, state: State) -> Source:
    query = select(ContactRow.person, ContactRow.name).where(ContactRow.timetable_id == state.id)
    with repo.database.read() as session:
        names = dict(session.exec(query).all())
    staff = invigilation_of(state.problem)
    duties = staff.duties if staff.made_at else None
    return Source(*state.pair, seat_numbers_of(state.problem), duties, names, state.clock())


def _fonts(repo: Repository, further: Iterable[Path] = ()) -> Fonts:
    return Fonts([*further, *repo.settings.sheet_fonts])


def _pdf(
    sheets: Sequence[Sheet], edition: Edition, style: Style, fonts: Fonts, replaced: Mapping[SheetKey, int]
) -> Export:
    from examshift_engine.exam_day.sheets.drawing.document import write_pdf  # fpdf2 is slow to import

    return Export(
        write_pdf(sheets, edition, style.page_size, fonts, replaced).data, "application/pdf", ".pdf"
    )
