"""The menu of the Settings section. A page's own module adds its entry, with `offer`."""

from dataclasses import dataclass

from examshift.timetables.caller import Caller, Role


@dataclass(frozen=True)
class Entry:
    """A `path` that starts with a slash is for the whole service; any other is under the timetable's."""

    order: int
    title: str
    path: str
    role: Role
    about: str
    unlimited: bool  # not for a caller who is limited to one timetable
    live_only: bool  # not in a scenario

    @property
    def whole_service(self) -> bool:
        return self.path.startswith("/")


_ENTRIES: list[Entry] = []


def offer(
    title: str,
    path: str,
    about: str,
    *,
    role: Role,
    order: int,
    unlimited: bool = False,
    live_only: bool = False,
) -> None:
    """`role` only decides who is shown the entry. The page and its commands do the refusing."""
    _ENTRIES.append(Entry(order, title, path, role, about, unlimited, live_only))


def entries_for(caller: Caller, *, whole_service: bool, in_scenario: bool = False) -> list[Entry]:
    found = (one for one in _ENTRIES if one.whole_service == whole_service and caller.has_role(one.role))
    found = (
        one
        for one in found
        if not (one.unlimited and caller.timetable) and not (one.live_only and in_scenario)
    )
    return sorted(found, key=lambda one: (one.order, one.title))
