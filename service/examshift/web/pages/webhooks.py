"""A timetable's webhooks, and their deliveries."""

from typing import Any

from fastapi import Response

from examshift.web import routing, settings_menu
from examshift.web.context import InTimetable, TimetableContext
from examshift.webhooks import subscriptions
from examshift_engine import InputError

router = routing.router(routing.TIMETABLE + "/webhooks")

DELIVERIES_SHOWN = 20

settings_menu.offer(
    "Webhooks",
    "webhooks",
    "Other systems that are told of each change.",
    role="admin",
    order=50,
    live_only=True,
)


def _page(ctx: TimetableContext, status: int = 200, **context: Any) -> Response:
    target = ctx.repo, ctx.caller, ctx.id
    found = [
        (one, subscriptions.deliveries(*target, one.id, DELIVERIES_SHOWN))
        for one in subscriptions.list_webhooks(*target)
    ]
    return ctx.page("webhooks", status, webhooks=found, **context)


@router.get("")
def list_webhooks(ctx: InTimetable) -> Response:
    return _page(ctx)


@router.post("")
def add_webhook(ctx: InTimetable) -> Response:
    fields = ctx.fields
    try:
        made = subscriptions.create(
            ctx.repo,
            ctx.caller,
            ctx.id,
            fields.text("url"),
            moves_only=fields.flag("moves_only"),
            follows="working" if fields.text("follows") == "working" else "published",
        )
    except InputError as error:
        return _page(ctx, 422, faults=error.faults)
    return ctx.page("new_webhook", made=made)


@router.post("/{webhook_id}/remove")
def remove_webhook(ctx: InTimetable, webhook_id: str) -> Response:
    subscriptions.remove(ctx.repo, ctx.caller, ctx.id, webhook_id)
    return routing.go_to(ctx.url("webhooks", removed=1))
