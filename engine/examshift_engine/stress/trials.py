"""Running a stress test: each change is made to a copy of the timetable, and repaired."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from examshift_engine.deadline import Deadline
from examshift_engine.messages import Worded, message
from examshift_engine.model.apply import apply_changes
from examshift_engine.model.changes import RoomClosed
from examshift_engine.model.entities import Timetable
from examshift_engine.model.papers import exam_of
from examshift_engine.model.policy import Policy
from examshift_engine.model.problem import Problem
from examshift_engine.params import SolveParams
from examshift_engine.repairing.checking import checked_repair
from examshift_engine.repairing.instance import RepairInstance
from examshift_engine.repairing.sitting_search import search_with_sittings
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.score import check
from examshift_engine.scoring.standing import accept_violations
from examshift_engine.stress.advice import advise, notes_on
from examshift_engine.stress.headroom import find_headroom
from examshift_engine.stress.mishaps import draw_mishaps
from examshift_engine.stress.report import MISHAP_KINDS, Mishap, MishapKind, StressTest, Tally, Trial
from examshift_engine.workspace import Workspace

SHARE_OF_A_TRIAL = 0.1  # of the whole time, at most, so that a few hard repairs do not use it all


def run_trials(
    problem: Problem,
    timetable: Timetable,
    policy: Policy,
    *,
    enrolments: int,
    outages: int,
    seed: int,
    deadline: Deadline,
    workspace: Workspace,
) -> StressTest:
    longest = SHARE_OF_A_TRIAL * deadline.left
    # Otherwise every trial would be charged for mending what is broken already.
    broken = check(problem, timetable, now=policy.now).violations
    problem, timetable = apply_changes(problem, timetable, accept_violations(broken, timetable))
    layout, headroom = Layout(problem, timetable), find_headroom(problem, timetable, policy.now)
    mishaps, trials = draw_mishaps(layout, policy.now, enrolments, outages, seed), list[Trial]()
    for mishap in mishaps:
        if deadline.expired:
            break
        deadline.note("trying changes", fraction=len(trials) / len(mishaps))
        deadline.report_again()
        changed = apply_changes(problem, timetable, [mishap], now=policy.now)
        instance = RepairInstance(*changed, policy, workspace)
        trial = _try(mishap, instance, deadline.part(longest).without_figures(), seed)
        if trial.outcome != "unknown" or not deadline.expired:  # one cut short shows nothing
            trials.append(trial)
    trials.sort(key=lambda one: (not one.unrepaired, -one.cost, -one.students))
    untried = len(mishaps) - len(trials)
    return StressTest(
        headroom=headroom,
        tallies=tuple(_tallies(trials)),
        trials=tuple(trials),
        untried=untried,
        advice=tuple(map(Worded, advise(layout, policy, headroom, trials))),
        notes=tuple(map(Worded, notes_on(problem, headroom, len(broken), untried))),
        policy=policy,
        seed=seed,
        seconds=deadline.elapsed,
    )


def _try(mishap: Mishap, instance: RepairInstance, deadline: Deadline, seed: int) -> Trial:
    trial = _described(mishap, instance)
    found = search_with_sittings(instance, deadline, SolveParams(seed, local=True), quick=True, explain=False)
    if found.causes:
        return replace(trial, outcome="impossible", obstacle=Worded(found.causes[0].message))
    if not found.complete or not (repair := checked_repair(found, deadline)).feasible:
        return trial
    moves = [(move.exam, move.before.period != move.after.period) for move in repair.moves if move.before]
    sittings = sum(len(one.change.students) for one in repair.arranged)
    if not (moves or sittings or repair.reseated):
        return replace(trial, outcome="absorbed")
    return replace(
        trial,
        outcome="repaired",
        retimed=tuple(exam for exam, retimed in moves if retimed),
        rehoused=tuple(exam for exam, retimed in moves if not retimed),
        sittings=sittings,
        students=repair.students_affected,
        cost=repair.cost,
    )


def _described(mishap: Mishap, instance: RepairInstance) -> Trial:
    kind: MishapKind
    if isinstance(mishap, RoomClosed):
        day = instance.problem.periods[min(mishap.periods or ())].start
        says = "{room:Room} closes on {day}"
        kind, text = (
            "outage",
            message("trial_outage", says, room=mishap.room, day=f"{day:%a} {day.day} {day:%b}"),
        )
    elif any(one.people for one in instance.original_violations):
        met = {exam_of(name) for one in instance.original_violations if one.people for name in one.exams}
        others = met - {mishap.exam}
        says = "A student joins exam {exam:exam}, and "
        says += "has a clash with {others:exam}" if others else "cannot attend it"
        kind, text = "clash", message("trial_clash", says, exam=mishap.exam, others=others)
    else:
        kind, text = (
            "enrolment",
            message("trial_enrolment", "A student joins exam {exam:exam}", exam=mishap.exam),
        )
    return Trial(text, kind=kind, change=mishap, outcome="unknown")


def _tallies(trials: Sequence[Trial]) -> Iterator[Tally]:
    for kind in MISHAP_KINDS:
        if own := [one for one in trials if one.kind == kind]:
            repaired = [one for one in own if one.outcome == "repaired"]
            yield Tally(
                kind=kind,
                tried=len(own),
                absorbed=sum(one.outcome == "absorbed" for one in own),
                repaired=len(repaired),
                unrepaired=sum(one.unrepaired for one in own),
                mean_exams=round(fmean([len(one.retimed + one.rehoused) for one in repaired] or [0]), 1),
                mean_sittings=round(fmean([one.sittings for one in repaired] or [0]), 1),
                mean_students=round(fmean([one.students for one in repaired] or [0]), 1),
                most_students=max((one.students for one in repaired), default=0),
            )
