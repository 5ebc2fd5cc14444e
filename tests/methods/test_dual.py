from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from knapsacks import Knapsacks
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

import workbench as wb
from workbench.methods.dual import mip
from workbench.methods.dual.parts import independent_parts
from workbench.model.linear import LinearProgram

SMPS = Path(__file__).parents[3] / "shared" / "smps"
seeds = st.integers(0, 10**6)


def check(problem, sign=1, gap=1e-4):
    optimum, model = problem.optimum(), problem.model(sign)
    if optimum is None:
        with pytest.raises(wb.InfeasibleError):
            wb.solve(model, "dual", scenario_dim="scenario", workers=1)
        return
    result = wb.solve(model, "dual", scenario_dim="scenario", gap=gap, workers=1, iteration_limit=2000)
    assert result.status == "optimal"
    assert sign * result.objective == pytest.approx(optimum, rel=1.1 * gap, abs=1e-5)
    assert problem.cost_of(result.solution) == pytest.approx(sign * result.objective, abs=1e-5)
    assert (sign * result.history.bound <= optimum + 1e-5).all()
    assert model.objective.value == result.objective


@pytest.mark.parametrize("first", ["integer", "mixed", "continuous"])
@settings(max_examples=5, derandomize=True, deadline=None)
@given(seeds, st.booleans(), st.sampled_from([1, -1]))
def test_it_finds_the_optimum_of_random_problems(first, seed, slack, sign):
    check(Knapsacks(seed, first, slack), sign)


@pytest.mark.parametrize("seed", range(3))
def test_the_route_for_large_scenarios_finds_it_too(seed, monkeypatch):
    monkeypatch.setattr(mip, "SMALL", 0)
    check(Knapsacks(seed, slack=seed > 0))


def test_subproblems_stopped_early_give_their_bound_and_not_their_incumbent(monkeypatch):
    # With a gap of 90 % each subproblem stops at a poor solution, whose cost lies above the optimum.
    monkeypatch.setattr(mip, "SMALL", 0)
    monkeypatch.setattr(mip.Effort, "options", lambda self, small: {"mip_rel_gap": 0.9, "presolve": "off"})
    for seed in range(4):
        problem = Knapsacks(seed)
        result = wb.solve(problem.model(), "dual", scenario_dim="scenario", iteration_limit=12, workers=1)
        assert result.history.bound.max() <= problem.optimum() + 1e-6 <= result.objective + 2e-6


def test_workers_do_not_change_the_result():
    one, two = (
        wb.solve(Knapsacks(3, count=10).model(), "dual", scenario_dim="scenario", workers=n, iteration_limit=15)
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one.history.drop(columns="seconds"), two.history.drop(columns="seconds"))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(seeds)
def test_independent_parts_have_the_optimum_of_the_whole(seed):
    rng = np.random.default_rng(seed)
    blocks = block_diag(*[rng.integers(0, 4, (2, 12)) for _ in range(2)])
    # The last row is a balance over both blocks, with a purchase and a sale.
    matrix = np.block([[blocks, np.zeros((4, 2))], [rng.integers(0, 2, (1, 24)), np.array([[1, -1]])]])
    demand = rng.choice([5.0, 30.0])
    cost = np.append(rng.integers(-5, 6, 24), [3, -1]).astype(float)
    limits = np.append(np.full(4, -np.inf), demand), np.append(rng.integers(3, 15, 4), demand)
    upper, integer = np.append(np.ones(24), [np.inf, np.inf]), np.arange(26) < 24
    lp = LinearProgram(cost, np.zeros(26), upper, sparse.csr_array(matrix, dtype=float), *limits, integer)

    def optimum(lp):
        rows = LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper)
        return milp(lp.cost, constraints=rows, bounds=Bounds(lp.lower, lp.upper), integrality=lp.integer)

    parts = independent_parts(lp)
    found = [optimum(part) for part in parts.programs]
    values = parts.join([part.x for part in found])
    assert parts.offset + sum(part.fun for part in found) == pytest.approx(optimum(lp).fun)
    assert cost @ values == pytest.approx(optimum(lp).fun)
    assert (matrix @ values <= limits[1] + 1e-6).all()
    assert matrix[-1] @ values == pytest.approx(demand)
    assert (values >= -1e-9).all()
    assert bool(parts.slacks) or demand == 5


def newsvendor(price=(9, 1), limit=np.inf):
    """Whole crates are sold from an unlimited order. Alone, a scenario with a high price would order without end."""
    tree = wb.ScenarioTree.from_parents([-1, 0, 0], [1, 0.25, 0.75], {"price": [0, *price], "demand": [0, 2.5, 7.5]})
    m = wb.Model(tree)
    order = m.add_variables(0, limit, name="order")
    sold = m.add_variables(0, tree.data.demand, coords=[tree.nodes], name="sold", integer=True)
    rest = m.add_variables(0, coords=[tree.nodes], name="rest")
    m.add_constraints(sold + rest - order <= 0, name="stock")
    m.add_objective(4 * order - m.expectation(10 * sold + tree.data.price * rest))
    return m, sold


def test_a_scenario_that_is_unbounded_alone():
    result = wb.solve(newsvendor()[0], "dual")
    assert (result.status, float(result.solution["order"])) == ("optimal", pytest.approx(7))
    assert result.objective == pytest.approx(4 * 7 - 0.25 * (20 + 45) - 0.75 * 70)
    assert result.policy.simulate([0, 2])["sold"].to_numpy().tolist() == [0, 7]


def test_an_unbounded_model_says_so():
    with pytest.raises(wb.UnboundedError):
        wb.solve(newsvendor(price=(9, 5))[0], "dual")


def test_an_infeasible_scenario_is_named():
    m, sold = newsvendor(limit=3)
    m.add_constraints(sold >= xr.DataArray([0, 0, 5], [m.tree.nodes]), name="contract")
    with pytest.raises(wb.InfeasibleError, match=r"contract\[node=2\].*order"):
        wb.solve(m, "dual")


def test_what_it_cannot_do_is_refused():
    tree = wb.ScenarioTree.from_parents([-1, 0, 0, 1, 1], [1, 0.5, 0.5, 0.25, 0.25])
    m = wb.Model(tree)
    m.add_objective(m.expectation(m.add_variables(coords=[tree.nodes], name="on", binary=True)))
    with pytest.raises(wb.InputError, match="two stages"):
        wb.solve(m, "dual")
    with pytest.raises(wb.InputError, match="risk="):
        wb.solve(newsvendor()[0], "dual", risk=wb.CVaR())
    with pytest.raises(wb.InputError, match="scenario_dim"):
        wb.solve(Knapsacks(0).model(), "dual")
    with pytest.raises(wb.InputError, match="method='dual'"):
        wb.solve(newsvendor()[0], "benders")


def test_one_scenario():
    check(Knapsacks(1, count=1))


@pytest.mark.skipif(not SMPS.exists(), reason="needs ../shared/smps")
def test_auto_takes_it_for_server_location_and_reaches_the_published_optimum():
    result = wb.solve(wb.read_smps(SMPS / "sslp_5_25-50.sto"))
    assert (result.method, result.status) == ("dual", "optimal")
    assert result.objective == pytest.approx(-121.6, rel=1e-5)
