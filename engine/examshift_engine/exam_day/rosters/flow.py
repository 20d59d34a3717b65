"""A circulation whose arcs have a cost for each of several aims, and its cheapest flow, aim by aim."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow  # type: ignore[import-untyped]

Numbers = NDArray[np.int64]

_DEAREST_PATH = 2**58  # OR-Tools multiplies each cost by the number of nodes, in 64 bits


@dataclass(frozen=True)
class Circulation:
    """`costs` has a row for each aim, the weightiest first."""

    nodes: int
    tails: Numbers
    heads: Numbers
    capacities: Numbers
    costs: Numbers

    def cheapest(self, full: NDArray[np.bool_]) -> Numbers:
        """The flow in each arc. If any flow fills all the arcs marked `full`, the cheapest does."""
        flow = self._cheapest_above(np.where(full, self.capacities, 0))
        if flow is None:
            flow = self._cheapest_above(np.zeros_like(self.capacities))
        assert flow is not None  # nothing need flow at all
        return flow

    def _cheapest_above(self, lower: Numbers) -> Numbers | None:
        upper, costs = self.capacities, list(self.costs)
        while True:
            cost, costs = self._blend(costs, upper - lower)
            flow = self._solve(lower, upper, cost)
            if flow is None or not costs:
                return flow
            # The flows that are as cheap are just those that agree with this one on arcs with a reduced cost.
            settled = self._reduced(cost, flow > lower, flow < upper) != 0
            lower, upper = np.where(settled, flow, lower), np.where(settled, flow, upper)

    def _blend(self, costs: list[Numbers], slack: Numbers) -> tuple[Numbers, list[Numbers]]:
        """As many aims as fit in one cost, each outweighing all that follow, and the aims left over."""
        blend = np.zeros_like(slack)
        for at, cost in enumerate(costs):
            span = int(np.abs(cost) @ slack) + 1
            if (int(np.abs(blend).max(initial=0)) + 1) * span * self.nodes > _DEAREST_PATH and blend.any():
                return blend, costs[at:]
            blend = blend * span + cost * (slack > 0)
        return blend, []

    def _solve(self, lower: Numbers, upper: Numbers, cost: Numbers) -> Numbers | None:
        free, solver = upper > lower, SimpleMinCostFlow()
        arcs = solver.add_arcs_with_capacity_and_unit_cost(
            self.tails[free], self.heads[free], (upper - lower)[free], cost[free]
        )
        supply = np.bincount(self.heads, lower, self.nodes) - np.bincount(self.tails, lower, self.nodes)
        solver.set_nodes_supplies(np.arange(self.nodes), supply.astype(np.int64))
        if solver.solve() != solver.OPTIMAL:
            return None
        flow = lower.copy()
        flow[free] += solver.flows(arcs)
        return flow

    def _reduced(self, cost: Numbers, may_fall: NDArray[np.bool_], may_rise: NDArray[np.bool_]) -> Numbers:
        """OR-Tools keeps its node prices to itself, so Bellman-Ford finds them in the residual graph."""
        tails = np.concatenate((self.tails[may_rise], self.heads[may_fall]))
        heads = np.concatenate((self.heads[may_rise], self.tails[may_fall]))
        lengths = np.concatenate((cost[may_rise], -cost[may_fall]))
        price = np.zeros(self.nodes, dtype=np.int64)
        while (shorter := (reached := price[tails] + lengths) < price[heads]).any():
            np.minimum.at(price, heads[shorter], reached[shorter])
        return cost + price[self.tails] - price[self.heads]
