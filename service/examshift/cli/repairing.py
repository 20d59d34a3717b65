"""The `timetable` commands that ask for proposals and decide on them."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.database import Actor, Reason, TimetableName
from examshift.cli.lazy import decisions, history, proposals, repository, requests, solving, suggestions
from examshift_engine.model.papers import paper_called, paper_name
from examshift_engine.solvers import MOST_THREADS

if TYPE_CHECKING:
    from examshift.timetables.domain.proposal import Proposal

_Accept = Annotated[
    bool, typer.Option("--accept", help="Accept the proposal at once, if it mends all that can be mended.")
]
_Exam = Annotated[str, typer.Argument(help="The exam or sitting.")]
ProposalId = Annotated[str | None, typer.Argument(help="The proposal's id; by default, the newest open one.")]


def _present(
    repo: "repository.Repository",
    name: str,
    found: Sequence["Proposal"],
    accepting: bool,
    reason: str | None,
    as_json: bool,
) -> NoReturn:
    """Show new proposals, the best first, and accept that one if asked to."""
    best, timetable = found[0], found[0].timetable_id
    base = repo.state(timetable, version=best.base_version)
    if not as_json:
        for proposal in found:
            showing.print_proposal(base, proposal)
            render.say()
        if len(found) > 1:
            render.print_choices(base.problem, [proposal.as_repair(base) for proposal in found])
    if accepting and best.mends_all_it_can and best.changes_anything:
        decisions.accept(repo, database.caller(best.actor), timetable, best.id, reason=reason)
        best = proposals.get(repo, timetable, best.id)
    if as_json:
        render.print_json(dict(best) | {"choices": found[1:]})
    elif best.accepted_version:
        render.say(f"Accepted. Now at version {best.accepted_version}.", "bold green")
    else:
        showing.hint_at_decisions(name, best)
    raise typer.Exit(0 if best.feasible else 1)


@options.with_policy
def repair(
    timetable: TimetableName,
    seconds: options.Seconds = 10,
    threads: options.Threads = 1,
    seed: options.Seed = 0,
    local: options.Local = False,
    choices: options.Choices = 1,
    accept: _Accept = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
    unset: options.Unset = None,
    *,
    limits: dict[str, Any],
) -> None:
    """Propose the smallest change that makes the timetable valid."""
    values = {"seconds": seconds, "threads": threads or 1, "seed": seed, "local": local}
    with database.open_timetable(timetable) as (repo, key):
        caller = database.caller(actor)
        with render.working("Repairing", seconds, "disruption") as work:
            callbacks = solving.Callbacks(work.on_progress, work.should_stop)
            if choices > 1:
                request = requests.ChoicesRequest.naming(
                    **options.named(limits, unset), count=choices, **values
                )
                found = solving.propose_choices(repo, caller, key, request, callbacks)
            else:
                found = [
                    solving.propose(
                        repo,
                        caller,
                        key,
                        requests.RepairRequest.naming(**options.named(limits, unset), **values),
                        callbacks,
                    )
                ]
        _present(repo, timetable, found, accept, reason, as_json)


@options.with_policy
def optimise(
    timetable: TimetableName,
    seconds: options.Seconds = 60,
    max_students: Annotated[
        int | None, typer.Option(min=0, max=10**6, metavar="N", help="At most N students in moved exams.")
    ] = None,
    rooms_only: Annotated[
        bool, typer.Option("--rooms-only", help="Change no exam's period, unless to mend a violation.")
    ] = False,
    threads: options.Threads = None,
    seed: options.Seed = 0,
    iterations: options.Iterations = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="Any other starts from nothing.")] = "default",
    accept: _Accept = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
    unset: options.Unset = None,
    *,
    limits: dict[str, Any],
) -> None:
    """Propose a first timetable, or a better one within --max-moved and --max-students."""
    values = {"seconds": seconds, "max_students": max_students, "seed": seed, "iterations": iterations}
    values["rooms_only"] = rooms_only or None
    threads = threads or min(os.cpu_count() or 1, MOST_THREADS)
    with database.open_timetable(timetable) as (repo, key):
        request = requests.OptimiseRequest.naming(
            **options.named(limits, unset), threads=threads, method=method, **values
        )
        with render.working("Optimising", None if iterations else seconds, "penalty") as work:
            callbacks = solving.Callbacks(work.on_progress, work.should_stop)
            found = solving.propose(repo, database.caller(actor), key, request, callbacks)
        _present(repo, timetable, [found], accept, reason, as_json)


@options.with_policy
def suggest(
    timetable: TimetableName,
    exam: _Exam,
    seconds: options.Seconds = 10,
    as_json: options.Json = False,
    unset: options.Unset = None,
    *,
    limits: dict[str, Any],
) -> None:
    """Rank every period by what moving one exam there costs, knock-on moves included."""
    with database.open_timetable(timetable) as (repo, key):
        state = repo.state(key)
        exam = paper_called(exam, state.problem.papers)
        with render.working("Ranking periods", seconds):
            found = suggestions.suggest(
                repo,
                state,
                requests.SuggestionsRequest.naming(
                    **options.named(limits, unset), exam=exam, seconds=seconds
                ),
            )
    if as_json:
        return render.print_json({"items": [suggestions.RankedPeriod.of(item) for item in found]})
    render.print_suggestions(state.problem, found)
    showing.hint("To take one", "move", timetable, paper_name(exam), "PERIOD")


@options.with_policy
def move(
    timetable: TimetableName,
    exam: _Exam,
    period: Annotated[str, typer.Argument(help="The id of its new period.")],
    seconds: options.Seconds = 10,
    accept: _Accept = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
    unset: options.Unset = None,
    *,
    limits: dict[str, Any],
) -> None:
    """Propose holding an exam in another period, with the knock-on moves that this takes."""
    with database.open_timetable(timetable) as (repo, key):
        exam = paper_called(exam, repo.state(key).problem.papers)
        request = requests.MoveRequest.naming(
            **options.named(limits, unset), exam=exam, period=period, seconds=seconds
        )
        with render.working("Finding the moves", seconds):
            found = solving.propose_move(repo, database.caller(actor), key, request)
        _present(repo, timetable, [found], accept, reason, as_json)


def proposals_(
    timetable: TimetableName,
    proposal: Annotated[str | None, typer.Argument(help="Show this one in full.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the latest proposals, or show one."""
    with database.open_timetable(timetable) as (repo, key):
        if proposal:
            one = proposals.as_it_stands(repo, key, proposal)
            if as_json:
                return render.print_json(one)
            showing.print_proposal(repo.state(key, version=one.base_version), one)
            if proposals.standing(one, newest := repo.state(key)) == "overtaken":
                render.say(
                    f"It can no longer be accepted: {proposals.obstacle(one, newest) or 'all is mended'}.",
                    "yellow",
                )
            return None
        found = proposals.list_proposals(repo, key)
    if as_json:
        return render.print_json({"items": found})
    headings = ("Id", "For version", "Kind", "Status", "Moves", "Students", "Cautions", "By", "State")
    rows = [
        (
            p.id,
            p.base_version,
            p.purpose,
            p.status,
            len(p.moves),
            p.students_affected,
            "; ".join(one.in_brief for one in p.cautions),
            p.actor,
            p.state,
        )
        for p in found
    ]
    render.print_table("Proposals, newest first", headings, rows)


def accept(
    timetable: TimetableName,
    proposal: ProposalId = None,
    allow_violations: Annotated[
        bool, typer.Option("--allow-violations", help="Let it create the violations that it lists itself.")
    ] = False,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Apply a proposal, if it is still needed, is in time, fits the timetable and creates no violation."""
    with database.open_timetable(timetable) as (repo, key):
        proposal = proposal or proposals.newest_open(repo, key)
        recorded = decisions.accept(
            repo, database.caller(actor), key, proposal, reason=reason, allow_violations=allow_violations
        )
        if as_json:
            return render.print_json(recorded)
        remaining = repo.state(key, version=recorded.version).score.violations
    render.print_violations(remaining)
    if recorded.roster:
        showing.print_roster_effect(recorded.roster)
    render.say(f"{recorded.summary}.")
    render.say(f"Accepted proposal {proposal}. Now at version {recorded.version}.", "bold green")


def reject(
    timetable: TimetableName,
    proposal: ProposalId = None,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Turn a proposal down."""
    with database.open_timetable(timetable) as (repo, key):
        rejected = decisions.reject(
            repo, database.caller(actor), key, proposal or proposals.newest_open(repo, key), reason=reason
        )
    if as_json:
        return render.print_json(rejected)
    render.say(f"Rejected proposal {rejected.id}.")


def sitting(
    timetable: TimetableName,
    proposal: ProposalId = None,
    offer: Annotated[
        list[int] | None, typer.Option(min=1, metavar="N", help="Take only the Nth offer. May be repeated.")
    ] = None,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Arrange the special sittings that a proposal offers, instead of its moves."""
    with database.open_timetable(timetable) as (repo, key):
        offers = [number - 1 for number in offer] if offer else None
        proposal = proposal or proposals.newest_open(repo, key)
        recorded = decisions.choose_sittings(
            repo, database.caller(actor), key, proposal, offers, reason=reason
        )
        if as_json:
            return render.print_json(recorded)
        first = recorded.version - recorded.events
        for event in history.events(repo, key, after=first, limit=recorded.events).items:
            render.say(f"{event.summary}.")
    showing.print_recorded(recorded)
