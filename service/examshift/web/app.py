"""Adding the console to the application."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from examshift.timetables.repository import Repository
from examshift.web import pages, routing

_PAGES = [import_module(f"{pages.__name__}.{found.name}") for found in iter_modules(pages.__path__)]


class _Assets(StaticFiles):
    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers["Cache-Control"] = "no-cache"  # kept, but checked, so that an upgrade shows at once
        return response


def mount(app: FastAPI, repo: Repository) -> None:
    app.state.repo = repo
    for module in _PAGES:
        app.include_router(module.router, include_in_schema=False)
    app.mount("/assets", _Assets(packages=[("examshift.web", "assets")]))
    for_programs: Any = app.exception_handlers[HTTPException]

    async def no_such_route(request: Request, error: Exception) -> Any:
        if "text/html" in request.headers.get("accept", "") and not request.url.path.startswith("/v1/"):
            return routing.secured(routing.failure_page(request, error))
        return await for_programs(request, error)

    app.add_exception_handler(HTTPException, no_such_route)
