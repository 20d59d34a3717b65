"""Reading and writing files. `parse_*` and `export` work on bytes; `read_*` and `write_*` on paths."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from examshift_engine.formats.appointments import Appointment
from examshift_engine.formats.disk import load_files, read_file, write_file
from examshift_engine.formats.json_files import checked_events
from examshift_engine.formats.options import (
    ChangeList,
    ColumnReading,
    ConfirmationNeeded,
    Export,
    Imported,
    ReadOptions,
    TableReading,
)
from examshift_engine.formats.reading import (
    describe_changes,
    describe_tables,
    parse_changes,
    parse_problem,
    parse_timetable,
    read_changes,
    read_problem,
    read_profile,
    read_timetable,
)
from examshift_engine.formats.rejects import applicable
from examshift_engine.formats.writing import (
    EXPORT_FORMATS,
    export,
    export_notices,
    template,
    write_changes,
    write_timetable,
)

if TYPE_CHECKING:
    from examshift_engine.formats.answers import Answers
    from examshift_engine.formats.change_notices import Notice, notices
    from examshift_engine.formats.ical import CalendarEntry, calendar_entries, write_calendar
    from examshift_engine.formats.room_lists import SeatList, seat_lists
    from examshift_engine.formats.tables.vocabulary import TABLE_FIELDS
else:

    def __getattr__(name: str) -> Any:
        """Imported when first asked for, so that a command that needs none of them starts sooner."""
        if name in __all__:
            for module in ("ical", "tables.vocabulary", "room_lists", "change_notices", "answers"):
                if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                    return globals().setdefault(name, found)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "EXPORT_FORMATS",
    "TABLE_FIELDS",
    "Answers",
    "Appointment",
    "CalendarEntry",
    "ChangeList",
    "ColumnReading",
    "ConfirmationNeeded",
    "Export",
    "Imported",
    "Notice",
    "ReadOptions",
    "SeatList",
    "TableReading",
    "applicable",
    "calendar_entries",
    "checked_events",
    "describe_changes",
    "describe_tables",
    "export",
    "export_notices",
    "load_files",
    "notices",
    "parse_changes",
    "parse_problem",
    "parse_timetable",
    "read_changes",
    "read_file",
    "read_problem",
    "read_profile",
    "read_timetable",
    "seat_lists",
    "template",
    "write_calendar",
    "write_changes",
    "write_file",
    "write_timetable",
]
