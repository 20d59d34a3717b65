"""Reading and writing files on disk. Everything else in this package works on bytes."""

import os
import secrets
import shutil
import zipfile
from pathlib import Path

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import MAX_BYTES, MAX_FILES, refuse_size, too_many

PathLike = str | os.PathLike[str]

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".psv", ".xlsx", ".xlsm", ".xls", ".ods")
_TORONTO_PARTNERS = {".stu": ".crs", ".crs": ".stu"}


def suffix_of(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def is_clutter(name: str) -> bool:
    """Hidden files, and the lock files that spreadsheet programs leave."""
    return Path(name).name.startswith((".", "~$"))


def read_file(path: PathLike) -> bytes:
    path = Path(path)
    try:
        refuse_size(path.name, path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    refuse_size(path.name, len(data))
    return data


def load_files(*paths: PathLike) -> dict[str, bytes]:
    """The content of files by name. A folder gives its tables, and a `.stu` brings the `.crs` beside it."""
    found: dict[str, Path] = {}
    for path in (member for given in paths for member in _members(Path(given))):
        if found.setdefault(path.name, path).resolve() != path.resolve():
            raise InputError(Fault("two of the files have this name", path.name))
    if len(found) > MAX_FILES:
        raise InputError(too_many("files", len(found), MAX_FILES))
    files: dict[str, bytes] = {}
    for name, path in found.items():
        files[name] = read_file(path)
        refuse_size(name, sum(map(len, files.values())))
    return files


def _members(path: Path) -> list[Path]:
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file() and not is_clutter(file.name))
        tables = [member for member in files if suffix_of(member.name) in TABLE_SUFFIXES]
        # A roster comes zipped. Any other archive in a folder is most likely an old copy of it.
        tables += [member for member in files if suffix_of(member.name) == ".zip" and _is_roster(member)]
        if not tables:
            raise InputError(Fault("this folder holds no CSV file or workbook", str(path)))
        return tables
    if partner := _TORONTO_PARTNERS.get(path.suffix.lower()):
        beside = [path.with_suffix(suffix) for suffix in (partner, partner.upper())]
        return [path, *[other for other in beside if other.is_file()][:1]]
    return [path]


def _is_roster(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {"manifest.csv", "enrollments.csv"} <= {
                Path(name).name.lower() for name in archive.namelist()
            }
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def write_file(path: PathLike, data: bytes) -> None:
    """Write a file whole or not at all."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device cannot be replaced
            Path(path).write_bytes(data)
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", str(path))) from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".examshift-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
