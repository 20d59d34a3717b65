"""Zip and gzip files, unpacked within the limits on size."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import PurePosixPath

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.disk import TABLE_SUFFIXES, is_clutter, suffix_of
from examshift_engine.formats.limits import MAX_ARCHIVE_ENTRIES, MAX_BYTES, MAX_FILES, refuse_size, too_many

ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b\x08"
COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = frozenset({"[content_types].xml", "mimetype", "content.xml", "xl/workbook.xml"})
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, NotImplementedError, ValueError)
_ENTRY = b"PK\x01\x02"
_UNPACKED = "unpacked, the input"


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, COMPOUND_FILE))


def member(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    """Never more than the size that the archive states, which has been checked against a limit."""
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile  # the other methods unpack a whole block at once, however large
    with archive.open(part) as file:
        content = file.read(part.file_size + 1)  # a false size then fails its checksum
    if zlib.crc32(content) != part.CRC:
        raise zipfile.BadZipFile
    return content


def unpacked(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files, with each archive replaced by the tables in it. A workbook stays whole."""
    found: dict[str, bytes] = {}
    for name, data in files.items():
        room = MAX_BYTES - sum(map(len, found.values()))
        try:
            members = _members(name, data, room)
        except InputError:
            raise
        except _DAMAGE:
            text = "this archive is damaged, or packed in an unusual way; pack it again as a plain zip"
            raise InputError(Fault(text, name)) from None
        for inner, content in members:
            if inner in found:
                raise InputError(Fault("two of the files have this name", inner))
            found[inner] = content
        if len(found) > MAX_FILES:
            raise InputError(too_many("files", len(found), MAX_FILES))
    return found


def _members(name: str, data: bytes, room: int) -> list[tuple[str, bytes]]:
    if data.startswith(_GZIP):
        with gzip.open(io.BytesIO(data)) as file:
            content = file.read(max(room, 0) + 1)
        refuse_size(name, MAX_BYTES - room + len(content), what=_UNPACKED)
        _refuse_many_entries(name, content)
        return [(name[:-3] if suffix_of(name) == ".gz" else name, content)]
    _refuse_many_entries(name, data)
    if not data.startswith(ZIP) or suffix_of(name) in _WORKBOOK_SUFFIXES:
        return [(name, data)]
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not _WORKBOOK_PARTS.isdisjoint(map(str.lower, archive.namelist())):
            return [(name, data)]
        named = [(PurePosixPath(part.filename.replace("\\", "/")).name, part) for part in archive.infolist()]
        parts = [
            (inner, part)
            for inner, part in named
            if suffix_of(inner) in (*TABLE_SUFFIXES, ".xml") and not is_clutter(inner) and not part.is_dir()
        ]
        if not parts:
            raise InputError(Fault("this archive holds no CSV file or workbook", name))
        if len(parts) > MAX_FILES:
            raise InputError(Fault(too_many("files", len(parts), MAX_FILES), name))
        if any(part.flag_bits & 1 for _, part in parts):
            raise InputError(Fault("this archive has a password; pack it again without one", name))
        refuse_size(name, MAX_BYTES - room + sum(part.file_size for _, part in parts), what=_UNPACKED)
        members = [(inner, member(archive, part)) for inner, part in parts]
    for inner, content in members:
        _refuse_many_entries(inner, content)
    return members


def _refuse_many_entries(name: str, data: bytes) -> None:
    """Of a zip file or a workbook, before it is opened: that alone reads every entry."""
    if data.startswith(ZIP) and (entries := data.count(_ENTRY)) > MAX_ARCHIVE_ENTRIES:
        raise InputError(Fault(too_many("entries", entries, MAX_ARCHIVE_ENTRIES), name))
