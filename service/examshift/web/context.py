"""The request context of a page: the caller, the fields sent, and the timetable being looked at."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, Request, Response
from starlette.datastructures import UploadFile

from examshift.access.sessions import Visitor
from examshift.errors import Refusal
from examshift.mail import holds
from examshift.timetables.caller import Caller, Role
from examshift.timetables.commands.recording import Recorded
from examshift.timetables.domain.state import State
from examshift.timetables.queries import catalogue, unpublished
from examshift.timetables.repository import Repository
from examshift.web import session
from examshift.web.confirmation import confirmation
from examshift.web.fields import Fields, given, refusal
from examshift.web.rendering import render
from examshift.web.season import Season
from examshift.web.words import Words

MOST_FIELDS = 20_000  # above Starlette's 1,000: the import form sends one for each column of each table
MOST_FILES = 1_000  # Starlette's own default; a folder of tables is far smaller


@dataclass(frozen=True)
class RequestContext:
    """`fields` is the form of a POST, or else the query."""

    request: Request
    repo: Repository
    caller: Caller
    csrf_token: str
    fields: Fields

    def page(self, template: str, status: int = 200, **context: Any) -> Response:
        return render(template, status, ctx=self, **context)

    @property
    def visitor(self) -> Visitor:
        visitor: Visitor = self.request.state.visitor
        return visitor

    @property
    def may_import(self) -> bool:
        return self.caller.has_role("scheduler") and self.caller.timetable is None

    @property
    def form_caller(self) -> Caller:
        """The caller, such that a form sent twice is carried out once, and a stale preview not at all."""
        key = None
        if self.fields.flag("once"):
            key = hashlib.sha256(ascii((self.request.url.path, self.fields.pairs)).encode()).hexdigest()
        seen = self.fields.whole("seen")
        versions = None if seen is None else frozenset([seen])
        return replace(self.caller, idempotency_key=key, expected_versions=versions)

    def here(self, **changed: object) -> str:
        """This page's address with some of its query changed."""
        kept = {name: value for name, value in self.request.query_params.items() if name != "done"}
        return f"{self.request.url.path}?{urlencode(given(**kept | changed))}".removesuffix("?")


@dataclass(frozen=True)
class TimetableContext(RequestContext):
    """`state` is the version asked for, which by default is `newest`."""

    name: str
    state: State
    newest: State
    words: Words
    listing: catalogue.Listing

    @property
    def id(self) -> str:
        return self.state.id

    @property
    def scenario_of(self) -> str | None:
        """The live timetable's id, if this is a scenario."""
        return self.listing.parent_id

    @property
    def in_past(self) -> bool:
        return self.state.version < self.newest.version

    @cached_property
    def season(self) -> Season:
        return Season(self.state)

    @cached_property
    def publishing(self) -> unpublished.PublishingStatus | None:
        """None for a scenario, which is never published, and on the page that says the database is away."""
        try:
            return None if self.scenario_of else unpublished.status(self.repo, self.id)
        except Refusal:
            return None

    @cached_property
    def mail_warning(self) -> str | None:
        try:
            return holds.WARNING if holds.is_held(self.repo, self.id) else None
        except Refusal:
            return None

    def may(self, role: Role) -> bool:
        """Only decides which controls are shown. The use cases do the refusing."""
        return self.caller.has_role(role) and not (self.in_past or self.listing.archived_at)

    def url(self, path: str = "", /, **query: object) -> str:
        address = f"/timetables/{self.id}/{path}".removesuffix("/")
        return f"{address}?{urlencode(given(**query))}".removesuffix("?")

    def url_after(self, recorded: Recorded, path: str = "") -> str:
        """An address that confirms what was just recorded, if anything was."""
        return self.url(path, done=recorded.version if recorded.events else None)

    def view(self, path: str = "", /, **query: object) -> str:
        """An address that stays at the version being looked at."""
        return self.url(path, **query, version=self.state.version if self.in_past else None)

    def page(self, template: str, status: int = 200, **context: Any) -> Response:
        version = self.fields.whole("done")
        done = confirmation(self.repo, self.id, version) if version else None
        return super().page(template, status, **{"problem": self.state.problem, "done": done} | context)


async def _fields(request: Request) -> Fields:
    if request.method != "POST":
        return Fields(request.query_params.multi_items())
    session.require_same_origin(request)
    pairs, files, signed_in = [], {}, hasattr(request.state, "caller")
    async with request.form(max_fields=MOST_FIELDS, max_files=MOST_FILES if signed_in else 0) as form:
        for name, value in form.multi_items():
            if not isinstance(value, UploadFile):
                pairs.append((name, value))
            elif value.filename in files:
                raise refusal(name, f"two files are named {value.filename}; rename one")
            elif value.filename:
                files[value.filename] = await value.read()
    return Fields(pairs, files)


def _visitor(request: Request) -> Visitor:
    visitor = request.state.visitor = session.visitor_of(request)
    return visitor


AnyVisitor = Annotated[Visitor, Depends(_visitor)]


def _caller(request: Request, visitor: AnyVisitor) -> Caller:
    caller = request.state.caller = visitor.caller_for(request.path_params.get("timetable_id"))
    return caller


SentFields = Annotated[Fields, Depends(_fields)]


def _request_context(
    request: Request, caller: Annotated[Caller, Depends(_caller)], fields: SentFields
) -> RequestContext:
    """The caller comes first, so that a stranger's upload is never read."""
    ctx = RequestContext(request, request.app.state.repo, caller, session.csrf_token(request), fields)
    request.state.ctx = ctx
    if request.method == "POST":
        session.require_csrf_token(request, fields.text("proof"))
    return ctx


# This alone lets an observer in. A page that uses it shows nothing personal, or requires a role itself.
AnyRole = Annotated[RequestContext, Depends(_request_context)]


def _viewer_context(ctx: AnyRole) -> RequestContext:
    ctx.caller.require("viewer", ctx.caller.timetable)
    return ctx


SignedIn = Annotated[RequestContext, Depends(_viewer_context)]


def _timetable_context(timetable_id: str, ctx: SignedIn) -> TimetableContext:
    ctx.caller.require("viewer", timetable_id)
    repo = ctx.repo
    newest = repo.state(timetable_id)
    listing = catalogue.listing_of(repo, timetable_id)
    ctx = TimetableContext(
        **vars(ctx),
        name=listing.name,
        listing=listing,
        state=newest,
        newest=newest,
        words=Words(newest.problem),
    )
    ctx.request.state.ctx = ctx
    version, at = ctx.fields.whole("version"), ctx.fields.time("at")
    if version is None and at is None:
        return ctx
    state = repo.state(timetable_id, version=version, at=at)
    return replace(ctx, state=state, words=Words(state.problem))


InTimetable = Annotated[TimetableContext, Depends(_timetable_context)]
