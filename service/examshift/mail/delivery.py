"""Sending the outbox: at least once, in order for each person, and no faster than the rate."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from time import monotonic

from examshift.errors import Conflict, Unavailable
from examshift.logs import fields
from examshift.mail import claims, outbox, reports
from examshift.mail.claims import Claim
from examshift.mail.smtp import Connection, Outcome, ServerTrouble, require_server
from examshift.mail.writer import Writer
from examshift.timetables.repository import Repository

_LONGEST_PAUSE = 60  # seconds between tries of a server that is down
_LONGEST_IDLE = 20  # seconds for which a connection waits its turn; servers hang up on idle ones

logger = logging.getLogger(__name__)


class MailSender:
    """A message is claimed only on an open connection, so an outage costs nobody an attempt."""

    def __init__(self, repo: Repository, stopping: threading.Event) -> None:
        self._repo, self._stopping = repo, stopping
        self._writer: Writer | None = None
        self._pause, self._next_try, self._working = 0.0, 0.0, False

    def poll(self) -> None:
        if self._repo.settings.smtp_host and monotonic() >= self._next_try:
            try:
                self.send_due()
            except ServerTrouble as trouble:
                self._pause = min(_LONGEST_PAUSE, 2 * self._pause or 0.5)
                self._next_try = monotonic() + self._pause
                logger.warning("mail is held up", extra=fields(trouble=str(trouble)))

    def send_due(self) -> None:
        """Returns when nothing more is due. Raises `ServerTrouble` if no connection could go on."""
        if not claims.any_due(self._repo):
            self._writer = None
            return
        writer = self._writer = self._writer or Writer(self._repo)
        count = self._repo.settings.smtp_connections
        with ThreadPoolExecutor(count, "mail") as threads:
            try:
                errors = [
                    one.exception() for one in [threads.submit(self._drain, writer) for _ in range(count)]
                ]
            except KeyboardInterrupt:
                self._stopping.set()
                raise
        for error in errors:
            if error and not isinstance(error, ServerTrouble):
                raise error
        if all(errors) and errors[0]:
            self._working = False
            claims.note_trouble(self._repo, str(errors[0]))
            raise errors[0]

    def _drain(self, writer: Writer) -> None:
        while not self._stopping.is_set() and claims.any_due(self._repo):
            with closing(Connection(self._repo.settings)) as connection:
                wait = self._use(connection, writer)
            self._stopping.wait(wait)

    def _use(self, connection: Connection, writer: Writer) -> float:
        """Gives the seconds to wait before connecting again."""
        used_at, sent = monotonic(), 0
        while not self._stopping.is_set() and (taken := claims.take(self._repo)) is not None:
            if isinstance(taken, float):
                if monotonic() + taken > used_at + _LONGEST_IDLE:
                    return taken
                self._stopping.wait(taken)
                continue
            try:
                outcome = self._attempt(connection, writer, taken)
            except ServerTrouble:
                self._record(lambda: claims.give_back(self._repo, taken))
                if sent:
                    return 0  # many servers take only so many messages on one connection
                raise
            if outcome and outcome.kind == "lost":
                raise ServerTrouble(outcome.reply)
            if outcome:
                used_at, sent, self._pause = monotonic(), sent + 1, 0
                if not self._working:
                    self._working = True
                    claims.note_trouble(self._repo, None)
        return 0

    def _attempt(self, connection: Connection, writer: Writer, claim: Claim) -> Outcome | None:
        """None if the server was not asked."""
        repo, about = self._repo, {"timetable": claim.timetable_id, "mailing": claim.number}
        try:
            written = writer.write(claim)
        except Exception as error:  # it must not hold up the others, and its text may name the person
            logger.error("a message could not be written", extra=fields(**about, error=type(error).__name__))
            claims.finish(repo, claim, Outcome("deferred", "the message could not be written"))
            return None
        if isinstance(written, str):
            claims.settle(repo, claim, written)
            return None
        outcome = connection.send(*written)
        self._record(lambda: claims.finish(repo, claim, outcome))
        level = logging.DEBUG if outcome.kind == "sent" else logging.WARNING
        # Only the reply's code, as its words may name the person.
        logger.log(
            level, f"message {outcome.kind}", extra=fields(**about, code=outcome.reply.partition(" ")[0])
        )
        return outcome

    def _record(self, write: Callable[[], object]) -> None:
        """Waits out the database, since a message that is not marked as sent will be sent again."""
        while True:
            try:
                write()
                return
            except Unavailable:
                if self._stopping.wait(1):
                    raise


def deliver_now(repo: Repository) -> int:
    """For where no server runs: queue and send what is due. Gives the number of messages that still wait."""
    require_server(repo.settings)
    outbox.Filler(repo).poll(wait_for_quiet=False)
    try:
        MailSender(repo, threading.Event()).send_due()
    except ServerTrouble as trouble:
        raise Conflict(f"mail is held up: {trouble}") from None
    with repo.database.read() as session:
        return reports.gauges(session)["waiting_mail"]
