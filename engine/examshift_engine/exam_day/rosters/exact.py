"""The flow network in CP-SAT, with the clashes that a flow cannot see."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from ortools.sat.python import cp_model

from examshift_engine.cp_sat import solve_within
from examshift_engine.deadline import Deadline
from examshift_engine.exam_day.rosters.network import Network
from examshift_engine.exam_day.rosters.staffing import Aim, Assignment, columns


def improve(
    network: Network, best: Assignment, proved: int, effort: float, deadline: Deadline
) -> tuple[Assignment, int]:
    """The best assignment found, and for how many aims it is proved best. `proved` aims are so already.

    `effort` is in CP-SAT's deterministic seconds, so that a busy machine gives the same answer.
    """
    staffing, costs = network.staffing, network.circulation.costs
    model, flows = _model(network)
    with_no_flow, proving = staffing.rank(network.fixed), True
    for aim in Aim:
        arcs = np.flatnonzero(costs[aim])
        cost = cp_model.LinearExpr.weighted_sum([flows[arc] for arc in arcs], costs[aim, arcs].tolist())
        model.add(cost <= staffing.rank(best)[aim] - with_no_flow[aim])
        if aim >= proved:
            if effort <= 0 or deadline.expired:
                break
            if len(arcs) and not _is_met(aim, staffing.rank(best)[aim]):
                model.minimize(cost)
                _hint(model, flows, network, best)
                solver = cp_model.CpSolver()
                solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
                solver.parameters.symmetry_level = solver.parameters.cp_model_probing_level = 0
                solver.parameters.max_deterministic_time = effort
                status = solve_within(deadline, solver, model)
                effort -= solver.deterministic_time
                if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                    found = network.assignment(np.array([solver.value(flow) for flow in flows]))
                    best = min(best, found, key=staffing.rank)
                proving &= status == cp_model.OPTIMAL
                model.add(cost <= staffing.rank(best)[aim] - with_no_flow[aim])
            proved += proving
    return best, proved


def _is_met(aim: Aim, figure: int) -> bool:
    return figure == 0 and aim not in (Aim.DUTIES_KEPT, Aim.FAMILIAR_DUTIES)


def _model(network: Network) -> tuple[cp_model.CpModel, list[cp_model.IntVar]]:
    model, circulation = cp_model.CpModel(), network.circulation
    flows = [model.new_int_var(0, most, "") for most in circulation.capacities.tolist()]
    entering, leaving = defaultdict(list), defaultdict(list)
    for flow, tail, head in zip(flows, circulation.tails.tolist(), circulation.heads.tolist(), strict=True):
        leaving[tail].append(flow)
        entering[head].append(flow)
    for node in sorted(entering.keys() | leaving.keys()):
        model.add(cp_model.LinearExpr.sum(entering[node]) == cp_model.LinearExpr.sum(leaving[node]))
    for rivals in _rival_choices(network):
        model.add_at_most_one(flows[choice] for choice in rivals)
    return model, flows


def _rival_choices(network: Network) -> Iterator[list[int]]:
    """Sets of one person's choices that all clash, which between them cover every clash across blocks."""
    for person in np.unique(network.chooser):
        choices = np.flatnonzero(network.chooser == person)
        shifts = network.shift[choices]
        clash, blocks = network.staffing.clash[np.ix_(shifts, shifts)], network.staffing.block_of[shifts]
        uncovered = clash & (blocks[:, None] < blocks)
        for first, second in np.argwhere(uncovered):
            if uncovered[first, second]:
                clique, fitting = [], clash[first] & clash[second]
                for other in np.flatnonzero(fitting):
                    if fitting[other]:
                        clique.append(other)
                        fitting &= clash[other]
                uncovered[np.ix_(clique, clique)] = False
                yield choices[clique].tolist()


def _hint(model: cp_model.CpModel, flows: list[cp_model.IntVar], network: Network, best: Assignment) -> None:
    people, posts = columns(best - network.fixed)
    post_in = dict(zip(zip(people, network.staffing.shift_of[posts], strict=True), posts, strict=True))
    model.clear_hints()  # type: ignore[no-untyped-call]
    for flow, person, shift, post in zip(flows, network.chooser, network.shift, network.post, strict=False):
        # A choice of one post comes before the choice of its whole shift.
        taken = (person, shift) in post_in and post in (-1, post_in[person, shift])
        model.add_hint(flow, int(taken))
        if taken:
            del post_in[person, shift]
