"""The FastAPI application."""

import threading
from importlib.metadata import version
from typing import Any

from fastapi import Depends, FastAPI
from fastapi.routing import APIRoute

from examshift.api import (
    administration,
    audit,
    colleagues,
    housekeeping,
    interactive_docs,
    mail,
    overview,
    problem_details,
    publishing,
    repairs,
    robustness,
    rosters,
    scenarios,
    season,
    seats,
    sharing,
    sheets,
    streams,
    timetables,
)
from examshift.api.addresses import PublicAddressMiddleware
from examshift.api.bodies import BodyMiddleware, refuse_first_faults
from examshift.api.metrics import Metrics
from examshift.api.middleware import AuthMiddleware
from examshift.timetables.repository import Repository
from examshift.webhooks.outbox import Message
from examshift.webhooks.published import PublishedMessage

_LOCAL_TIME = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?$"


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        # Only the error responses refer to this, and they do so by name.
        details = problem_details.ProblemDetails.model_json_schema(
            ref_template="#/components/schemas/{model}"
        )
        schemas = document["components"]["schemas"]
        for name, schema in {**details.pop("$defs"), "ProblemDetails": details}.items():
            schemas.setdefault(name, schema)
        for schema in schemas.values():
            # A period starts at a local time, whereas JSON Schema's date-time must have a zone.
            if (start := schema.get("properties", {}).get("start", {})).pop("format", None):
                start["pattern"] = _LOCAL_TIME
        return document


def _operation_id(route: APIRoute) -> str:
    return route.name


def create_app(repo: Repository) -> FastAPI:
    """Set `app.state.stopping` to end open streams before a shutdown."""
    app = _App(
        title="examshift",
        summary="Record changes to an exam timetable, repair it with the least disruption, and audit it.",
        version=version("examshift"),
        docs_url=None,  # FastAPI's own viewers load their scripts from a CDN
        redoc_url=None,
        dependencies=[Depends(refuse_first_faults)],
        generate_unique_id_function=_operation_id,
        separate_input_output_schemas=False,
    )
    app.state.repo, app.state.metrics, app.state.stopping = repo, Metrics(repo), threading.Event()
    for module in (
        timetables,
        overview,
        repairs,
        robustness,
        season,
        publishing,
        mail,
        rosters,
        sharing,
        seats,
        sheets,
        audit,
        streams,
        administration,
        colleagues,
        scenarios,
        housekeeping,
    ):
        app.include_router(module.router)
    app.include_router(administration.public)
    app.include_router(sharing.public)
    app.include_router(interactive_docs.router)
    app.webhooks.post("batch")(receive_batch)
    app.webhooks.post("publication")(receive_publication)
    problem_details.install(app)
    app.add_middleware(BodyMiddleware, settings=repo.settings)
    app.add_middleware(AuthMiddleware, repo=repo, metrics=app.state.metrics)
    if repo.settings.public_url:
        app.add_middleware(PublicAddressMiddleware, url=repo.settings.public_url)
    return app


def receive_batch(message: Message) -> None:
    """Sent for each batch of events, signed by the Standard Webhooks rules. Answer with any 2xx."""


def receive_publication(message: PublishedMessage) -> None:
    """Sent for each publication instead, to a webhook that follows the published version."""
