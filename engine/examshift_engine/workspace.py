"""The workspace, which keeps a compiled problem between calls."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from threading import Lock
from typing import TYPE_CHECKING

from examshift_engine.errors import InputError
from examshift_engine.kernels.compiling import compile_kernels
from examshift_engine.model.clock import season_span
from examshift_engine.model.entities import Timetable
from examshift_engine.model.problem import Problem
from examshift_engine.scoring.layout import Layout, Snapshot, layout_of
from examshift_engine.scoring.neighbours import room_users, rules_about
from examshift_engine.scoring.score import score_of

if TYPE_CHECKING:
    from examshift_engine.kernels.state.compiled_problem import CompiledProblem, Link
    from examshift_engine.kernels.state.conflict_graph import ConflictGraph
    from examshift_engine.kernels.state.quotas import Excuse


class Workspace:
    """Pass the same one with each version of a problem, and its arrays are patched rather than rebuilt.

    It is only a cache: any problem may follow any other, from any thread.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._compiled: dict[bool, CompiledProblem] = {}  # the last one without waivers, and the last with
        self._graph: ConflictGraph | None = None
        self._snapshot: Snapshot | None = None

    def load(self, problem: Problem, timetable: Timetable | None = None) -> None:
        """Do the work that the next repair of this problem and timetable, or near ones, would start with.

        The default timetable is the last that was read, solved, checked or changed with the problem.
        """
        compile_kernels()
        compiled = compile_problem(problem, self)
        problem.paper_index.load()
        _ = problem.pinned, problem.sittings, season_span(problem)  # later versions take these on
        if timetable is not None:
            self._load_timetable(compiled, timetable)
        elif (noted := problem.noted_timetable) is not None:
            with suppress(InputError):  # it is a guess, and its owner may have altered it since
                self._load_timetable(compiled, noted)

    def _load_timetable(self, compiled: CompiledProblem, timetable: Timetable) -> None:
        from examshift_engine.kernels.state.encoding import encode_layout

        layout = layout_in(self, compiled.problem, timetable)
        score_of(layout)
        room_users(layout)
        rules_about(layout.problem, ())
        encode_layout(compiled, layout)


def layout_in(workspace: Workspace, problem: Problem, timetable: Timetable) -> Layout:
    """`layout_of`, which for a problem that has none to start from takes the workspace's last."""
    layout = layout_of(problem, timetable, workspace._snapshot)
    workspace._snapshot = layout.snapshot
    return layout


def compile_problem(
    problem: Problem,
    workspace: Workspace | None = None,
    links: Sequence[Link] | None = None,
    excuses: Sequence[Excuse] = (),
) -> CompiledProblem:
    """Only with `links`, which may be empty, may there be `excuses`. Later results share its arrays."""
    from examshift_engine.kernels.state.compiled_problem import build_compiled
    from examshift_engine.kernels.state.conflict_graph import build_graph
    from examshift_engine.kernels.state.patching import patched

    workspace, waives = workspace or Workspace(), links is not None
    with workspace._lock:
        last, previous = workspace._compiled.get(waives) or workspace._compiled.get(False), workspace._graph
        if last and last.problem is problem and not waives:
            return last
        if last and last.rows is problem.rows:
            previous = last.graph
        graph = workspace._graph = build_graph(problem, previous)
        compiled = None
        if last and last.graph is previous:
            compiled = patched(last, problem, graph, links or (), excuses)
        compiled = workspace._compiled[waives] = compiled or build_compiled(
            problem, graph, links or (), excuses
        )
        return compiled
