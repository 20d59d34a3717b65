"""`ReadOptions`, and the results that the readers and writers return."""

import dataclasses
from typing import Annotated, Literal

from pydantic import AfterValidator, Field
from pydantic.dataclasses import dataclass

from examshift_engine.errors import InputError
from examshift_engine.model.changes import Change
from examshift_engine.model.entities import Timetable
from examshift_engine.model.fields import MAX_ROOMS_OF_AN_EXAM, RECORD
from examshift_engine.model.problem import Problem
from examshift_engine.model.profile import PROFILES, Profile
from examshift_engine.model.validation import MAX_PERIODS

DateOrder = Literal["dmy", "mdy", "ymd"]
IGNORE = "ignore"


def _text_encoding(name: str) -> str:
    try:
        b"text".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding such as utf-8, cp1252 or shift_jis") from None
    return name


def unknown_profile(name: str) -> str:
    return f"there is no profile {name[:60]!r}; choose from {', '.join(PROFILES)}"


def _profile_name(profile: Profile | str) -> Profile | str:
    if isinstance(profile, str) and profile not in PROFILES:
        raise ValueError(unknown_profile(profile))
    return profile


@dataclass(frozen=True, kw_only=True, config=RECORD)
class ReadOptions:
    """Settles what files leave open.

    `tables` gives a file's or sheet's kind, and `columns` gives, for a table, each heading's field. Either
    may say "ignore". A table is named as in `TableReading.name`; in `columns`, its kind serves too.
    """

    periods: Annotated[int, Field(ge=1, le=MAX_PERIODS)] | None = None
    profile: Annotated[Profile | str, AfterValidator(_profile_name)] | None = None
    timezone: str | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None
    date_order: DateOrder | None = None
    exam_minutes: Annotated[int, Field(ge=1, le=1440)] | None = None
    max_rooms: Annotated[int, Field(ge=0, le=MAX_ROOMS_OF_AN_EXAM)] | None = None
    tables: dict[str, str] = Field(default_factory=dict)
    columns: dict[str, dict[str, str]] = Field(default_factory=dict)
    unlisted_exams: Literal["refuse", "skip", "add"] = "refuse"
    changes_as: Literal["auto", "changes", "full-list"] = "auto"
    confirm_withdrawals: bool = False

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
    format: Literal["itc2007", "itc2002", "toronto", "tables", "json"]
    assumptions: tuple[str, ...] = ()
    tables: tuple[TableReading, ...] = ()


@dataclasses.dataclass(frozen=True)
class ChangeList:
    """The changes that a file asks for, and what was assumed on the way."""

    changes: tuple[Change, ...]
    assumptions: tuple[str, ...] = ()
    tables: tuple[TableReading, ...] = ()


@dataclasses.dataclass(frozen=True)
class Export:
    """A file's content, with what a download needs to name it."""

    data: bytes = dataclasses.field(repr=False)
    media_type: str
    suffix: str


class ConfirmationNeeded(InputError):
    """A list would withdraw a large share of the enrolments. Set `confirm_withdrawals` to go ahead."""
