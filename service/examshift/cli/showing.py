"""Events, proposals and recorded changes as terminal text."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from examshift.cli import render
from examshift.cli.wording import FLAGS
from examshift_engine import Problem
from examshift_engine.formats.appointments import supervision_of
from examshift_engine.messages import counted, listed

if TYPE_CHECKING:
    from examshift.timetables.commands.recording import Recorded
    from examshift.timetables.domain.proposal import Proposal
    from examshift.timetables.domain.roster_effects import RosterEffect
    from examshift.timetables.domain.state import State
    from examshift.timetables.queries.history import Explanation, LoggedEvent
    from examshift.timetables.queries.verification import Verification


def local_time(time: datetime, problem: Problem | None = None) -> str:
    """In the timetable's zone, so that it can be given back to --at."""
    return f"{time.astimezone(ZoneInfo(problem.timezone) if problem else None):%Y-%m-%d %H:%M:%S}"


def hint(purpose: str, *words: str) -> None:
    render.say(f"{purpose}: examshift timetable {shlex.join(words)}", "dim")


def hint_at_decisions(timetable: str, proposal: Proposal) -> None:
    if proposal.changes_anything:
        anyway = () if proposal.mends_all_it_can else ("--allow-violations",)
        hint("To apply it", "accept", timetable, proposal.id, *anyway)
    if proposal.sittings and not proposal.arranged:
        hint("To arrange the special sittings instead", "sitting", timetable, proposal.id)


def print_events(problem: Problem, events: Sequence[LoggedEvent], title: str = "History") -> None:
    rows = [
        (str(item.version), local_time(item.at, problem), item.actor, item.summary, item.reason)
        for item in events
    ]
    render.print_table(title, ("Version", f"When ({problem.timezone})", "Who", "What", "Why"), rows)


def print_recorded(recorded: Recorded) -> None:
    render.print_assumptions(recorded.assumptions)
    for fault in recorded.rejects:
        render.say(f"Rejected: {FLAGS.fault(fault)}", "yellow")
    render.print_violations(recorded.violations)
    events = counted(recorded.events, "event")
    caused = counted(len(recorded.violations), "new violation") if recorded.violations else "no new violation"
    style = "bold yellow" if recorded.violations else "bold green"
    if recorded.dry_run:
        render.say(f"{events} would cause {caused}. Nothing was stored.", style)
    elif recorded.events:
        render.say(f"Recorded {events}, causing {caused}. Now at version {recorded.version}.", style)
    else:
        render.say(f"Nothing differs, so nothing was recorded. Still at version {recorded.version}.", style)


def print_new_sittings(before: State, after: State) -> None:
    problem, timetable = after.pair
    rows = [
        (
            render.exam_name(problem, sitting.exam),
            listed(sitting.students),
            render.place(problem, timetable.get(name)),
            supervision_of(problem, timetable, problem.papers[name]),
        )
        for name, sitting in problem.special_sittings.items()
        if name not in before.problem.special_sittings
    ]
    if rows:
        title = f"{counted(len(rows), 'special sitting')} arranged"
        render.print_table(title, ("Exam", "Students", "When and where", "Supervision"), rows)


def print_proposal(base: State, proposal: Proposal) -> None:
    problem = base.problem
    render.say(f"Proposal {proposal.id}, for version {proposal.base_version}", "bold underline")
    if proposal.purpose != "optimise":
        render.print_repair(*base.pair, proposal.as_repair(base), base.score)
        render.print_offers(() if proposal.arranged else proposal.sittings)
    elif not base.timetable:
        render.print_score(*proposal.applied_to(base).pair, proposal.as_repair(base).score)
    else:
        render.print_moves(problem, proposal.moves)
        render.print_violations(proposal.as_repair(base).score.violations)
        render.say(
            f"{counted(len(proposal.moves), 'move')} for {counted(proposal.students_affected, 'student')}.",
            "bold green" if proposal.feasible else "bold red",
        )
        render.print_effects(base.pair, proposal.applied_to(base).pair)
        render.say(f"Penalty {proposal.penalty_before:,} before, {proposal.penalty:,} after.", "dim")
        render.print_limits(problem, proposal.policy)
        if proposal.advice:
            render.say(proposal.advice)
    if proposal.roster and proposal.changes_anything:
        print_roster_effect(proposal.roster)
    if proposal.state != "open":
        why = f": {proposal.reason}" if proposal.reason else "."
        render.say(f"{proposal.state.capitalize()} by {proposal.decided_by}{why}")


def print_roster_effect(effect: RosterEffect) -> None:
    words = {"lost": "taken away", "gained": "given", "amended": "amended"}
    rows = [
        (f"{duty.start:%a %d %b %H:%M}", duty.room, duty.invigilator + " (chief)" * duty.chief, words[what])
        for what, duty in effect.rows
    ]
    if rows:
        render.print_table(
            "Changes of duty", ("When", "Room", "Invigilator", "Change"), rows[: render.MOST_ROWS]
        )
    if more := len(rows[render.MOST_ROWS :]):
        render.say(f"And {more:,} more.", "dim")
    render.say(f"{effect.summary}." if rows else "No duty changes.")
    for one in effect.shortfalls:
        render.say(f"{one.message}.", "yellow")


def print_explanation(problem: Problem, explanation: Explanation) -> None:
    name = render.exam_name(problem, explanation.exam)
    render.say(f"{name}: {render.place(problem, explanation.placement)}", "bold")
    for step in explanation.steps:
        render.say(f"\n{_headline(problem, step.event)}")
        origin = f"from {render.place(problem, step.before)} " if step.before else ""
        render.say(f"  {origin}to {render.place(problem, step.after)}")
        if step.because_of:
            render.say(f"  to make way for exam {step.because_of}")
        if step.serves:
            render.say(f"  to mend: {step.serves}")
        for cause in step.caused_by:
            render.say(f"  caused by {_headline(problem, cause)}")


def _headline(problem: Problem, event: LoggedEvent) -> str:
    why = f" ({event.reason})" if event.reason else ""
    return f"version {event.version}, {local_time(event.at, problem)}, {event.actor}: {event.summary}{why}"


def print_verification(found: Verification) -> None:
    for fault in found.faults:
        render.say(f"Fault: {fault}", "bold red")
    if found.ok:
        checked = f"{counted(found.version, 'event')} and {counted(found.snapshots, 'snapshot')}"
        render.say(f"The log is whole: {checked} verified.", "bold green")
        render.say(f"Last hash: {found.hash}", "dim")
