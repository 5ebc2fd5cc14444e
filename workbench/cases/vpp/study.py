"""The solves behind the paper's tables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from workbench.cases.vpp.audit import audited_costs, unit_flow
from workbench.cases.vpp.days import KNOWN_STEPS, Tariff, scenario_tree, typical_day
from workbench.cases.vpp.model import build_model
from workbench.cases.vpp.plant import Plant, Station
from workbench.cases.vpp.stations import read_plant
from workbench.errors import WorkbenchError
from workbench.methods.result import Result
from workbench.methods.solve import solve
from workbench.model.compile import as_program
from workbench.model.program import Program
from workbench.scenarios.tree import ScenarioTree

PAPER = pd.DataFrame(
    [
        [170_179, 203_412, 106_128, 118.4, 2e-4],
        [207_169, 247_572, 129_168, 220.75, 2e-4],
        [577_069, 689_172, 359_568, 708.89, 2e-4],
    ],
    pd.Index([9, 11, 31], name="scenarios"),
    ["constraints", "variables", "integers", "time", "gap"],
)
"""Table 1."""
TABLE_2_STEPS = range(12, KNOWN_STEPS + 1)


@dataclass(frozen=True, eq=False)
class Instance:
    tree: ScenarioTree
    plant: Plant
    tariff: Tariff
    program: Program

    @classmethod
    def of(cls, tree: ScenarioTree, plant: Plant, tariff: Tariff) -> Instance:
        return cls(tree, plant, tariff, as_program(build_model(tree, plant, tariff)))

    @classmethod
    def published(cls, scenarios: int) -> Instance:
        """The study's plant on its winter day, with random power demand."""
        plant = read_plant()
        return cls.of(scenario_tree(typical_day(plant), scenarios), plant, Tariff())

    def audited(self, result: Result) -> Result:
        """`result`, once its plan has been checked and its cost recomputed."""
        if not np.isfinite(result.objective):
            raise WorkbenchError("No plan was found within the limits. Allow more passes or more time.")
        costs = audited_costs(self.tree, self.plant, self.tariff, result.solution)
        cost = self.tree.probability[self.tree.leaves] @ costs
        if not np.isclose(cost, result.objective, rtol=1e-5, atol=0.01):
            raise WorkbenchError(f"The plan costs {cost:,.2f} €, but the solver says {result.objective:,.2f} €.")
        return result

    def table_1_row(self, result: Result) -> dict[str, float]:
        columns = self.program.columns
        sizes = {
            "constraints": len(self.program.rows),
            "variables": len(columns),
            "integers": int(columns.integer.sum()),
        }
        times = {"time to 0.1 %": result.history.query("gap <= 0.001")["seconds"].min(), "time": result.seconds}
        return sizes | times | {"cost": result.objective, "bound": result.bound, "gap": result.gap}

    def with_foresight(self, gap: float) -> tuple[Result, np.ndarray]:
        """Each scenario on its own from the first step, and the nodes of each in that solution."""
        tree = self.tree
        origin = np.array([tree.path(leaf) for leaf in tree.leaves])
        nodes = np.arange(origin.size).reshape(origin.shape)
        parent = np.where(tree.time[origin] == 0, -1, nodes - 1).ravel()
        apart = ScenarioTree(parent, np.repeat(tree.probability[tree.leaves], tree.n_steps))
        return solve(self.program.on(apart, origin.ravel()), "dual", gap=gap, iteration_limit=2), nodes


def heat_of(solution: xr.Dataset, station: Station, *kinds: str) -> np.ndarray:
    """In kW, at each node."""
    flows = [unit_flow(solution, station, unit, "heat") for unit in station.merged().units if unit.kind in kinds]
    return sum(flows, np.zeros(solution.sizes["node"]))


def boiler_plans(station: Station, foresight: Result, nodes: np.ndarray, stochastic: Result) -> pd.DataFrame:
    """Table 2. The first nodes of a fan are its first stage."""
    steps = np.array(TABLE_2_STEPS) - 1
    own = heat_of(foresight.solution, station, "boiler")[nodes[:, steps]]
    shared = heat_of(stochastic.solution, station, "boiler")[steps]
    index = pd.Index([*map(str, range(1, len(own) + 1)), "solution"], name="scenario")
    return pd.DataFrame(np.vstack([own, shared]).round() + 0.0, index, [f"step {step}" for step in TABLE_2_STEPS])
