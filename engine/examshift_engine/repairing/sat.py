"""A thin layer over CP-SAT: constants fold away, and independent parts are solved apart."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from ortools.sat.python import cp_model
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from examshift_engine.cp_sat import solve_within
from examshift_engine.deadline import Deadline

# A literal is a variable's number, or its complement (~) for the negation. Variable 0 is always 1.
TRUE, FALSE = 0, ~0
_UNBOUNDED = 1 << 60

# With clashes given as cliques the linear relaxation is tight; heavy presolve costs more than it saves.
_LIGHT_PRESOLVE = "cp_model_probing_level:0 symmetry_level:0 max_presolve_iterations:1"
FOR_CLASHES = f"linearization_level:2 {_LIGHT_PRESOLVE}"
# In packing a period's rooms, cuts gain little and slow every node.
FOR_PACKING = f"linearization_level:1 cut_level:0 search_branching:PSEUDO_COST_SEARCH {_LIGHT_PRESOLVE}"

Terms = Iterable[tuple[int, int]]  # (coefficient, literal or integer variable)


@dataclass
class Outcome:
    """`bound` is None if nothing is within the ceiling. `values` is a solution, perhaps not the best."""

    bound: int | None
    values: list[int] | None = None
    optimal: bool = False

    def __getitem__(self, literal: int) -> int:
        assert self.values is not None
        return self.values[literal] if literal >= 0 else 1 - self.values[~literal]


@dataclass
class Sat:
    upper: list[int] = field(default_factory=lambda: [1])
    # Each row is a text template and the literals that fill it.
    rows: list[tuple[str, list[int]]] = field(default_factory=list)
    costs: dict[int, int] = field(default_factory=dict)
    fixed_cost: int = 0
    contradicted: bool = False
    settings: str = FOR_CLASHES

    def variable(self, upper: int = 1) -> int:
        self.upper.append(upper)
        return len(self.upper) - 1

    def any_of(self, literals: Sequence[int]) -> None:
        if TRUE not in literals:
            open_literals = [literal for literal in literals if literal != FALSE]
            self.contradicted |= not open_literals
            if open_literals:
                self.rows.append(("bool_or{literals:%s}", open_literals))

    def implies(self, condition: int, consequence: int) -> None:
        self.any_of([~condition, consequence])

    def at_most_one(self, literals: Sequence[int]) -> None:
        open_literals = [literal for literal in literals if literal not in (TRUE, FALSE)]
        certain = literals.count(TRUE)
        self.contradicted |= certain > 1
        if certain:
            for literal in open_literals:
                self.any_of([~literal])
        elif len(open_literals) > 1:
            self.rows.append(("at_most_one{literals:%s}", open_literals))

    def exactly_one(self, literals: Sequence[int]) -> None:
        if literals and TRUE not in literals and FALSE not in literals:
            self.rows.append(("exactly_one{literals:%s}", list(literals)))
        else:
            self.any_of(literals)
            self.at_most_one(literals)

    def linear(self, terms: Terms, low: int = -_UNBOUNDED, high: int = _UNBOUNDED) -> None:
        weights: dict[int, int] = {}
        constant = _collect(terms, weights)
        least = constant + sum(weight * self.upper[name] for name, weight in weights.items() if weight < 0)
        most = constant + sum(weight * self.upper[name] for name, weight in weights.items() if weight > 0)
        if least > high or most < low:
            self.contradicted = True
        elif least < low or most > high:
            domain = [max(low, least) - constant, min(high, most) - constant]
            self.rows.append(
                (f"linear{{vars:%s coeffs:{list(weights.values())} domain:{domain}}}", list(weights))
            )

    def pay(self, terms: Terms) -> None:
        self.fixed_cost += _collect(terms, self.costs)

    def minimise(
        self, deadline: Deadline, ceiling: int | None, threads: int, known: dict[str, Outcome], least: int = 0
    ) -> Outcome:
        """The least cost of at most `ceiling`. Parts whose text is in `known` are not solved again.

        `least` is a bound that is known already, so a solution that meets it ends the search.
        """
        if self.contradicted:
            return Outcome(None)
        parts = self._parts()
        floors = [
            sum(min(0, self.costs.get(name, 0)) * self.upper[name] for name in names) for names, _ in parts
        ]
        bound, optimal = self.fixed_cost + sum(floors), True
        values: list[int] | None = [1] * len(self.upper)
        for done, ((names, rows), floor) in enumerate(zip(parts, floors, strict=True)):
            text = self._text(names, rows)
            spare = _UNBOUNDED if ceiling is None else ceiling - (bound - floor)
            share = deadline.share(1.0 if done + 1 == len(parts) else 0.5)
            low = max(floor, least - (bound - floor)) if optimal and done + 1 == len(parts) else floor
            outcome = known.get(text) or self._solve(text, names, low, spare, share, threads)
            if outcome.bound is None:
                return outcome
            if outcome.optimal:
                known[text] = outcome
            bound, optimal = bound + outcome.bound - floor, optimal and outcome.optimal
            if values is not None and outcome.values is not None:
                for name, value in zip(names, outcome.values, strict=True):
                    values[name] = value
            else:
                values = None
        return Outcome(None) if ceiling is not None and bound > ceiling else Outcome(bound, values, optimal)

    def _parts(self) -> list[tuple[list[int], list[tuple[str, list[int]]]]]:
        """Variables and rows that share nothing, smallest first. Tiny parts share one solver call."""
        sizes = [len(literals) for _, literals in self.rows]
        flat = np.array([literal for _, literals in self.rows for literal in literals], np.int64)
        flat = np.where(flat < 0, ~flat, flat)
        firsts = flat[np.cumsum(sizes, dtype=np.int64) - np.array(sizes, np.int64)]
        joins = coo_array(
            (np.ones(len(flat)), (np.repeat(firsts, sizes), flat)), shape=(len(self.upper),) * 2
        )
        labels = connected_components(joins, directed=False)[1]
        labels[np.bincount(labels)[labels] < 30] = -1
        parts: dict[int, tuple[list[int], list[tuple[str, list[int]]]]] = {}
        for name, label in enumerate(labels.tolist()[1:], start=1):
            parts.setdefault(label, ([], []))[0].append(name)
        for row, label in zip(self.rows, labels[firsts].tolist(), strict=True):
            parts[label][1].append(row)
        return sorted(parts.values(), key=lambda part: len(part[0]))

    def _text(self, names: list[int], rows: list[tuple[str, list[int]]]) -> str:
        local = {name: number for number, name in enumerate(names)}
        local |= {~name: ~number for name, number in local.items()}
        lines = [f"variables{{domain:[0,{self.upper[name]}]}}" for name in names]
        lines += [
            f"constraints{{{template % [local[literal] for literal in row]}}}" for template, row in rows
        ]
        if priced := [name for name in names if self.costs.get(name)]:
            weights = [self.costs[name] for name in priced]
            lines.append(f"objective{{vars:{[local[name] for name in priced]} coeffs:{weights}}}")
        return "\n".join(lines)

    def _solve(
        self, text: str, names: list[int], floor: int, ceiling: int, deadline: Deadline, threads: int
    ) -> Outcome:
        if ceiling < floor:
            return Outcome(None)
        if deadline.expired:
            return Outcome(floor)
        model, solver = cp_model.CpModel(), cp_model.CpSolver()
        if not model.proto.parse_text_format(text):
            raise RuntimeError("CP-SAT could not read the model")
        priced = model.has_objective()
        if priced and ceiling < _UNBOUNDED:
            model.proto.objective.domain.extend([floor, ceiling])
        solver.parameters.num_workers = threads
        solver.parameters.merge_text_format(self.settings)
        status = solve_within(deadline, solver, model)
        response = solver.response_proto
        if status == cp_model.MODEL_INVALID:
            raise RuntimeError(f"CP-SAT refused the model: {response.solution_info}")
        if status == cp_model.INFEASIBLE:
            return Outcome(None)
        values = list(response.solution) if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
        if status == cp_model.OPTIMAL and values is not None:
            cost = sum(self.costs.get(name, 0) * value for name, value in zip(names, values, strict=True))
            return Outcome(cost, values, optimal=True)
        # Stopped before its search began, the solver leaves its bound at 0, which then means nothing.
        reported = response.inner_objective_lower_bound
        return Outcome(max(floor, reported) if priced and reported else floor, values)


def _collect(terms: Terms, weights: dict[int, int]) -> int:
    """Add the terms to `weights`, by variable, and return their constant part."""
    constant = 0
    for weight, literal in terms:
        if literal < 0:
            constant, weight, literal = constant + weight, -weight, ~literal
        if literal == TRUE:
            constant += weight
        elif weight:
            weights[literal] = weights.get(literal, 0) + weight
    return constant
