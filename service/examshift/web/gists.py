"""What a change came to, where its events cannot say: they know nothing of what was there before."""

from collections.abc import Iterable

from examshift.timetables.domain.state import Pair
from examshift.timetables.queries import history
from examshift.timetables.queries.history import LoggedEvent
from examshift.timetables.repository import Repository
from examshift.web.words import clock, day, label
from examshift_engine import Profile
from examshift_engine.messages import counted
from examshift_engine.model.inputs import values_of
from examshift_engine.model.papers import students_in

GIST_TYPES = ("period_removed", "profile_changed")  # a new start ends by removing the old period
MOST_GISTS = 6  # on a page, as each replays two versions


def new_start(before: Pair, after: Pair) -> str | None:
    """For a period that has given way to another, with the same exams."""
    gone, come = (
        [period for name, period in one.periods.items() if name not in other.periods]
        for one, other in ((before[0], after[0]), (after[0], before[0]))
    )
    if len(gone) != 1 or len(come) != 1:
        return None
    held, still_held = (
        {name for name, at in timetable.items() if at.period == period.id}
        for timetable, period in ((before[1], gone[0]), (after[1], come[0]))
    )
    if held != still_held:
        return None
    old, new, papers = gone[0].start, come[0].start, [after[0].papers[name] for name in held]
    students = students_in(papers)
    starts = f"{'' if old.date() == new.date() else f'on {day(new)} '}at {clock(new)}"
    reach = f"{counted(len({one.exam for one in papers}), 'exam')}, {counted(students, 'student')}"
    return f"{day(old)} {clock(old)} now starts {starts}: {reach}"


def new_weights(before: Profile, after: Profile) -> str | None:
    old = values_of(before)
    changed = [
        f"{label(name)}: {_shown(old[name])} to {_shown(value)}"
        for name, value in values_of(after).items()
        if name != "name" and value != old[name]
    ]
    return f"Weights changed. {'; '.join(changed)}" if changed else None


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return ", ".join(map(str, value)) or "none"
    return "none" if value is None else str(value)


def gists(repo: Repository, timetable: str, events: Iterable[LoggedEvent]) -> dict[int, str]:
    """By version, for the first few of these events that have one."""
    found = {}
    for event in [one for one in events if one.type in GIST_TYPES and one.batch > 1][:MOST_GISTS]:
        if gist := _gist(repo, timetable, event):
            found[event.version] = gist
    return found


def _gist(repo: Repository, timetable: str, event: LoggedEvent) -> str | None:
    def pair_at(version: int) -> Pair:
        return repo.state(timetable, version=version).pair

    if event.type == "profile_changed":
        return new_weights(pair_at(event.version - 1)[0].profile, pair_at(event.version)[0].profile)
    if history.events(repo, timetable, versions=[event.batch]).items[0].type != "period_added":
        return None
    return new_start(pair_at(event.batch - 1), pair_at(event.version))
