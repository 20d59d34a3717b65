"""The service's modules, each imported on first use, so that help and the commands on files start quickly."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from examshift_engine.lazy import LazyModule

if TYPE_CHECKING:
    from examshift import backup, logs, server, settings, web
    from examshift.access import colleagues, tokens
    from examshift.timetables import repository, requests
    from examshift.timetables.commands import (
        accepting,
        branching,
        decisions,
        demo,
        erasing,
        housekeeping,
        importing,
        profiles,
        publishing,
        recording,
        settling,
        solving,
        terms,
        undo,
    )
    from examshift.timetables.queries import (
        acceptances,
        calendars,
        catalogue,
        history,
        personal_data,
        proposals,
        publication_requests,
        publications,
        quality,
        scenarios,
        stress,
        suggestions,
        unpublished,
        verification,
    )

_PACKAGES = ("", ".access", ".timetables", ".timetables.commands", ".timetables.queries")


if not TYPE_CHECKING:

    def __getattr__(name: str) -> LazyModule:
        for package in _PACKAGES:
            if find_spec(found := f"examshift{package}.{name}"):
                return LazyModule(found)
        raise AttributeError(name)
