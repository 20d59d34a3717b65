"""Requests that go past each limit, and ones that stay under the limits in the costliest shapes."""

import gzip
import io
import json
import zipfile
from collections.abc import Callable, Iterable
from typing import NamedTuple

import xlsxwriter

from examshift.api.bodies import MOST_VALUES
from examshift.settings import MIB, ServiceSettings
from examshift_engine.formats import limits

_DEFAULTS = {name: field.default for name, field in ServiceSettings.model_fields.items()}
BODY, UPLOAD = _DEFAULTS["max_body_bytes"], _DEFAULTS["max_upload_bytes"]
BATCH, FILE_EVENTS = _DEFAULTS["max_batch_events"], _DEFAULTS["max_file_events"]
EXAM = "MATH101"
ENROLMENT = b'{"type":"student_enrolled","student":"x","exam":"%s"}' % EXAM.encode()
_MULTIPART, _FORM = "multipart/form-data; boundary=cut", "application/x-www-form-urlencoded"


class Sent(NamedTuple):
    """A `path` without a leading slash is under the timetable."""

    path: str
    body: bytes
    media_type: str = "application/json"


def array(item: bytes, count: int) -> bytes:
    return b"[" + (item + b",") * (count - 1) + item + b"]"


def numbered(pattern: bytes, count: int) -> bytes:
    return b"".join(pattern % number for number in range(count))


def form(path: str, fields: Iterable[tuple[str, str | None, bytes]]) -> Sent:
    parts = []
    for field, name, data in fields:
        about = f'name="{field}"' + (f'; filename="{name}"' if name else "")
        parts += [f"--cut\r\nContent-Disposition: form-data; {about}\r\n\r\n".encode(), data, b"\r\n"]
    return Sent(path, b"".join([*parts, b"--cut--\r\n"]), _MULTIPART)


def imported(name: str, data: bytes, copies: int = 1) -> Sent:
    files = [("files", f"{number or ''}{name}", data) for number in range(copies)]
    return form("/v1/timetables", [("name", None, b"hostile"), *files])


def pushed(name: str, data: bytes, **options: object) -> Sent:
    return form(
        "changes?dry_run=true", [("options", None, json.dumps(options).encode()), ("file", name, data)]
    )


def packed(data: bytes) -> bytes:
    return gzip.compress(data, 1)


def zipped(files: dict[str, bytes]) -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return out.getvalue()


def with_stray_cell(cell: str, stated: str | None = None) -> bytes:
    """`stated` replaces its address in the file, for one that Excel would not write."""
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "student")
        sheet.write(cell, "x")
    with zipfile.ZipFile(out) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(
        {name: xml.replace(cell.encode(), (stated or cell).encode()) for name, xml in parts.items()}
    )


def _adds(count: int, exam: str = EXAM) -> bytes:
    return b"action,student,exam\n" + numbered(b"add,n%d," + exam.encode() + b"\n", count)


def _list(count: int, exam: str = EXAM) -> bytes:
    return b"student,exam\n" + numbered(b"n%d," + exam.encode() + b"\n", count)


def _unknown_fields(count: int) -> bytes:
    return b"{" + numbered(b'"%x":0,', count) + b'"":0}'


def _placed(key: bytes, rooms: int) -> bytes:
    return b'[{"type":"exams_placed","placements":{"%s":{"rooms":%s}}}]' % (key, array(b"{}", rooms))


Cases = dict[str, Callable[[], Sent]]
_HALF = MOST_VALUES // 2 - 10

PAST: Cases = {
    "JSON body: bytes": lambda: Sent("events", b" " * (BODY + 1)),
    "JSON body: values, as 7.7 MiB of `{}`": lambda: Sent("events", array(b"{}", 2_460_000)),
    "JSON body: depth": lambda: Sent("events", b"[" * 100_000 + b"]" * 100_000),
    "Batch: events": lambda: Sent("events", array(ENROLMENT, BODY // (len(ENROLMENT) + 2))),
    "Batch: events, all empty": lambda: Sent("events?partial=true", array(b"{}", _HALF)),
    "Solve: seconds": lambda: Sent("optimisations", b'{"seconds":3601}'),
    "Form: fields": lambda: Sent("/sign-in", b"a=1&" * (BODY // 4), _FORM),
    "Upload: bytes": lambda: imported("a.csv", bytes(UPLOAD)),
    "Upload: files": lambda: imported("a.csv", b"a,b\n", limits.MAX_FILES + 1),
    "Upload: parts": lambda: form("/v1/timetables", [("name", None, b"x")] * 1_000_000),
    "Zip: files": lambda: imported("a.zip", zipped({f"{number}.csv": b"" for number in range(100_000)})),
    "Zip: unpacked": lambda: imported("a.zip", zipped({"a.csv": bytes(limits.MAX_BYTES + 1)})),
    "Gzip: unpacked": lambda: imported("a.csv.gz", packed(bytes(limits.MAX_BYTES + 1))),
    "Workbook: unpacked": lambda: imported("a.xlsx", zipped({"a.xml": bytes(limits.MAX_UNPACKED_BYTES + 1)})),
    "Workbook: cells": lambda: imported("a.xlsx", with_stray_cell("XFD1048576")),
    "Workbook: rows": lambda: imported("a.xlsx", with_stray_cell("A1000000", "A2000001")),
    "CSV: rows": lambda: imported("a.csv", b"a,b\r\n" * (limits.MAX_ROWS + 1)),
    "CSV: cells": lambda: imported("a.csv", (b"," * 100 + b"a\n") * (limits.MAX_CELLS // 100 + 1)),
    "XML: elements": lambda: imported("a.xml", b"<examtt>" + b"<a/>" * limits.MAX_ELEMENTS + b"</examtt>"),
    "JSON file: values": lambda: imported("a.json", array(b"0", UPLOAD // 2 - 1000)),
    "JSON file: objects": lambda: pushed("a.json", array(b"{}", UPLOAD // 3 - 1000)),
    "File events: JSON": lambda: pushed("a.json", array(ENROLMENT, FILE_EVENTS + 1)),
    "File events: JSON lines": lambda: pushed("a.jsonl", (ENROLMENT + b"\n") * (FILE_EVENTS + 1)),
    "File events: adds": lambda: pushed("a.csv", _adds(FILE_EVENTS + 1)),
    "File events: a list": lambda: pushed("a.csv", _list(FILE_EVENTS + 20_000)),
    "File events: twice as many": lambda: pushed("a.csv", _adds(2 * FILE_EVENTS)),
    "Problem: exams": lambda: imported(
        "a.json", b'{"periods":[],"exams":[%s]}' % numbered(b'{"id":"%d","minutes":60},', 50_001)[:-1]
    ),
}

# The files' sizes are just within the memory that reading is allowed under a cap of 1 GiB, or far past it.
UNDER: Cases = {
    "A full batch of `{}`": lambda: Sent("events?partial=true", array(b"{}", BATCH)),
    "A full batch of unknown fields": lambda: Sent(
        "events?partial=true", array(b'{"type":"room_added","room":%s}' % _unknown_fields(45), BATCH)
    ),
    "Empty objects deep in one event": lambda: Sent("events", _placed(b"A", _HALF)),
    "Faults under a huge key": lambda: Sent("events", _placed(b"k" * (BODY - MIB), 40)),
    "Unknown fields": lambda: Sent("repairs", _unknown_fields(BODY // 11)),
    "A list of wrong ids": lambda: Sent("acceptances", b'{"violations":%s}' % array(b"0", 2 * _HALF)),
    "Read options of wrong values": lambda: pushed("a.csv", _adds(1), tables=dict.fromkeys(range(60_000), 0)),
    "An upload of line ends": lambda: imported("a.csv", b"\r\n--cu" * (UPLOAD // 7)),
    "A problem of empty exams": lambda: imported("a.json", b'{"exams":%s}' % array(b"{}", 520_000)),
    "A file of empty events": lambda: pushed("a.json", array(b"{}", FILE_EVENTS)),
    "The same, keeping the good ones": lambda: pushed("a.json", array(b"{}", FILE_EVENTS), partial=True),
    "A full file of unknown exams": lambda: pushed("a.csv", _adds(FILE_EVENTS, "NONE"), partial=True),
    "A long list of one enrolment": lambda: pushed("a.csv", b"student,exam\n" + b"x,MATH101\n" * 460_000),
    "A long list of enrolments": lambda: imported("enrolments.csv", _list(460_000)),
    "A stray cell far out": lambda: imported("a.xlsx", with_stray_cell("AC1000000")),
    "A stray cell less far out": lambda: imported("a.xlsx", with_stray_cell("BF99999")),
    "Many short cells": lambda: imported("a.csv.gz", packed((b"ab," * 99 + b"ab\n") * 290_000)),
    "Fewer short cells": lambda: imported("a.csv", (b"ab," * 99 + b"ab\n") * 42_000),
    "Many long tables": lambda: imported(
        "a.zip", zipped({f"{number}.csv": b"a\n" * 500_000 for number in range(limits.MAX_FILES)})
    ),
    "Many XML elements": lambda: imported("a.xml", b"<examtt>" + b"<a/>" * 550_000 + b"</examtt>"),
    "A benchmark file of numbers": lambda: imported("a.exam", b"[Exams:1]\n" + b"10," * 1_800_000),
}
