"""The errors that bad input raises."""

from collections.abc import Iterable
from dataclasses import dataclass

from examshift_engine.messages import Worded


@dataclass(frozen=True)
class Fault(Worded):
    """One thing wrong with the input, and where it is. For a wrong option, `field` is its name."""

    source: str | None = None
    row: int | None = None
    field: str | None = None

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row}"
        where = ", ".join(part for part in (self.source, row, self.field) if part)
        return f"{where}: {self.message}" if where else self.message


class InputError(ValueError):
    """Input that cannot be used. `faults` lists everything found wrong with it."""

    def __init__(self, *faults: Fault | str) -> None:
        self.faults = tuple(Fault(fault) if isinstance(fault, str) else fault for fault in faults)
        super().__init__(*self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def refuse(*found: Iterable[Fault]) -> None:
    """Raise `InputError` if there is any fault."""
    if faults := [fault for group in found for fault in group]:
        raise InputError(*faults)


class ChangeError(InputError):
    """A change that does not apply. `index` is its position in the batch, from 0."""

    def __init__(self, index: int, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.index = index
        self.args = (index, *self.faults)

    def __str__(self) -> str:
        return "\n".join(f"event {self.index + 1}: {fault}" for fault in self.faults)
