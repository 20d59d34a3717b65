"""The workspace, which keeps a compiled problem between calls."""

from __future__ import annotations

from collections.abc import Sequence
from threading import Lock
from typing import TYPE_CHECKING

from examshift_engine.model.problem import Problem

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
        self._compiled: CompiledProblem | None = None
        self._graph: ConflictGraph | None = None

    def load(self, problem: Problem) -> None:
        """Do now the work that the next call with this problem, or a near one, would start with."""
        compile_problem(problem, self)


def compile_problem(
    problem: Problem,
    workspace: Workspace | None = None,
    links: Sequence[Link] | None = None,
    excuses: Sequence[Excuse] = (),
) -> CompiledProblem:
    """Given `links`, the result is the caller's own, to alter. Only then may there be `excuses`."""
    from examshift_engine.kernels.state.compiled_problem import build_compiled
    from examshift_engine.kernels.state.conflict_graph import build_graph

    workspace = workspace or Workspace()
    with workspace._lock:
        last = workspace._compiled
        if last and last.problem is problem and links is None:
            return last
        graph = workspace._graph = build_graph(problem.papers, workspace._graph)
        compiled = build_compiled(problem, graph, links or (), excuses)
        workspace._compiled = compiled if links is None else last
        return compiled
