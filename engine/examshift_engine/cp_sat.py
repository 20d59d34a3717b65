"""Calling CP-SAT so that it obeys a `Deadline`. Importing this imports OR-Tools, which is slow."""

from concurrent.futures import ThreadPoolExecutor, wait

from ortools.sat.python import cp_model

from examshift_engine.deadline import Deadline


def solve_within(
    deadline: Deadline, solver: cp_model.CpSolver, model: cp_model.CpModel
) -> cp_model.CpSolverStatus:
    """The solver runs on a thread of its own, so that this one can see a cancellation or Ctrl-C."""
    solver.parameters.max_time_in_seconds = deadline.left
    solver.parameters.catch_sigint_signal = False
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, model)
        try:
            while not wait([solving], timeout=0.02).done:
                deadline.report_again()
                if deadline.expired:
                    solver.stop_search()
        except BaseException:
            solver.stop_search()
            raise
    return solving.result()
