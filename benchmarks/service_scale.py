"""How the time from a clashing enrolment to its proved, stored repair grows with size, over HTTP.

python -m benchmarks.service_scale [--postgres URL]

Each size has a server of its own, and they take turns. With EXAMSHIFT_NOW in May 2027, the season is running.
"""

import argparse
import random
import sys
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from statistics import median
from time import perf_counter
from typing import Any

from benchmarks.reference import print_table
from benchmarks.service import CALLER, Client, process, scratch_ledger
from examshift.timetables.commands import importing
from examshift.timetables.domain.proposal import Proposal
from examshift.timetables.queries.catalogue import Summary
from examshift_engine import Problem, Timetable, apply_changes, compile_kernels, generate, solve
from examshift_engine.formats import Imported
from examshift_engine.model.changes import Change, ExamsPlaced, StudentEnrolled, StudentWithdrawn
from examshift_engine.model.clock import periods_started, season_time
from examshift_engine.scoring.counts import counts_in
from examshift_engine.scoring.layout import Layout
from examshift_engine.scoring.score import score_of

SIZES, STUDENTS_AN_EXAM = (1_000, 10_000), 20
ROUNDS, MOST_GROWTH = 15, 3
TO_PROPOSAL, WHOLE_ROUND = "From the enrolment to the proposal", "The whole round"
Pair = tuple[Problem, Timetable]


def university(exams: int) -> Pair:
    problem = generate.university(exams=exams, students=STUDENTS_AN_EXAM * exams, seed=1)
    return problem, solve(problem, seconds=600, iterations=200 * exams, threads=1).timetable


class Office:
    """A server's client, with a copy of the timetable by which to judge the answers afterwards."""

    def __init__(self, stack: ExitStack, pair: Pair, postgres: str | None) -> None:
        repo = stack.enter_context(scratch_ledger(postgres))
        stored = importing.import_problem(repo, CALLER, "university", Imported(*pair, format="json"))
        repo.forget({stored.id})
        server = stack.enter_context(process(repo.settings.database_url, "examshift", "serve", "--port", "0"))
        self.client, self.path = Client.of(server), f"/v1/timetables/{stored.id}"
        self.pair, self.draw = pair, random.Random(1)
        self.times: dict[str, list[float]] = defaultdict(list)
        self.answers: list[tuple[Pair, Proposal | Summary]] = []

    def play_round(self) -> None:
        clash = self._clash()
        withdrawal = StudentWithdrawn(clash.student, clash.exam)
        self.client.connection.close()  # the server drops one that has been idle
        self.client.call("/healthz")
        pushed = self._timed("Push the clashing enrolment", "/events", [clash])
        proposal = Proposal.model_validate(self._timed("Repair", "/repairs", {"seconds": 60}))
        if not pushed["violations"] or proposal.status != "optimal":
            raise SystemExit(f"{clash} caused {pushed['violations']}, and its repair is {proposal.status}")
        self._timed("Accept", f"/proposals/{proposal.id}/accept", {})
        self._timed("Push the next event", "/events", [withdrawal])
        summary = Summary.model_validate(self._timed("Read the summary", ""))
        steps = [times[-1] for name, times in self.times.items() if name not in (TO_PROPOSAL, WHOLE_ROUND)]
        self.times[TO_PROPOSAL].append(sum(steps[:2]))
        self.times[WHOLE_ROUND].append(sum(steps))
        self._follow([clash, ExamsPlaced(proposal.placements)], proposal)
        self._follow([withdrawal], summary)

    def _clash(self) -> StudentEnrolled:
        problem, timetable = self.pair
        started = periods_started(problem, season_time(problem))
        exams = [exam for exam in problem.exams if problem.positions[timetable[exam].period] >= started]
        first = self.draw.choice([exam for exam in exams if problem.papers[exam].students])
        others = [
            exam for exam in exams if timetable[exam].period == timetable[first].period and exam != first
        ]
        return StudentEnrolled(min(problem.papers[first].students), self.draw.choice(others))

    def _timed(self, step: str, path: str, body: object = None) -> Any:
        began = perf_counter()
        answer = self.client.call(self.path + path, body)
        self.times[step].append(1000 * (perf_counter() - began))
        return answer

    def _follow(self, changes: list[Change], answer: Proposal | Summary) -> None:
        self.pair = apply_changes(*self.pair, changes)
        self.answers.append((self.pair, answer))

    def confirm(self) -> None:
        """By the plain scorer, on the whole timetable, with nothing kept from an earlier version."""
        for (problem, timetable), answer in self.answers:
            layout = Layout(replace(problem), dict(timetable))
            score = score_of(layout, season_time(problem))
            found = score.feasible, dict(score.penalties), counts_in(layout)
            if found != (True, answer.penalties, answer.counts) or not answer.feasible:
                raise SystemExit(f"the plain scorer disagrees with {answer}: {found}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", metavar="URL")
    postgres = parser.parse_args().postgres
    compile_kernels()
    with ExitStack() as stack:
        offices = [Office(stack, university(exams), postgres) for exams in SIZES]
        for _ in range(1 + ROUNDS):  # the first loads the timetable and the solver
            for office in offices:
                office.play_round()
    rows, growth = [], {}
    for step in offices[0].times:
        kept = [office.times[step][1:] for office in offices]
        growth[step] = median(kept[1]) / median(kept[0])
        figures = (f"{median(times):.1f} ({max(times):.0f})" for times in kept)
        rows.append([step, *figures, f"{growth[step]:.1f}"])
    headings = (f"{exams:,} exams, ms" for exams in SIZES)
    print_table([f"Median of {ROUNDS} (slowest)", *headings, "Ratio"], rows)
    first = " and ".join(f"{office.times[WHOLE_ROUND][0] / 1000:.1f} s" for office in offices)
    print(f"The first round after the server starts takes {first}.", flush=True)
    for office in offices:
        office.confirm()
    met = max(growth[TO_PROPOSAL], growth[WHOLE_ROUND]) <= MOST_GROWTH
    print(
        f"The plain scorer confirms every answer. At most {MOST_GROWTH} times: {'met' if met else 'MISSED'}"
    )
    return not met


if __name__ == "__main__":
    sys.exit(main())
