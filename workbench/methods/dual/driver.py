"""Sets up a dual decomposition, and turns what it finds into a result or an error."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from workbench.errors import InfeasibleError, InputError, WorkbenchError
from workbench.methods.conflict import find_conflict, infeasible
from workbench.methods.dual.problem import TwoStage
from workbench.methods.dual.search import Search, Stop
from workbench.methods.extensive import solve_extensive
from workbench.methods.highs import Solver
from workbench.methods.policy import Plan
from workbench.methods.progress import Progress, TimeUp
from workbench.methods.result import Result
from workbench.methods.workers import Workers
from workbench.model.blocks import split
from workbench.model.labels import Values
from workbench.model.linear import extensive_form
from workbench.model.program import Program
from workbench.model.risk import CVaR
from workbench.scenarios.tree import ScenarioTree


def solve_dual(program: Program, progress: Progress, workers: Workers, *, risk: CVaR | None = None) -> Result:
    if risk is not None:
        raise InputError("method='dual' minimises the expected cost. With risk=, use method='extensive'.")
    whole = program.expanded()
    problem = TwoStage(split(whole))
    search = Search(problem, progress, workers)
    with progress, suppress(Stop):
        relaxed = search.relax(np.zeros((len(problem.scenarios), len(problem.state))))
        if np.isposinf(relaxed.bounds).any():
            raise _conflict(problem, int(relaxed.bounds.argmax()))
        if relaxed.unbounded:
            relaxed = search.relax(_linear_prices(problem, progress))
        search.run(relaxed)
        if search.closed_bound == math.inf and not search.plans.solutions:
            raise _conflict(problem, None)
    if not search.plans.solutions:
        return progress.result()
    progress.objective = search.plans.cost  # an interrupt may have come before it was recorded
    tree, values = whole.tree, Values(whole.columns.node, whole.columns.item, problem.whole(search.plans.solutions))
    assert isinstance(tree, ScenarioTree)
    plan = Plan(program, tree, lambda: values)
    return progress.result(solution=plan._solution, policy=plan, tree=tree)


def _linear_prices(problem: TwoStage, progress: Progress) -> np.ndarray:
    """The multipliers of the whole linear relaxation, at which no scenario is unbounded unless the model is."""
    program = problem.split.program
    solver = Solver(replace(extensive_form(program), integer=None))
    outcome = solver.solve(progress.remaining)
    if outcome == "time_limit":
        raise TimeUp
    if outcome != "optimal":
        solve_extensive(program, Progress("extensive", 0.5, show=False))  # raises the right error
        raise WorkbenchError("The model's linear relaxation has no optimum. Use method='extensive'.")
    duals = solver.point().duals
    slopes = np.array([-(duals[block.rows] @ block.lp.matrix)[problem.used] for block in problem.later])
    slopes = np.pad(slopes / problem.probability[:, None], ((0, 0), (0, len(problem.state) - len(problem.used))))
    return problem.mean(slopes) - slopes


def _conflict(problem: TwoStage, scenario: int | None) -> InfeasibleError:
    """Within one scenario, or else between them."""
    program = problem.split.program
    if scenario is None:
        return infeasible(program, *find_conflict(extensive_form(program)))
    blocks = [problem.first, *problem.later[scenario : scenario + 1]]
    rows, columns = find_conflict(problem.scenarios[scenario].lp)
    return infeasible(
        program,
        np.concatenate([block.rows for block in blocks])[rows],
        np.concatenate([block.columns for block in blocks])[columns],
    )
