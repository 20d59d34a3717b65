"""The errors with which commands and queries refuse, beyond the engine's `InputError`."""

from collections.abc import Iterable

from examshift_engine import Violation


class Refusal(Exception):
    """The request was understood, and nothing was stored."""


class NotFound(Refusal):
    """No such timetable, version, proposal, run or other record."""


class Unauthenticated(Refusal):
    """The token is missing, unknown or revoked."""


class Forbidden(Refusal):
    """The caller's role or timetable does not allow this."""


class Conflict(Refusal):
    """The timetable is no longer as the request needs it. `violations` are those it would create."""

    def __init__(self, message: str, violations: Iterable[Violation] = ()) -> None:
        super().__init__(message)
        self.violations = tuple(violations)


class MoveRefused(Conflict):
    """The exam cannot go where it was asked to. A special sitting for `students` might let it."""

    def __init__(self, message: str, exam: str, students: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.exam, self.students = exam, sorted(students)


class StaleVersion(Refusal):
    """The caller expected a version that is not the newest."""


class KeyReused(Refusal):
    """An idempotency key came again with a different request."""


class TooLarge(Refusal):
    """A body or a batch is past its limit."""


class Busy(Refusal):
    """Too many solves are under way."""


class Unavailable(Refusal):
    """The database cannot be used. Unlike other refusals, a write may or may not have been stored.

    `cause` is for the operator alone, as it can name hosts and files.
    """

    def __init__(self, message: str, cause: str | None = None) -> None:
        super().__init__(message)
        self.cause, self.in_full = cause, f"{message}: {cause}" if cause else message


class Locked(Unavailable):
    """Another write held a lock for longer than this one may wait. Nothing was stored."""

    def __init__(self, cause: str | None = None) -> None:
        super().__init__("another change is still being stored; try again shortly", cause)


class NotGranted(Unavailable):
    """PostgreSQL does not let the service's role do this."""
