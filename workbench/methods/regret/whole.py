"""Scenario costs modelled exactly, by the extensive form. Integer recourse needs that: it has no valid cuts."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from workbench.methods.benders.solution import Solution
from workbench.methods.conflict import find_conflict, infeasible
from workbench.methods.highs import Outcome, Solver
from workbench.methods.progress import Clock, TimeUp
from workbench.methods.regret.scenarios import OwnOptimum, Scenarios
from workbench.model.linear import LinearProgram, extensive_form


class Whole(Scenarios):
    @cached_property
    def _lp(self) -> LinearProgram:
        return extensive_form(self.program)

    @property
    def n_columns(self) -> int:
        return len(self.program.columns) + len(self)

    def relaxation(self) -> LinearProgram:
        columns = np.concatenate([block.columns for block in self.split.blocks])
        lp = self._part(np.arange(len(self.program.rows)), columns).with_columns(
            np.zeros(len(self)), self.lowest, np.inf
        )
        first = sparse.csr_array(self.root.lp.cost[None, :])[np.zeros(len(self), dtype=int)]
        cost = self.program.columns.cost
        second = sparse.block_diag([sparse.csr_array(cost[None, block.columns]) for block in self.blocks])
        return lp.with_rows(sparse.hstack([-first, -second, sparse.eye_array(len(self))]), lp.offset, np.inf)

    def estimate(self, plan: np.ndarray) -> np.ndarray:
        return self.evaluate(plan).costs

    def planes(self) -> None:
        return None

    def _part(self, rows: np.ndarray, columns: np.ndarray) -> LinearProgram:
        lp, own = self._lp, self.program.columns.take(columns)
        matrix = sparse.csr_array(lp.matrix[rows][:, columns])
        return LinearProgram(
            own.cost, own.lower, own.upper, matrix, lp.row_lower[rows], lp.row_upper[rows], own.integer, lp.offset
        )

    def _own_optima(self, scenarios: list[int], gap: float, found: Callable[[int, OwnOptimum | None], None]) -> None:
        pairs = [(self._own_root(scenario), self.blocks[scenario]) for scenario in scenarios]
        parts = [(np.append(root.rows, own.rows), np.append(root.columns, own.columns)) for root, own in pairs]
        programs = [self._part(*part) for part in parts]
        solve = partial(_optimum, gap, self.graph.settings.remaining, len(self.root.columns))
        answers = self.graph.workers.map(solve, programs)
        for scenario, (rows, columns), lp, (outcome, optimum) in zip(scenarios, parts, programs, answers, strict=True):
            if outcome == "infeasible":
                bad_rows, bad_columns = find_conflict(lp)
                raise infeasible(self.program, rows[bad_rows], columns[bad_columns], self.blocks[scenario].nodes[0])
            if outcome == "time_limit":
                raise TimeUp
            found(scenario, optimum)

    def _learn(self, scenarios: list[int], solutions: list[Solution]) -> None:
        """An exact model has nothing to learn."""


def _optimum(gap: float, remaining: Clock, n_first: int, lp: LinearProgram) -> tuple[Outcome, OwnOptimum | None]:
    solver = Solver(lp, mip_rel_gap=gap, mip_abs_gap=1e-9, mip_feasibility_tolerance=1e-9)
    outcome = solver.solve(remaining()) if remaining() > 0 else "time_limit"
    if outcome == "infeasible":
        outcome = solver.confirm()
    if outcome != "optimal":
        return outcome, None
    return outcome, (min(solver.bound, solver.objective), solver.objective, solver.point().values[:n_first])
