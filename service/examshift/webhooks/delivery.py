"""Sending the outbox, signed by the Standard Webhooks rules: at least once, in order for each receiver."""

import logging
import random
import ssl
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache

import httpx2
import standardwebhooks
from sqlmodel import func, select, update

from examshift.errors import Unavailable
from examshift.logs import fields
from examshift.store.tables import DeliveryRow, WebhookRow, now
from examshift.timetables.repository import Repository
from examshift.webhooks.retry_after import seconds_asked
from examshift.webhooks.targets import allowed_addresses, parse_target
from examshift_engine import InputError

TIMEOUT_SECONDS = 10  # well inside the usual lease
_SENDERS = 8  # fewer than the database's pool, which requests share

logger = logging.getLogger(__name__)


class WebhookSender:
    """One thread for each receiver with something due, so that a slow one delays no other."""

    def __init__(self, repo: Repository, stopping: threading.Event) -> None:
        self._repo, self._stopping = repo, stopping
        self._threads = ThreadPoolExecutor(_SENDERS, "webhooks")
        self._sending: dict[str, Future[None]] = {}

    def poll(self) -> None:
        for webhook, future in list(self._sending.items()):
            if future.done():
                self._sending.pop(webhook).result()
        for due in self._due():
            if due.webhook_id not in self._sending:
                self._sending[due.webhook_id] = self._threads.submit(self._drain, due.webhook_id)

    def stop(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def _due(self, webhook: str | None = None) -> list[DeliveryRow]:
        """Each receiver's oldest pending message, if its time has come."""
        pending = select(DeliveryRow.webhook_id, func.min(DeliveryRow.version).label("version"))
        pending = pending.where(DeliveryRow.state == "pending").group_by(DeliveryRow.webhook_id)
        oldest = (pending.where(DeliveryRow.webhook_id == webhook) if webhook else pending).subquery()
        query = select(DeliveryRow).where(
            DeliveryRow.webhook_id == oldest.c.webhook_id,
            DeliveryRow.version == oldest.c.version,
            DeliveryRow.due_at <= now(),
        )
        with self._repo.database.read() as session:
            return list(session.exec(query))

    def _drain(self, webhook: str) -> None:
        # No proxy from the environment and no redirects: either would lead round the address check.
        with (
            httpx2.Client(timeout=TIMEOUT_SECONDS, trust_env=False, verify=_tls()) as client,
            suppress(Unavailable),
        ):
            while not self._stopping.is_set() and (due := self._due(webhook)):
                self._attempt(client, due[0])

    def _attempt(self, client: httpx2.Client, delivery: DeliveryRow) -> None:
        repo = self._repo
        of_webhook = update(DeliveryRow).filter_by(webhook_id=delivery.webhook_id)
        this = of_webhook.filter_by(version=delivery.version)
        lease = timedelta(seconds=2 * repo.settings.stalled_seconds)  # then a dead sender's message is free
        with repo.database.write() as session:
            unclaimed = this.filter_by(attempts=delivery.attempts)
            claim = unclaimed.values(attempts=delivery.attempts + 1, due_at=now() + lease)
            webhook = session.get(WebhookRow, delivery.webhook_id)
            if webhook is None or not session.exec(claim).rowcount:
                return
        status, outcome, asked = _send(client, webhook, delivery, repo.settings.webhook_private_addresses)
        waits = repo.settings.webhook_retry_seconds[delivery.attempts :]
        state = "delivered" if 200 <= status < 300 else "pending" if waits else "failed"
        wait = max(waits[0] * random.uniform(1, 1.1), asked) if state == "pending" else 0
        if state != "delivered":  # a sender that outlived its lease must not undo the next one's work
            this = this.filter_by(attempts=delivery.attempts + 1, state="pending")
        with repo.database.write() as session:
            if status == httpx2.codes.GONE:
                session.exec(update(WebhookRow).filter_by(id=webhook.id).values(disabled_at=now()))
            session.exec(this.values(state=state, outcome=outcome, due_at=now() + timedelta(seconds=wait)))
            if status == httpx2.codes.GONE:
                session.exec(of_webhook.filter_by(state="pending").values(state="failed"))
        level = logging.INFO if state == "delivered" else logging.WARNING
        logger.log(
            level, "webhook sent", extra=fields(webhook=webhook.id, version=delivery.version, outcome=outcome)
        )


@cache
def _tls() -> ssl.SSLContext:
    """Loading the certificates costs more than sending a message."""
    return httpx2.create_ssl_context(trust_env=False)


def _send(
    client: httpx2.Client, webhook: WebhookRow, delivery: DeliveryRow, allow_private: bool
) -> tuple[int, str, float]:
    """The answer's status, or 0 if there was none; a few words on the outcome; and the wait asked for."""
    message_id, sent_at = f"msg_{webhook.id}_{delivery.version}", now()
    message_id += f"_{delivery.mark}" if delivery.mark else ""
    try:
        url = parse_target(webhook.url)
        addresses = allowed_addresses(url, allow_private)
    except InputError as error:
        return 0, error.faults[0].message, 0
    headers = {
        "host": url.netloc.decode(),
        "content-type": "application/json",
        "user-agent": "examshift",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(sent_at.timestamp())),
        "webhook-signature": standardwebhooks.Webhook(webhook.secret).sign(
            message_id, sent_at, delivery.body
        ),
    }
    outcome = "no address"
    for address in addresses[:3]:
        try:
            with client.stream(  # streamed, so that the answer's body is never read
                "POST",
                url.copy_with(host=address),
                content=delivery.body,
                headers=headers,
                extensions={"sni_hostname": url.raw_host.decode()},
            ) as response:
                asked = seconds_asked(response.headers.get("retry-after", ""), datetime.now(UTC))
                return response.status_code, f"answered {response.status_code}", asked
        except (httpx2.ConnectError, httpx2.ConnectTimeout) as error:
            outcome = f"could not connect: {error}"
        except httpx2.HTTPError as error:
            return 0, f"no answer: {type(error).__name__}", 0
    return 0, outcome, 0
