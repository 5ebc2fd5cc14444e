"""The master problem: the first stage whose largest loss is least, once the worst scenarios are excluded.

Its columns are those of the scenarios' relaxation, which end in their costs θ; then z; then a binary e for each:

    minimise z    subject to    (θ - reference) / unit ≤ z + M e,    weights · e ≤ 1 - quantile.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from workbench.methods.highs import Solver
from workbench.methods.progress import TimeUp
from workbench.methods.regret.measure import Loss, Quantile
from workbench.methods.regret.scenarios import Scenarios
from workbench.model.linear import LinearProgram

_OPTIONS: dict[str, Any] = {
    "mip_rel_gap": 0,
    **dict.fromkeys((f"{kind}_feasibility_tolerance" for kind in ("mip", "primal", "dual")), 1e-9),
    # A good plan is known before the MILP starts, so searching for one is wasted.
    **dict.fromkeys((f"mip_heuristic_run_{name}" for name in ("rins", "rens", "feasibility_jump")), False),
}


class Attempt(NamedTuple):
    plan: np.ndarray | None
    bound: float
    """Infinite if the program is infeasible."""
    finished: bool


@dataclass(frozen=True, eq=False)
class Master:
    scenarios: Scenarios
    loss: Loss
    quantile: Quantile
    tolerance: float
    """By how much z may miss its optimum."""
    scale: bool = True

    def program(
        self,
        relaxation: LinearProgram,
        floor: float,
        held: np.ndarray,
        big_m: np.ndarray | None = None,
        cutoff: float = np.inf,
    ) -> LinearProgram:
        """With a row for the scenarios `held`. With `big_m`, the others count as excluded where theirs is finite."""
        count, loss = len(held), self.loss
        lp = replace(relaxation, cost=np.zeros(len(relaxation.cost)), offset=0.0).with_columns(
            np.ones(1), floor, cutoff
        )
        before = sparse.csr_array((count, len(relaxation.cost) - count))
        parts = [before, sparse.diags_array(1 / loss.unit), sparse.csr_array(-np.ones((count, 1)))]
        if big_m is not None:
            relaxable = held & (big_m > 0)
            lp = lp.with_columns(np.zeros(count), ~held & np.isfinite(big_m), relaxable | ~held)
            assert lp.integer is not None
            lp.integer[-count:] = relaxable
            weights = np.append(np.zeros(len(lp.cost) - count), self.quantile.weights)
            lp = lp.with_rows(sparse.csr_array(weights[None, :]), -np.inf, self.quantile.budget)
            parts.append(sparse.diags_array(-np.where(relaxable, big_m, 0)))
        return lp.with_rows(sparse.hstack(parts, format="csr")[held], -np.inf, (loss.reference / loss.unit)[held])

    def scaled(self, lp: LinearProgram) -> tuple[LinearProgram, np.ndarray]:
        """`lp` with each column in its typical size, which is returned too, and each row's largest coefficient 1.

        Unscaled, a cost of billions meets its reciprocal in one matrix, beyond what a solver's tolerances can bear.
        """
        size = np.ones(len(lp.cost))
        if not self.scale:
            return lp, size
        scenarios, count = self.scenarios, len(self.scenarios)
        z = scenarios.n_columns
        size[: scenarios.own_plans.shape[1]] = scenarios.plan_sizes
        size[z] = scenarios.cost_size / self.loss.unit.max()
        size[z - count : z] = size[z] * self.loss.unit
        size = np.where(lp.integer if lp.integer is not None else False, 1.0, size)
        matrix = lp.matrix @ sparse.diags_array(size)
        largest = abs(matrix).max(axis=1).toarray().ravel()
        factor = 1 / np.where(largest > 0, largest, 1)
        matrix = sparse.csr_array(sparse.diags_array(factor) @ matrix)
        rows = (matrix, lp.row_lower * factor, lp.row_upper * factor)
        return LinearProgram(lp.cost * size, lp.lower / size, lp.upper / size, *rows, lp.integer), size

    def run(self, lp: LinearProgram) -> tuple[np.ndarray, float] | None:
        """The plan, and a bound on the objective; None if `lp` is infeasible."""
        plan, bound, finished = self.attempt(lp)
        if not finished:
            raise TimeUp
        return None if plan is None else (plan, bound)

    def attempt(self, lp: LinearProgram, nodes: int | None = None) -> Attempt:
        """As far as the time limit and so many branch-and-bound `nodes` allow."""
        scaled, size = self.scaled(lp)
        unit = np.abs(scaled.cost).max()
        solver = Solver(replace(scaled, cost=scaled.cost / unit), mip_abs_gap=self.tolerance / unit, **_OPTIONS)
        if nodes is not None:
            solver.set_options(mip_max_nodes=nodes)
        outcome = solver.solve(self.scenarios.graph.settings.remaining())
        if outcome == "infeasible":
            outcome = solver.confirm()
        if outcome == "infeasible":
            return Attempt(None, np.inf, True)
        finished = outcome not in ("time_limit", "node_limit")
        if not (finished or solver.is_feasible):
            return Attempt(None, solver.bound * unit, False)
        root = self.scenarios.root.lp
        plan = np.clip((solver.point().values * size)[: len(root.cost)], root.lower, root.upper)
        if root.integer is not None:
            plan[root.integer] = plan[root.integer].round()
        return Attempt(plan, solver.bound * unit, finished)
