"""The commands that come with the published methods. They work on files and need no database."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import examshift_engine as engine
from examshift.cli import files, options, render
from examshift_engine import METHODS, Fault, InputError, Problem, Score, Timetable, formats
from examshift_engine.formats import ReadOptions
from examshift_engine.formats.writing import require_writable
from examshift_engine.messages import counted
from examshift_engine.methods import require_method
from examshift_engine.methods.assignment import MOST_RESIDUAL_PERCENT, SEARCH_SECONDS

Row = dict[str, Any]

_STUDY_DAYS = range(-3, 3)  # around the season's own length, as in the paper
_USUAL_METHODS = [name for name in METHODS if name != "mccollum"]
_NAMES = ", ".join(METHODS)
_COLUMNS = {"distance": "Violations", "penalty": "Penalty", **render.MEASURES}
_Seconds = Annotated[
    float, typer.Option("--seconds", callback=options.positive_seconds, help="The time limit of each run.")
]


def _split(values: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(part.strip() for value in values for part in value.split(",") if part.strip()))


def _row(problem: Problem, timetable: Timetable, score: Score) -> Row:
    scored = {name: getattr(score, name) for name in ("feasible", "distance", "penalty", "penalties")}
    return scored | asdict(engine.measures(problem, timetable))


def _solved(label: str, problem: Problem, method: str, **effort: Any) -> tuple[Row, bool]:
    """A run's row, and whether the user stopped it."""
    with render.working(label, None if effort["iterations"] else effort["seconds"], "penalty") as work:
        callbacks = {"on_progress": work.on_progress, "should_stop": work.should_stop}
        solution = engine.solve(problem, method=method, **effort, **callbacks)  # type: ignore[arg-type]
    facts = {name: getattr(solution, name, None) for name in ("seconds", "mended", "lower_bound")}
    return _row(problem, solution.timetable, solution.score) | facts, work.stopped


def _note(row: Row) -> str:
    if row.get("lower_bound") is not None:
        return (
            "optimal" if row["lower_bound"] == row["penalty"] else f"optimum at least {row['lower_bound']:,}"
        )
    return f"{counted(row['mended'], 'exam')} mended" if row.get("mended") else row.get("refused", "")


def _print_table(title: str, leading: dict[str, str], rows: list[Row]) -> None:
    columns = leading | _COLUMNS
    cells = [(*map(row.get, columns), _note(row)) for row in rows]
    render.print_table(title, (*columns.values(), "Note"), cells)


@options.with_read_options
def compare(
    source: files.InputPath,
    solutions: Annotated[
        list[Path] | None, typer.Argument(metavar="[SOLUTION]...", help="Existing timetables to score too.")
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            "--methods",
            metavar="NAMES",
            help=f"Any of {_NAMES}; or none. May be repeated. By default, all but mccollum.",
        ),
    ] = None,
    seconds: _Seconds = 10,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    iterations: options.Iterations = None,
    as_json: options.Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Solve one problem by several methods, and score them beside existing timetables."""
    names = [name for name in _split(methods or _USUAL_METHODS) if name != "none"]
    for name in names:
        require_method(name)
    imported = formats.parse_problem(formats.load_files(source), read)
    problem = imported.problem
    existing = {str(source): imported.timetable} if imported.timetable else {}
    existing |= {str(path): formats.read_timetable(path, problem, read) for path in solutions or ()}
    if not names and not existing:
        raise InputError(Fault("there is nothing to compare: name a method or a timetable", "--method"))
    if not as_json:
        render.print_assumptions(imported.assumptions)
        render.print_problem(problem)
    rows = [
        {"name": name, "kind": "timetable", **_row(problem, timetable, engine.check(problem, timetable))}
        for name, timetable in existing.items()
    ]
    effort = {"seconds": seconds, "seed": seed, "threads": threads, "iterations": iterations}
    for name in names:
        try:
            row, stopped = _solved(name, problem, name, **effort)
        except InputError as refusal:
            if any(fault.field != "method" for fault in refusal.faults):
                raise
            row, stopped = {"feasible": False, "refused": refusal.faults[0].message}, False
        rows.append({"name": name, "kind": "method", **row})
        if stopped:
            break
    rows.sort(key=lambda row: ("refused" in row, row.get("distance"), row.get("penalty")))
    if as_json:
        best = {"feasible": rows[0]["feasible"], "penalty": rows[0].get("penalty")}
        render.print_json(best | {"results": rows, "assumptions": imported.assumptions})
    else:
        _print_table(f"Best first ({problem.profile.name} profile)", {"name": "Timetable"}, rows)
    files.finish(rows[0]["feasible"])


def _open_days(problem: Problem) -> list[Any]:
    return [period.start.date() for period in problem.period_list if not period.closed]


def _usual_lengths(problem: Problem) -> list[int]:
    """The numbers of periods in seasons of a few days fewer and more."""
    own = _open_days(problem)
    longer = _open_days(engine.with_periods(problem, min(len(own) * max(_STUDY_DAYS) + len(own), 1000)))
    days, own_days = list(dict.fromkeys(longer)), len(set(own))
    lasts = [days[own_days + more - 1] for more in _STUDY_DAYS if 0 < own_days + more <= len(days)]
    return sorted({len(own), *(sum(day <= last for day in longer) for last in lasts)})


@options.with_read_options
def study(
    source: files.InputPath,
    lengths: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N,N,...", help="The numbers of periods to try. By default, from 3 days fewer to 2 more."
        ),
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=f"One of {_NAMES}.")] = "mansour",
    seconds: _Seconds = 10,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    iterations: options.Iterations = None,
    as_json: options.Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Solve with fewer and more periods, to see what a shorter exam season would cost."""
    require_method(method)
    asked = _split(lengths or ())
    if not all(length.isdecimal() and len(length) < 10 for length in asked):
        raise InputError(Fault("give numbers of periods, such as 24,28,32", "--lengths"))
    imported = formats.parse_problem(formats.load_files(source), read, with_timetable=False)
    problem = imported.problem
    try:
        counts = sorted(set(map(int, asked))) or _usual_lengths(problem)
        seasons = {count: engine.with_periods(problem, count) for count in counts}
    except InputError as error:
        raise InputError(*(Fault(fault.message, "--lengths") for fault in error.faults)) from None
    if not as_json:
        render.print_assumptions(imported.assumptions)
        render.print_problem(problem)
    effort = {"seconds": seconds, "seed": seed, "threads": threads, "iterations": iterations}
    rows = []
    for count, season in seasons.items():
        row, stopped = _solved(counted(count, "period"), season, method, **effort)
        days = _open_days(season)
        rows.append({"periods": count, "days": len(set(days)), "last_day": str(max(days)), **row})
        if stopped:
            break
    shortest = next((row["periods"] for row in rows if row["feasible"]), None)
    if as_json:
        summary = {"method": method, "feasible": shortest is not None, "shortest_feasible": shortest}
        render.print_json(summary | {"results": rows, "assumptions": imported.assumptions})
    else:
        title = f"Seasons by {method} ({problem.profile.name} profile)"
        _print_table(title, {"periods": "Periods", "days": "Days", "last_day": "Ends"}, rows)
        found = f"The shortest valid season found has {shortest}." if shortest else "None was valid."
        render.say(f"The season has {counted(len(_open_days(problem)), 'open period')} now. {found}")
    files.finish(shortest is not None)


@options.with_read_options
def rooms(
    source: files.InputPath,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help=files.OUT_HELP)],
    solution: files.SolutionPath = None,
    minimum: Annotated[
        int, typer.Option(min=0, metavar="STUDENTS", help="An exam with fewer students gets no room.")
    ] = 0,
    residual: Annotated[
        int,
        typer.Option(
            min=0,
            max=MOST_RESIDUAL_PERCENT,
            metavar="PERCENT",
            help="Open no further room for this share of an exam's students, or less.",
        ),
    ] = 0,
    keep_periods: Annotated[
        bool, typer.Option("--keep-periods", help="Never move an exam to another session of its day.")
    ] = False,
    changes: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write what --minimum and --residual assume, as events for --events."
        ),
    ] = None,
    as_json: options.Json = False,
    seconds: options.Seconds = SEARCH_SECONDS,
    *,
    read: ReadOptions,
) -> None:
    """Give rooms to a timetable whose periods are set: the fewest for each exam, shared only if need be."""
    state = files.load(source, solution, None, read)
    inputs = files.source_files(source, state.imported)
    files.refuse_overwriting([out], inputs)
    files.refuse_overwriting([changes], [*inputs, *filter(None, [solution])])
    if changes and changes.resolve() == out.resolve():
        raise InputError(Fault("give another file than --out", "--changes"))
    require_writable(out, state.problem)
    with render.working("Assigning rooms", None):
        factors: dict[str, Any] = {"minimum_students": minimum, "residual_percent": residual}
        result = engine.assign_rooms(
            state.problem, state.timetable, keep_periods=keep_periods, seconds=seconds, **factors
        )
    problem, timetable, written = result.problem, result.timetable, [str(out)]
    formats.write_timetable(out, problem, timetable)
    if changes:
        formats.write_changes(changes, result.changes)
        written.append(str(changes))
    retimed = {
        exam: at.period
        for exam, at in timetable.items()
        if exam in state.timetable and state.timetable[exam].period != at.period
    }
    if as_json:
        facts = {
            "retimed": retimed,
            "changes": result.changes,
            "out_of_time": result.out_of_time,
            "shortages": result.shortages,
            "files": written,
        }
        render.print_json(files.score_json(result.score) | facts | {"assumptions": state.assumptions})
        files.finish(result.score.feasible)
    render.print_assumptions(state.assumptions)
    for exam, period in retimed.items():
        render.say(
            f"{render.exam_name(problem, exam)} moves to another session: {render.when(problem, period)}"
        )
    if result.changes:
        roomless = sum(change.max_rooms == 0 for change in result.changes)
        render.say(
            f"{counted(roomless, 'exam')} without a room and {len(result.changes) - roomless} short of seats "
            f"are taken as valid.{'' if changes else ' --changes FILE records them as events.'}"
        )
    render.print_score(problem, result.timetable, result.score)
    if split := sum(len(at.rooms) > 1 for at in timetable.values()):
        render.say(
            f"{counted(split, 'exam')} split. This method splits an exam sooner than share a room; "
            "repair on the same times chooses rooms by your profile instead."
        )
    for shortage in result.shortages:
        render.say(shortage.message)
    if result.out_of_time:
        render.say("A valid seating was neither found nor ruled out. Allow more --seconds.")
    elif not result.score.feasible:
        kept = "periods" if keep_periods else "days"
        render.say(f"No valid seating keeps these {kept}. Run repair on the result to move the fewest exams.")
    files.finish(result.score.feasible, written)
