"""Reading and writing files. `parse_*` and `export` work on bytes; `read_*` and `write_*` on paths."""

from examshift_engine.formats.disk import load_files, read_file, write_file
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
    parse_changes,
    parse_problem,
    parse_timetable,
    read_changes,
    read_problem,
    read_profile,
    read_timetable,
)
from examshift_engine.formats.writing import EXPORT_FORMATS, export, write_changes, write_timetable

__all__ = [
    "EXPORT_FORMATS",
    "ChangeList",
    "ColumnReading",
    "ConfirmationNeeded",
    "Export",
    "Imported",
    "ReadOptions",
    "TableReading",
    "export",
    "load_files",
    "parse_changes",
    "parse_problem",
    "parse_timetable",
    "read_changes",
    "read_file",
    "read_problem",
    "read_profile",
    "read_timetable",
    "write_changes",
    "write_file",
    "write_timetable",
]
