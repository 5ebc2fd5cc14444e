"""Stochastic Lagrangian relaxation and its two descent algorithms, against HiGHS. Compiling is not timed."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

from harness import SHARED, Comparison

from workbench.cases.veag import experiments
from workbench.cases.veag.descent import Storage
from workbench.cases.veag.dispatch import economic_dispatch
from workbench.cases.veag.load import price_tree
from workbench.cases.veag.model import build_model, dispatch_model, storage_model
from workbench.cases.veag.relaxation import solve
from workbench.cases.veag.study import Study, prepare, veag_fleet
from workbench.cases.veag.system import System
from workbench.cases.veag.thermal import link_nodes
from workbench.cases.veag.verify import verified_cost
from workbench.methods.highs import Solver
from workbench.methods.result import relative_gap

GAP = 2e-3
CALIFORNIA = SHARED / "fleets" / "ca_2014-09-01_reserves_3.json"


def case(scenarios: int, nodes: int | None) -> System | Study:
    if nodes is None:
        return prepare(fleet=str(CALIFORNIA), ignore_ramps=True, scenarios=scenarios)
    return experiments.paper_system(scenarios, nodes)


def relaxation(scenarios: int, nodes: int | None, workers: int | None = None) -> dict[str, Any]:
    small, given = experiments.paper_system(2, hours=30), case(scenarios, nodes)
    solve(small.fleet, small.tree)
    result = solve(given.fleet, given.tree, gap=GAP, workers=workers)
    cost = verified_cost(given.fleet, given.tree, result.solution)
    report = {"seconds": result.seconds, "objective": cost, "gap": relative_gap(cost, result.bound)}
    return report | {"status": result.status}


def extensive(scenarios: int, nodes: int | None, time_limit: float) -> dict[str, Any]:
    given = case(scenarios, nodes)
    lp = experiments.linear_program(build_model(given.fleet, given.tree))
    start = time.perf_counter()
    solver = Solver(lp, mip_rel_gap=GAP)
    status = solver.solve(time_limit)
    report = {"seconds": time.perf_counter() - start, "status": status}
    if not solver.is_feasible:
        return report | {"note": "no schedule"}
    return report | {"objective": solver.objective, "gap": relative_gap(solver.objective, solver.bound)}


def storage(scenarios: int, by_highs: bool) -> dict[str, Any]:
    tree, plant = price_tree(scenarios), veag_fleet().storages[0]
    price = scenarios * tree.data["price"].to_numpy()
    if by_highs:
        value, seconds = experiments.fastest_highs(experiments.linear_program(storage_model(plant, tree, price)))
    else:
        nodes = link_nodes(tree.parent, tree.time, tree.probability)
        Storage(plant, nodes).trade(price)
        value, seconds = experiments.timed(lambda: Storage(plant, nodes).trade(price))
    return {"seconds": seconds, "objective": value / scenarios, "status": "time_limit" if math.isnan(value) else None}


def dispatch(scenarios: int, nodes: int, by_highs: bool) -> dict[str, Any]:
    system, on = experiments.dispatch_case(scenarios, nodes)
    if by_highs:
        model, constant = dispatch_model(system.fleet, system.tree, on)
        value, seconds = experiments.fastest_highs(experiments.linear_program(model))
        return {"seconds": seconds, "objective": value + constant}
    found, seconds = experiments.timed(lambda: economic_dispatch(system, on))
    return {"seconds": seconds, "objective": found.fuel_cost, "gap": relative_gap(found.fuel_cost, found.bound)}


def against_extensive(label: str, scenarios: int, nodes: int | None, limit: float, **more: Any) -> Comparison:
    ours, baseline = partial(relaxation, scenarios, nodes), partial(extensive, scenarios, nodes, limit)
    return Comparison(f"Commitment to 0.2 %, {label}", ours, baseline, "HiGHS, extensive form", **more)


COMPARISONS = [
    against_extensive("1 scenario, 168 nodes", 1, 168, 40),
    against_extensive("10 scenarios, 781 nodes", 10, 781, 90, target="≥ 30"),
    against_extensive("610 units, 10 scenarios", 10, None, 25, needs=(CALIFORNIA,)),
    Comparison(
        "Threads: 100 scenarios, 9,230 nodes",
        partial(relaxation, 100, 9230, workers=2),
        partial(relaxation, 100, 9230, workers=1),
        "ours, 1 thread for 2",
    ),
    Comparison(
        "EXCHA, 200,000 scenarios", partial(storage, 200_000, False), partial(storage, 200_000, True), "HiGHS", "≥ 50"
    ),
    Comparison(
        "ECDISP, 22 scenarios", partial(dispatch, 22, 1260, False), partial(dispatch, 22, 1260, True), "HiGHS", "≥ 10"
    ),
]
