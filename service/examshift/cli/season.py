"""The `timetable` commands for the standing policy, and for dealing with violations one by one."""

from typing import Annotated, Any

import typer

from examshift.cli import database, options, render, showing
from examshift.cli.database import Actor, Reason, TimetableName, Version
from examshift.cli.lazy import acceptances, accepting, recording, requests, settling, solving
from examshift_engine import InputError
from examshift_engine.model.policy import STANDING_OPTIONS

_Ids = Annotated[list[str], typer.Argument(metavar="ID...", help="As `timetable violations` lists them.")]


@options.with_standing_options
def policy(
    timetable: TimetableName,
    unset: options.Unset = None,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
    *,
    limits: dict[str, Any],
) -> None:
    """Show the limits that every repair keeps to, or change those that are given."""
    with database.open_timetable(timetable) as (repo, key):
        standing = options.laid_over(repo.state(key).problem.policy, limits, unset)
        if limits or unset:
            recording.set_policy(repo, database.caller(actor), key, standing, reason=reason)
    if as_json:
        return render.print_json({name: getattr(standing, name) for name in STANDING_OPTIONS})
    render.say(f"Standing policy: {'; '.join(standing.limits()) or 'no limits'}.")


def violations(timetable: TimetableName, version: Version = None, as_json: options.Json = False) -> None:
    """List the violations with their ids: those that count, those accepted, and those that are past."""
    with database.open_timetable(timetable) as (repo, key):
        state = repo.state(key, version=version)
    score, accepted = state.score, acceptances.list_acceptances(state)
    if as_json:
        return render.print_json({"violations": score.violations, "accepted": accepted, "past": score.past})
    for title, found in (("To be mended", score.violations), ("Past", score.past)):
        if found:
            render.print_table(title, ("Id", "What is wrong"), [(one.id, one.message) for one in found])
    if accepted:
        rows = [(one.id, one.message, one.reason, "" if one.holds else "worse since") for one in accepted]
        render.print_table("Accepted", ("Id", "What is wrong", "Why", "Note"), rows)
    if not score.violations:
        render.say("No violation counts.", "bold green")


def accept_violation(
    timetable: TimetableName,
    ids: _Ids,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why the office can live with it.")],
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Live with violations: they stay visible, and no repair mends them or makes them worse."""
    with database.open_timetable(timetable) as (repo, key):
        recorded = accepting.accept(repo, database.caller(actor), key, ids, reason=reason)
    if as_json:
        return render.print_json(recorded)
    showing.print_recorded(recorded)


def end_acceptance(
    timetable: TimetableName,
    ids: _Ids,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
) -> None:
    """Let accepted violations count again."""
    with database.open_timetable(timetable) as (repo, key):
        recorded = accepting.end(repo, database.caller(actor), key, ids, reason=reason)
    if as_json:
        return render.print_json(recorded)
    showing.print_recorded(recorded)


@options.with_policy
def settle(
    timetable: TimetableName,
    move: Annotated[list[str] | None, typer.Option(metavar="ID", help="Mend this by moves alone.")] = None,
    sitting: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Arrange a sitting for this.")
    ] = None,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Live with this; needs --reason.")
    ] = None,
    proposal: Annotated[str | None, typer.Option(metavar="ID", help="Take its offers and limits.")] = None,
    seconds: options.Seconds = 10,
    reason: Reason = None,
    actor: Actor = None,
    as_json: options.Json = False,
    unset: options.Unset = None,
    *,
    limits: dict[str, Any],
) -> None:
    """Choose move, sitting or accept for each violation, and propose the repair of the rest."""
    ways = {"move": move, "sitting": sitting, "accept": accept}
    chosen = {(name, way) for way, ids in ways.items() for name in ids or ()}
    if not chosen or len(dict(chosen)) < len(chosen):
        raise InputError("give each violation's id to one of --move, --sitting and --accept")
    values = {"choices": dict(sorted(chosen)), "proposal": proposal, "reason": reason, "seconds": seconds}
    request = requests.SettleRequest.naming(**options.named(limits, unset), **values)
    with database.open_timetable(timetable) as (repo, key):
        with render.working("Repairing", seconds, "disruption") as work:
            callbacks = solving.Callbacks(work.on_progress, work.should_stop)
            settled = settling.settle(repo, database.caller(actor), key, request, callbacks)
        base = repo.state(key, version=settled.proposal.base_version)
        before = repo.state(key, version=settled.recorded.version - settled.recorded.events)
        after = repo.state(key, version=settled.recorded.version)
    if as_json:
        render.print_json(settled)
    else:
        if settled.recorded.events:
            showing.print_new_sittings(before, after)
            showing.print_recorded(settled.recorded)
        showing.print_proposal(base, settled.proposal)
        showing.hint_at_decisions(timetable, settled.proposal)
    raise typer.Exit(0 if settled.proposal.feasible else 1)
