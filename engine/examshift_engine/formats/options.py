"""`ReadOptions`, and the results that the readers and writers return."""

import dataclasses
from datetime import date
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field
from pydantic.dataclasses import dataclass

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.option_uses import Unstated, Use
from examshift_engine.model.changes import Change
from examshift_engine.model.entities import Timetable
from examshift_engine.model.fields import MAX_ROOMS_OF_AN_EXAM, RECORD
from examshift_engine.model.inputs import Label
from examshift_engine.model.problem import Problem
from examshift_engine.model.profile import PROFILES, Profile
from examshift_engine.model.seat_numbers import Desks
from examshift_engine.model.validation import MAX_PERIODS

DateOrder = Literal["dmy", "mdy", "ymd"]
Candidacy = Literal["include", "exclude"]
IGNORE = "ignore"


def _text_encoding(name: str) -> str:
    try:
        b"text".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding such as utf-8, cp1252 or shift_jis") from None
    return name


def _iso_day(text: str) -> str:
    try:
        return date.fromisoformat(text).isoformat()
    except ValueError:
        raise ValueError("give a date such as 2027-04-30") from None


def unknown_profile(name: str) -> str:
    return f"there is no profile {name[:60]!r}; choose from {', '.join(PROFILES)}"


def _profile_name(profile: Profile | str) -> Profile | str:
    if isinstance(profile, str) and profile not in PROFILES:
        raise ValueError(unknown_profile(profile))
    return profile


_PERIODS = Label("Periods", "Only for a Toronto file.", metavar="N")
_PROFILE = Label(
    "Penalty profile",
    f"{', '.join(PROFILES)}, or a JSON file of weights.",
    metavar="NAME",
    choices={name: name.capitalize() for name in PROFILES},
)
_ZONE = Label("Time zone", "Such as Europe/London. Calendars need it.", metavar="ZONE")
_ENCODING = Label("Encoding", "Such as cp1252, for files that are not Unicode.", metavar="NAME")
_ORDERS = {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"}
_DATE_ORDER = Label("Date order", "How to read 03/04/2027.", choices=_ORDERS)
_MINUTES = Label("Usual exam length", "In minutes, for exams that give none.", metavar="N")
_ROOMS = Label("Most rooms per exam", "For exams that give no limit.", metavar="N")
_TABLES = Label("Tables", "Say what a file or sheet holds, or 'ignore' it.", "--table", "NAME=KIND")
_COLUMNS = Label(
    "Columns", "Say what a column holds, or 'ignore' it. A+B joins two.", "--column", "TABLE:HEADING=FIELD"
)
_FATES = {"refuse": "Report them", "skip": "Skip their enrolments", "add": "Add them"}
_UNLISTED = Label("Unlisted exams", "Those in the enrolments but not the exam list.", choices=_FATES)
_LISTS = {
    "auto": "Work it out",
    "changes": "Late changes only",
    "drops": "Enrolments to withdraw",
    "full-list": "A full list of enrolments",
    "timetable": "A revised timetable",
}
_CHANGES_AS = Label("Read the file as", "What a table of students and exams is.", choices=_LISTS)
_CANDIDACY = {"include": "Sits the exam", "exclude": "Does not sit it"}
_STATUSES = Label("Statuses", "Say who sits.", "--status", "STATUS=include|exclude", _CANDIDACY)
_ROLES = Label("Roles", "Say who sits.", "--role", "ROLE=include|exclude", _CANDIDACY)
_WINNERS = {"last": "The last row counts", "enrolled": "The student sits"}
_CONFLICTS = Label(
    "Conflicting rows", "When one row enrols a student and another does not.", choices=_WINNERS
)
_TEACHING_ENDS = Label("Teaching ends", "A OneRoster enrolment that ends earlier has left.", metavar="DATE")
_ERRORS = {"refuse": "Report them", "blank": "Read them as blank"}
_ERROR_CELLS = Label("Error cells", "Such as #REF!, and formulas with no value.", choices=_ERRORS)
_PARTIAL = Label("Record the good rows", "And list the rejected ones, instead of refusing the file.")
_YEAR = Label("Year", "For dates that give none: that of the first exam.", metavar="YEAR")
_SEATS = Label("Usual seats", "For rooms that only the timetable names.", metavar="N")
_BREAK = Label("Break between exams", "In minutes, for a person or a room.", metavar="N")
_DOUBTS = {"add": "Add them", "refuse": "Report them"}
_NEW_ROOMS = Label("Unlisted rooms", "Those in the timetable but not the list of rooms.", choices=_DOUBTS)
_NEW_PERIODS = Label("Unlisted times", "Those in the timetable but not the periods.", choices=_DOUBTS)
_BLANKS = {"above": "As in the row above", "unplaced": "Still to be announced"}
_BLANK_DATES = Label("Blank dates", "What a timetable's row with no date means.", choices=_BLANKS)
_COUNTS = {"per-room": "Those in that room", "per-exam": "The whole exam"}
_HEAD_COUNTS = Label("Head counts", "Whom a number counts when an exam has several rows.", choices=_COUNTS)
_REPEATS = {"refuse": "Report them", "parts": "All its students sit each"}
_REPEATED = Label("Repeated exams", "Those that a timetable has at several times.", choices=_REPEATS)
_ENDS = {"exam": "The exam's own", "session": "The session's"}
_END_TIMES = Label("End times", "Whose they are, in a timetable.", choices=_ENDS)
_ABSENCES = {"cancel": "Cancel them", "keep": "Leave them as they are"}
_MISSING = Label("Missing exams", "Those that a revised timetable does not list.", choices=_ABSENCES)
_FORGET = Label("Forget the earlier answers", "Those given with the timetable's other files.")


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ReadOptions:
    """Settles what files leave open.

    `tables` gives a file's or sheet's kind, and `columns` gives, for a table, each heading's field. Either
    may say "ignore". A table is named as in `TableReading.name`; in `columns`, its kind serves too.
    Headings with "+" between them are joined into one field.
    """

    periods: Annotated[
        Annotated[int, Field(ge=1, le=MAX_PERIODS)] | None,
        _PERIODS,
        Use("How many periods are there?", "problem"),
    ] = None
    profile: Annotated[
        Annotated[Profile | str, AfterValidator(_profile_name)] | None, _PROFILE, Use(only="problem")
    ] = None
    timezone: Annotated[str | None, _ZONE, Use("Which time zone are the times in?", "problem")] = None
    encoding: Annotated[
        Annotated[str, AfterValidator(_text_encoding)] | None,
        _ENCODING,
        Use("How is the text encoded?", remembered="default"),
    ] = None
    date_order: Annotated[
        DateOrder | None, _DATE_ORDER, Use("Which comes first in a date?", remembered="if asked")
    ] = None
    exam_minutes: Annotated[Annotated[int, Field(ge=1, le=1440)] | None, _MINUTES, Use(only="problem")] = None
    max_rooms: Annotated[
        Annotated[int, Field(ge=0, le=MAX_ROOMS_OF_AN_EXAM)] | None,
        _ROOMS,
        Use("Do the exams need rooms?", "problem"),
    ] = None
    tables: Annotated[dict[str, str], _TABLES, Use("What does each table hold?")] = Field(
        default_factory=dict
    )
    columns: Annotated[dict[str, dict[str, str]], _COLUMNS, Use("Which column is which?")] = Field(
        default_factory=dict
    )
    unlisted_exams: Annotated[
        Literal["refuse", "skip", "add"],
        _UNLISTED,
        Use("What about exams that are not listed?", remembered="if asked", once=("add",)),
    ] = Unstated("refuse")  # type: ignore[assignment]
    changes_as: Annotated[
        Literal["auto", "changes", "drops", "full-list", "timetable"],
        _CHANGES_AS,
        Use("What is this file?", "changes"),
    ] = "auto"
    confirm_withdrawals: Annotated[
        bool, Label("Yes, withdraw all these enrolments"), Use("Are all these withdrawals meant?", "changes")
    ] = False
    # These default to None, so that a request has the same idempotency fingerprint as before they existed.
    statuses: Annotated[
        dict[str, Candidacy] | None,
        _STATUSES,
        Use("Do these students sit their exams?", remembered="default"),
    ] = None
    roles: Annotated[
        dict[str, Candidacy] | None,
        _ROLES,
        Use("Do people in these roles sit the exams?", remembered="default"),
    ] = None
    conflicting_rows: Annotated[
        Literal["last", "enrolled"] | None,
        _CONFLICTS,
        Use("Which row counts where two disagree?", remembered="default"),
    ] = None
    teaching_ends: Annotated[
        Annotated[str, AfterValidator(_iso_day)] | None,
        _TEACHING_ENDS,
        Use("When does teaching end?", remembered="default"),
    ] = None
    error_cells: Annotated[
        Literal["refuse", "blank"] | None, _ERROR_CELLS, Use("What about cells that hold an error?")
    ] = None
    year: Annotated[
        Annotated[int, Field(ge=1900, le=2998)] | None,
        _YEAR,
        Use("In which year is the first exam?", remembered="if asked"),
    ] = None
    partial: Annotated[bool | None, _PARTIAL, Use("Should the other rows be recorded?", "stored")] = None
    room_seats: Annotated[
        Annotated[int, Field(ge=0, le=1_000_000)] | None, _SEATS, Use(remembered="default")
    ] = None
    break_minutes: Annotated[Annotated[int, Field(ge=0, le=1440)] | None, _BREAK, Use(only="problem")] = None
    unlisted_rooms: Annotated[
        Literal["add", "refuse"] | None,
        _NEW_ROOMS,
        Use("What about rooms that are not listed?", remembered="default", once=("add",)),
    ] = None
    unlisted_periods: Annotated[
        Literal["add", "refuse"] | None,
        _NEW_PERIODS,
        Use("What about times that no period has?", remembered="default", once=("add",)),
    ] = None
    blank_dates: Annotated[
        Literal["above", "unplaced"] | None,
        _BLANK_DATES,
        Use("What does a blank date mean?", remembered="default"),
    ] = None
    head_counts: Annotated[
        Literal["per-room", "per-exam"] | None,
        _HEAD_COUNTS,
        Use("Whom does each head count count?", remembered="default"),
    ] = None
    missing_exams: Annotated[
        Literal["cancel", "keep"] | None,
        _MISSING,
        Use("What about the exams that the file leaves out?", "changes"),
    ] = None
    end_times: Annotated[
        Literal["exam", "session"] | None, _END_TIMES, Use("Whose end times are these?", remembered="default")
    ] = None
    repeated_exams: Annotated[
        Literal["refuse", "parts"] | None,
        _REPEATED,
        Use("What about an exam that is at several times?", remembered="default"),
    ] = None
    forget_answers: Annotated[bool | None, _FORGET, Use(only="stored")] = None

    def profile_or(self, default: Profile) -> Profile:
        """The chosen profile. A file's own weights stand when the choice only repeats their name."""
        if self.profile is None or self.profile == default.name:
            return default
        return PROFILES[self.profile] if isinstance(self.profile, str) else self.profile


@dataclasses.dataclass(frozen=True)
class ColumnReading:
    """How one column was understood. `field` is None for a column that is dropped."""

    heading: str
    field: str | None
    examples: tuple[str, ...] = ()
    number: int = dataclasses.field(default=0, compare=False)  # from 1; empty columns are not listed


@dataclasses.dataclass(frozen=True)
class TableReading:
    """How one file or sheet was understood. `kind` is None for a table that is dropped."""

    name: str
    kind: str | None
    header_row: int | None
    rows: int
    columns: tuple[ColumnReading, ...]


@dataclasses.dataclass(frozen=True)
class Imported:
    """A problem, its timetable if the files held one, and what was assumed on the way."""

    problem: Problem
    timetable: Timetable | None
    format: Literal["itc2007", "itc2002", "toronto", "tables", "json", "unitime"]
    assumptions: tuple[str, ...] = ()
    tables: tuple[TableReading, ...] = ()
    desks: dict[str, Desks] | None = None  # by room, if a table of seats stood beside the problem
    desk_tables: tuple[str, ...] = ()  # the names of such tables, even one that could not be used

    def __post_init__(self) -> None:
        if self.timetable is not None:
            self.problem.note_timetable(self.timetable)


class Origin(NamedTuple):
    """Where a change was asked for: a row of a table, or an event by its number from 1."""

    source: str | None
    row: int | None = None
    field: str | None = None


@dataclasses.dataclass(frozen=True)
class ChangeList:
    """The changes that a file asks for, and what was assumed on the way.

    `rejects` are the rows that the option `partial` left out. `origins` has an entry for each change.
    """

    changes: tuple[Change, ...]
    assumptions: tuple[str, ...] = ()
    tables: tuple[TableReading, ...] = ()
    rejects: tuple[Fault, ...] = ()
    origins: tuple[Origin, ...] = dataclasses.field(default=(), compare=False)


@dataclasses.dataclass(frozen=True)
class Export:
    """A file's content, with what a download needs to name it."""

    data: bytes = dataclasses.field(repr=False)
    media_type: str
    suffix: str
    notes: tuple[str, ...] = ()  # what the format has no place for


class ConfirmationNeeded(InputError):
    """A list would withdraw a large share of the enrolments. Set `confirm_withdrawals` to go ahead."""
