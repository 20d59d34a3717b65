"""Size limits on input, and the collection of faults found while reading."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from examshift_engine.errors import Fault, InputError
from examshift_engine.messages import message

# Far above any real office's files, and there so that one upload cannot exhaust a server's memory.
MAX_FILES = 100
MAX_ARCHIVE_ENTRIES = 10_000
MAX_BYTES = 128 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
MAX_ELEMENTS = 5_000_000
MAX_JSON_VALUES = 10_000_000
MAX_JSON_COLLECTIONS = 1_000_000
MAX_FAULTS_IN_FILE = 50  # past this, one mistake is usually repeating itself

_PLAINER = {
    "unexpected_keyword_argument": "there is no such field",
    "string_pattern_mismatch": "this holds a control character",
    "string_type": "this must be text, in quotes",
    "union_tag_not_found": "an event needs a type, and a constraint a kind",
}


class TooManyEvents(InputError):
    """A file holds more events than its reader was told to take."""


def refuse_events(count: int, limit: int | None, what: str = "events") -> None:
    if limit is not None and count > limit:
        raise TooManyEvents(f"{count:,} {what} are more than the limit of {limit:,} in one batch")


def clipped(text: str) -> str:
    """For a library's message, or a path, which may repeat a user's text of any length."""
    return text if len(text) <= 2500 else f"{text[:200]}...{text[-200:]}"


def refuse_size(name: str, size: int, limit: int = MAX_BYTES, what: str = "the input") -> None:
    if size > limit:
        raise InputError(Fault(f"{what} is larger than the limit of {limit // 2**20} MiB", name))


def quoted(value: str) -> str:
    """A user's value for a message, cut short if long."""
    return repr(value if len(value) <= 60 else f"{value[:57]}...")


def bad_value(value: str, complaint: str) -> InputError:
    return InputError(message("bad_value", "{value} {complaint}", value=quoted(value), complaint=complaint))


def too_many(noun: str, count: int, limit: int) -> str:
    template = "{count:,} {noun} are more than the limit of {limit:,}"
    return message("too_many", template, noun=noun, count=count, limit=limit)


def validation_faults(error: ValidationError, source: str | None, row: int | None = None) -> list[Fault]:
    return [
        Fault(
            _PLAINER.get(found["type"]) or clipped(found["msg"].removeprefix("Value error, ")),
            source,
            row,
            clipped(".".join(map(str, found["loc"]))) or None,
        )
        for found in error.errors(include_url=False, include_input=False)
    ]


class Faults:
    """Gathers what is wrong, so that a user hears of it all at once. Past a limit it only counts."""

    def __init__(self, most: int = MAX_FAULTS_IN_FILE) -> None:
        self._most = most
        self._rows: set[tuple[str | None, int | None]] = set()
        self._final: set[tuple[str | None, int | None, str | None]] = set()
        self._kept: dict[str | None, list[Fault]] = {}
        self._left_out: dict[str | None, int] = {}

    def __bool__(self) -> bool:
        return bool(self._kept)

    def add(
        self,
        message: str,
        source: str | None = None,
        row: int | None = None,
        field: str | None = None,
        *,
        final: bool = False,
    ) -> None:
        """After a `final` fault, nothing more is said of that cell."""
        if (source, row, field) in self._final:
            return
        self._rows.add((source, row))
        if final:
            self._final.add((source, row, field))
        kept = self._kept.setdefault(source, [])
        if len(kept) < self._most:
            kept.append(Fault(message, source, row, field))
        else:
            self._left_out[source] = self._left_out.get(source, 0) + 1

    def has(self, source: str, row: int) -> bool:
        return (source, row) in self._rows

    def extend(self, faults: Iterable[Fault], source: str | None = None, row: int | None = None) -> None:
        for fault in faults:
            self.add(fault.message, fault.source or source, fault.row or row, fault.field)

    @contextmanager
    def at(self, source: str | None, row: int | None = None) -> Iterator[None]:
        """Record what the block raises about its input as faults of this place."""
        try:
            yield
        except InputError as error:
            self.extend(error.faults, source, row)
        except ValidationError as error:
            self.extend(validation_faults(error, source, row))

    def listed(self) -> list[Fault]:
        found = []
        for source, kept in self._kept.items():
            found += sorted(dict.fromkeys(kept), key=lambda fault: fault.row or 0)
            if source in self._left_out:
                found.append(Fault(f"and {self._left_out[source]:,} more faults", source))
        return found

    def raise_any(self) -> None:
        if found := self.listed():
            raise InputError(*found)


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Name the file in faults that name none."""
    faults = Faults()
    with faults.at(source):
        yield
    faults.raise_any()
