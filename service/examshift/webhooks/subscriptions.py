"""Setting and inspecting webhooks, which only an admin may do."""

import base64
import secrets
from datetime import datetime
from typing import Literal

from pydantic import BaseModel
from sqlmodel import col, delete, select

from examshift.store.tables import DeliveryRow, WebhookRow, owned_row
from examshift.timetables.caller import Caller
from examshift.timetables.lifetime import require_live
from examshift.timetables.repository import Repository
from examshift.timetables.state_cache import tip_of
from examshift.webhooks.targets import allowed_addresses, parse_target

Follows = Literal["working", "published"]


class Webhook(BaseModel):
    """`disabled_at` is set when the receiver answers 410 Gone."""

    id: str
    timetable_id: str
    url: str
    moves_only: bool
    created_at: datetime
    disabled_at: datetime | None
    follows: Follows = "working"


class NewWebhook(Webhook):
    """`secret` signs the messages, and is shown only this once."""

    secret: str


class Delivery(BaseModel):
    """The message about the batch that ends at `version`. `outcome` is that of the last attempt."""

    version: int
    state: Literal["pending", "delivered", "failed"]
    attempts: int
    due_at: datetime
    outcome: str | None


def create(
    repo: Repository,
    caller: Caller,
    timetable: str,
    url: str,
    *,
    moves_only: bool = False,
    follows: Follows = "working",
) -> NewWebhook:
    """The receiver hears of every event from now on, or of every publication if it `follows` those."""
    caller.require("admin", timetable)
    allowed_addresses(parse_target(url), repo.settings.webhook_private_addresses)
    secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
    with repo.database.write() as session:
        version = tip_of(session, timetable).version
        require_live(session, timetable)
        row = WebhookRow(
            timetable_id=timetable,
            url=url,
            secret=secret,
            moves_only=moves_only,
            follows=follows,
            relayed_version=version,
        )
        session.add(row)
    return NewWebhook(**row.model_dump())


def list_webhooks(repo: Repository, caller: Caller, timetable: str) -> list[Webhook]:
    caller.require("admin", timetable)
    query = select(WebhookRow).filter_by(timetable_id=timetable).order_by(col(WebhookRow.created_at))
    with repo.database.read() as session:
        tip_of(session, timetable)
        return [Webhook(**row.model_dump()) for row in session.exec(query)]


def remove(repo: Repository, caller: Caller, timetable: str, webhook: str) -> Webhook:
    caller.require("admin", timetable)
    with repo.database.write() as session:
        row = owned_row(session, WebhookRow, timetable, webhook, lock=True)
        session.exec(delete(DeliveryRow).where(col(DeliveryRow.webhook_id) == webhook))
        session.delete(row)
        return Webhook(**row.model_dump())


def deliveries(
    repo: Repository, caller: Caller, timetable: str, webhook: str, limit: int = 100
) -> list[Delivery]:
    """Newest first."""
    caller.require("admin", timetable)
    query = select(DeliveryRow).filter_by(webhook_id=webhook).order_by(col(DeliveryRow.version).desc())
    with repo.database.read() as session:
        owned_row(session, WebhookRow, timetable, webhook)
        return [Delivery(**row.model_dump()) for row in session.exec(query.limit(limit))]
