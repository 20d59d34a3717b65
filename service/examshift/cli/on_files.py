"""The commands that work on files and need no database."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

import examshift_engine as engine
from examshift.cli import options, render, repair_files
from examshift.cli.files import (
    OUT_HELP,
    EventFiles,
    InputPath,
    Loaded,
    SolutionPath,
    finish,
    load,
    refuse_overwriting,
    score_json,
    source_files,
)
from examshift_engine import Fault, InputError, Policy, Problem, Repair, Solution, Timetable, formats
from examshift_engine.answers import repairs_and_offers
from examshift_engine.deadline import Deadline
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.writing import require_writable
from examshift_engine.model.clock import policy_in_force
from examshift_engine.model.inputs import validated
from examshift_engine.model.papers import paper_called
from examshift_engine.scoring.cautions import cautions
from examshift_engine.scoring.counts import counts
from examshift_engine.solvers import SOLVE_SECONDS


def _write_all(out: Path, problem: Problem, timetables: Sequence[Timetable]) -> list[str]:
    paths = repair_files.numbered(out, len(timetables))
    for path, timetable in zip(paths, timetables, strict=True):
        formats.write_timetable(path, problem, timetable)
    return [str(path) for path in paths]


def _method_report(problem: Problem, solution: Solution) -> dict[str, Any]:
    own = {name: getattr(solution, name) for name in ("mended", "lower_bound")}
    return own | asdict(engine.measures(problem, solution.timetable))


def _repair_json(state: Loaded, repair: Repair) -> dict[str, Any]:
    names = ("status", "cost", "lower_bound", "seconds", "moves", "causes", "remedies", "advice")
    further = ("rest", "arranged", "reseated", "students_affected", "policy")
    after = repair.problem or state.problem, repair.timetable
    people = {"counts": counts(*after), "cautions": cautions((state.problem, state.timetable), after)}
    return score_json(repair.score) | {name: getattr(repair, name) for name in names + further} | people


@options.with_read_and_change_options
def check(
    source: InputPath,
    solution: SolutionPath = None,
    events: EventFiles = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Show every violation and hardship, and how tables were read.")
    ] = False,
    as_json: options.Json = False,
    now: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="As at this local time. In season, the default is the clock."),
    ] = None,
    *,
    read: ReadOptions,
) -> None:
    """Score a timetable: its violations, its penalty and the students in hardship."""
    time = validated(Policy, {"now": options.read_time(now)}).now if now else None
    state = load(source, solution, events, read, now=time)
    problem = state.problem
    score = engine.check(problem, state.timetable, now=time)
    hardships = engine.hardships(problem, state.timetable) if problem.profile.hardship else []
    unmet = engine.unmet_wishes(problem, state.timetable)
    if as_json:
        further = {"hardships": hardships, "unmet_wishes": unmet, "assumptions": state.assumptions}
        render.print_json(score_json(score) | further | {"counts": counts(problem, state.timetable)})
    else:
        most = None if everything else render.MOST_ROWS
        render.print_assumptions(state.assumptions)
        render.print_tables(state.imported.tables if everything else ())
        render.print_problem(problem)
        render.print_hardships(problem, hardships, most)
        render.print_unmet_wishes(unmet, most)
        render.print_score(problem, state.timetable, score, most)
    finish(score.feasible)


@options.with_read_options
def solve(
    source: InputPath,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help=OUT_HELP)],
    seconds: options.Seconds = SOLVE_SECONDS,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    iterations: options.Iterations = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(engine.METHODS)}.")
    ] = "default",
    alternatives: Annotated[
        int, typer.Option(min=1, max=10, help="Make this many distinct timetables and compare them.")
    ] = 1,
    as_json: options.Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Make a timetable from nothing, on all cores. Ctrl-C keeps the best so far."""
    imported = formats.parse_problem(formats.load_files(source), read, with_timetable=False)
    problem = imported.problem
    refuse_overwriting([out], source_files(source, imported))
    require_writable(out, problem)
    if not as_json:
        render.print_assumptions(imported.assumptions)
        render.print_tables(imported.tables)
        render.print_problem(problem)
    with render.working("Solving", None if iterations else seconds, "penalty") as work:
        solutions = engine.solve_several(
            problem,
            alternatives,
            seconds=seconds,
            seed=seed,
            threads=threads,
            iterations=iterations,
            method=method,
            on_progress=work.on_progress,
            should_stop=work.should_stop,
        )
    written = _write_all(out, problem, [solution.timetable for solution in solutions])
    best = solutions[0]
    by_method = {} if method == "default" else _method_report(problem, best)
    if as_json:
        others = [
            score_json(solution.score) | {"file": path}
            for solution, path in zip(solutions[1:], written[1:], strict=True)
        ]
        extras = {"seconds": best.seconds, "alternatives": others, "assumptions": imported.assumptions}
        render.print_json(
            score_json(best.score) | by_method | extras | {"counts": counts(problem, best.timetable)}
        )
        finish(best.feasible)
    if len(solutions) > 1:
        render.print_solutions(problem, solutions)
    if by_method:
        render.print_method_report(by_method)
    render.print_score(problem, best.timetable, best.score)
    finish(best.feasible, written)


@options.with_read_and_change_options
@options.with_policy
def repair(
    source: InputPath,
    solution: SolutionPath = None,
    events: EventFiles = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help=OUT_HELP)] = None,
    seconds: options.Seconds = 10,
    threads: options.Threads = 1,
    seed: options.Seed = 0,
    local: options.Local = False,
    choices: options.Choices = 1,
    notices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write who must be told what (.csv or .xlsx).")
    ] = None,
    sittings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the special sittings on offer, as events for --events."),
    ] = None,
    as_json: options.Json = False,
    keep_existing: options.KeepExisting = False,
    unset: options.Unset = None,
    *,
    limits: dict[str, Any],
    read: ReadOptions,
) -> None:
    """Find the smallest change that makes a timetable valid again after some events."""
    reading = Deadline(seconds)
    state = load(
        source, solution, events, read, now=validated(Policy, limits).now, keep_existing=keep_existing
    )
    problem, timetable = state.problem, state.timetable
    policy = policy_in_force(problem, options.laid_over(problem.policy, limits, unset))
    inputs = [*source_files(source, state.imported), *(events or ())]
    refuse_overwriting([out], inputs)
    refuse_overwriting([notices, sittings], [*inputs, *filter(None, [solution])])
    if out:
        require_writable(out, problem)
    if out and (keep_existing or policy.sitting_cost is not None):
        beside = [repair_files.changes_beside(path) for path in repair_files.numbered(out, choices)]
        refuse_overwriting(beside, inputs)
    if not as_json:
        render.print_assumptions(state.assumptions)
    spent = reading.elapsed
    with render.working("Repairing", seconds, "disruption") as work:
        repairs, offers = repairs_and_offers(
            problem,
            timetable,
            policy,
            count=choices,
            spent=spent,
            seconds=seconds,
            local=local,
            threads=threads or 1,
            seed=seed,
            on_progress=work.on_progress,
            should_stop=work.should_stop,
        )
    best = repairs[0]
    usable = best.feasible or bool(best.rest and (best.moves or best.arranged or best.reseated))
    if not best.feasible and out and solution and out.is_file() and out.samefile(solution):
        render.say(f"No valid timetable was found, so {out} was left as it is.", "yellow", render.err)
        out, usable = None, False
    written, notes = (
        repair_files.write_repairs(out, problem, repairs, with_acceptances=keep_existing) if out else ([], [])
    )
    if notices and usable:
        told = formats.notices(
            state.published,
            (best.problem or problem, best.timetable),
            best.policy.now if best.policy else None,
        )
        kind = "xlsx" if notices.suffix.lower() == ".xlsx" else "csv"
        formats.write_file(notices, formats.export_notices(told, kind).data)
        written.append(str(notices))
    if sittings:
        formats.write_changes(sittings, [offer.change for offer in offers])
        written.append(str(sittings))
    if as_json:
        others = [_repair_json(state, choice) for choice in repairs[1:]]
        extras = {
            "choices": others,
            "sittings": offers,
            "assumptions": [*state.assumptions, *notes],
            "files": written,
        }
        render.print_json(_repair_json(state, best) | extras)
        finish(best.feasible)
    _print_repairs(state, repairs, policy.now)
    render.print_assumptions(notes)
    render.print_offers(() if best.arranged else offers)
    if offers and not sittings and not best.arranged:
        render.say("To take these, write them with --sittings FILE and give that as a further --events.")
    if out is None and usable:
        render.say("The timetable was not saved; give --out FILE for that.")
    finish(best.feasible, written)


def _print_repairs(state: Loaded, repairs: Sequence[Repair], now: datetime | None) -> None:
    problem = state.problem
    before = engine.check(problem, state.timetable, now=now)
    if repairs[0].feasible:
        render.print_violations(before.violations)
    for number, choice in enumerate(repairs, 1):
        if len(repairs) > 1:
            render.say(f"Choice {number}", "bold underline")
        render.print_repair(problem, state.timetable, choice, before)
        render.say()
    if len(repairs) > 1:
        render.print_choices(problem, repairs)


@options.with_read_and_change_options
@options.with_policy
def suggest(
    source: InputPath,
    exam: Annotated[str, typer.Option("--exam", metavar="EXAM", help="The exam to move.")],
    solution: SolutionPath = None,
    events: EventFiles = None,
    seconds: options.Seconds = 10,
    as_json: options.Json = False,
    unset: options.Unset = None,
    *,
    limits: dict[str, Any],
    read: ReadOptions,
) -> None:
    """Rank every period by what moving one exam there costs, knock-on moves included."""
    state = load(source, solution, events, read, now=validated(Policy, limits).now)
    problem = state.problem
    policy = options.laid_over(problem.policy, limits, unset)
    exam = paper_called(exam, problem.papers)
    if exam not in problem.papers:
        raise InputError(Fault(f"there is no exam {exam}", "--exam"))
    with render.working("Trying each period", seconds):
        suggestions = engine.suggest(problem, state.timetable, exam, policy, seconds=seconds)
    if as_json:
        ranked = [
            {
                "period": one.period,
                "obstacle": one.obstacle,
                "out_of_time": one.out_of_time,
                "repair": one.repair and _repair_json(state, one.repair),
            }
            for one in suggestions
        ]
        render.print_json({"exam": exam, "suggestions": ranked, "assumptions": state.assumptions})
    else:
        render.print_assumptions(state.assumptions)
        render.say(f"{render.exam_name(problem, exam)}: {render.place(problem, state.timetable.get(exam))}\n")
        render.print_suggestions(problem, suggestions)
    finish(any(one.repair and one.repair.feasible for one in suggestions))


@render.errors()
def template(
    target: Annotated[
        Path | None, typer.Argument(metavar="PATH", help="A .xlsx file, or a folder for CSV files.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="PATH", help="The same as PATH.")] = None,
) -> None:
    """Write a filled example of every table, to copy from."""
    target = out or target or Path("examshift-template.xlsx")
    if target.suffix.lower() == ".xlsx":
        files = dict.fromkeys([target], *formats.template("xlsx").values())
    elif target.suffix and not target.is_dir():
        raise InputError(Fault("give a .xlsx file, or a folder for CSV files", str(target)))
    else:
        files = {target / name: data for name, data in formats.template("csv").items()}
    if taken := [path for path in files if path.exists()]:
        raise InputError(Fault("this file exists already, and a template replaces nothing", str(taken[0])))
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        formats.write_file(path, data)
    render.say(f"Wrote {target}. Try: examshift solve {target} --out timetable.csv --seconds 5")


COMMANDS = (check, solve, repair, suggest, template)
