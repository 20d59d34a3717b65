"""Routes for tokens, calendar links, webhooks and operations."""

from typing import Annotated

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from examshift import backup
from examshift.access import links, tokens
from examshift.access.links import Link, NewLink
from examshift.access.tokens import NewToken, Token
from examshift.api import common, feeds
from examshift.api.common import TIMETABLE, Body, Items, file_responses
from examshift.api.dependencies import Admin, Limit, Monitor, Repo, Scheduler
from examshift.api.problem_details import documented
from examshift.timetables.caller import Name, Role
from examshift.timetables.queries import catalogue
from examshift.timetables.queries.calendars import CalendarKind
from examshift.webhooks import subscriptions
from examshift.webhooks.subscriptions import Delivery, Follows, NewWebhook, Webhook
from examshift_engine.model.fields import Id, Text

router = common.router("Administration")
public = APIRouter(tags=["Without a token"], responses=documented(503))
public.include_router(feeds.router)

_BODY_ERRORS = documented(400, 413)
_JSON_LINES = "application/x-ndjson"


class TokenRequest(Body):
    name: Annotated[Name, Field(examples=["student records"])]
    role: Annotated[Role, Field(examples=["feeder"])]
    timetable_id: Id | None = None


class LinkRequest(Body):
    kind: CalendarKind = "student"
    subject: Annotated[Id, Field(examples=["S00017"])]


class WebhookRequest(Body):
    url: Annotated[Text, Field(examples=["https://records.example.edu/hooks/exams"])]
    moves_only: bool = False
    follows: Follows = Field("working", description="Each batch of events, or each publication.")


class Health(BaseModel):
    status: str


@public.get("/healthz")
def check_health(repo: Repo) -> Health:
    """200 when the server is up and its database answers."""
    repo.ping()
    return Health(status="ok")


@public.get("/readyz")
async def check_readiness(repo: Repo) -> Health:
    """200 when the database can also store a write: it is not read-only, and its disk has room."""
    await repo.readiness.require()
    return Health(status="ok")


@router.get("/metrics", response_class=Response, responses=file_responses("text/plain"))
def read_metrics(request: Request, caller: Monitor) -> Response:
    caller.require("monitor", None)
    return Response(request.app.state.metrics.text(), media_type=CONTENT_TYPE_LATEST)


@router.get(f"{TIMETABLE}/log", response_class=StreamingResponse, responses=file_responses(_JSON_LINES))
def export_log(timetable_id: str, _: Admin, repo: Repo) -> StreamingResponse:
    """The whole log with its proposals, which `examshift restore` reads."""
    catalogue.name_of(repo, timetable_id)
    backup.check_logs(repo, [timetable_id])
    return StreamingResponse(backup.dump(repo, [timetable_id]), media_type=_JSON_LINES)


@router.post("/v1/tokens", status_code=201, responses=_BODY_ERRORS)
def create_token(caller: Admin, repo: Repo, body: TokenRequest) -> NewToken:
    return tokens.create(repo, caller, body.name, body.role, body.timetable_id)


@router.get("/v1/tokens")
def list_tokens(caller: Admin, repo: Repo) -> Items[Token]:
    return Items[Token](items=tokens.list_tokens(repo, caller))


@router.delete("/v1/tokens/{token_id}")
def revoke_token(token_id: str, caller: Admin, repo: Repo) -> Token:
    return tokens.revoke(repo, caller, token_id)


@router.post(f"{TIMETABLE}/links", status_code=201, responses=_BODY_ERRORS | documented(409))
def create_link(timetable_id: str, caller: Scheduler, repo: Repo, body: LinkRequest) -> NewLink:
    """A private calendar feed for one student, member of staff or room."""
    return links.create(repo, caller, timetable_id, body.kind, body.subject)


@router.get(f"{TIMETABLE}/links")
def list_links(timetable_id: str, caller: Scheduler, repo: Repo, subject: str | None = None) -> Items[Link]:
    return Items[Link](items=links.list_links(repo, caller, timetable_id, subject))


@router.delete(f"{TIMETABLE}/links/{{link_id}}")
def revoke_link(timetable_id: str, link_id: str, caller: Scheduler, repo: Repo) -> Link:
    return links.revoke(repo, caller, timetable_id, link_id)


@router.post(f"{TIMETABLE}/webhooks", status_code=201, responses=_BODY_ERRORS | documented(409))
def create_webhook(timetable_id: str, caller: Admin, repo: Repo, body: WebhookRequest) -> NewWebhook:
    return subscriptions.create(
        repo, caller, timetable_id, body.url, moves_only=body.moves_only, follows=body.follows
    )


@router.get(f"{TIMETABLE}/webhooks")
def list_webhooks(timetable_id: str, caller: Admin, repo: Repo) -> Items[Webhook]:
    return Items[Webhook](items=subscriptions.list_webhooks(repo, caller, timetable_id))


@router.delete(f"{TIMETABLE}/webhooks/{{webhook_id}}")
def remove_webhook(timetable_id: str, webhook_id: str, caller: Admin, repo: Repo) -> Webhook:
    return subscriptions.remove(repo, caller, timetable_id, webhook_id)


@router.get(f"{TIMETABLE}/webhooks/{{webhook_id}}/deliveries")
def list_deliveries(
    timetable_id: str, webhook_id: str, caller: Admin, repo: Repo, limit: Limit = 100
) -> Items[Delivery]:
    """Newest first."""
    return Items[Delivery](items=subscriptions.deliveries(repo, caller, timetable_id, webhook_id, limit))
