"""Sampled bounds against optima that are known in closed form, or from the whole tree."""

import math

import linopy
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from smps_samples import CORE, OPTIMUM, SHARED, core_with, stoch, write

import workbench as wb

UNIFORM = stoch("INDEP UNIFORM", " RHS DEMAND 2 LATER 8")
NORMAL = stoch("INDEP NORMAL", " RHS DEMAND 20 LATER 9")
QUANTILE = stats.norm.ppf(2 / 3)


def sampler(path, samples):
    return lambda seed: wb.read_smps(path, samples=samples, seed=seed)


@pytest.mark.parametrize(
    ("lines", "distribution"),
    [
        (["INDEP UNIFORM", " RHS DEMAND 2 LATER 8"], stats.uniform(2, 6)),
        (["INDEP NORMAL", " RHS DEMAND 20 9"], stats.norm(20, 3)),
        (["INDEP NORMAL ADD", " RHS DEMAND 1 9"], stats.norm(6, 3)),
        (["INDEP UNIFORM MULTIPLY", " RHS DEMAND 1 3"], stats.uniform(5, 10)),
    ],
)
def test_continuous_draws(tmp_path, lines, distribution):
    demand = wb.read_smps(write(tmp_path, stoch=stoch(*lines)), samples=4000).rows.lower[1:]
    assert stats.kstest(demand, distribution.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "lines",
    [
        ["INDEP", " RHS DEMAND 2 .8", " RHS DEMAND 6 .2"],
        ["SCENARIOS", " SC A ROOT .8 LATER", " RHS DEMAND 2", " SC B A .2 LATER", " RHS DEMAND 6"],
    ],
)
def test_discrete_draws_follow_the_probabilities(tmp_path, lines):
    program = wb.read_smps(write(tmp_path, stoch=stoch(*lines)), samples=10_000)
    assert program.tree.probability[1:] @ program.rows.lower[1:] == pytest.approx(2.8, abs=0.05)


def test_a_sample_depends_on_its_seed_alone_and_says_what_it_is(tmp_path):
    draw = sampler(write(tmp_path, stoch=NORMAL), 5)
    assert draw(1).rows.lower.tolist() == draw(1).rows.lower.tolist() != draw(2).rows.lower.tolist()
    assert "sample" in repr(wb.solve(draw(1)))


@pytest.mark.parametrize(
    ("text", "optimum", "build"),
    [(UNIFORM, 7, 6), (NORMAL, 20 + 9 * stats.norm.pdf(QUANTILE), 20 + 3 * QUANTILE)],
    ids=["uniform", "normal"],
)
def test_bounds_enclose_the_optimum(tmp_path, text, optimum, build):
    result = wb.solve_sampled(sampler(write(tmp_path, stoch=text), 300))
    assert result.estimated
    assert result.status != "optimal"
    assert 0.98 * optimum < result.bound < optimum < result.interval[1] < 1.02 * optimum
    assert list(result.solution) == ["BUILD"]
    assert result.solution["BUILD"].item() == pytest.approx(build, rel=0.03)


def test_the_plan_is_judged_on_fresh_samples(tmp_path):
    """A sample of two is covered whole and so costs 6 on average; no plan truly costs less than 7."""
    result = wb.solve_sampled(sampler(write(tmp_path, stoch=UNIFORM), 2), evaluations=60)
    build = result.solution["BUILD"].item()
    assert result.bound < 6.2 < result.interval[0] < build + (8 - build) ** 2 / 4 < result.interval[1]


def test_plain_linopy_models():
    def draw(seed):
        demand = xr.DataArray(np.random.default_rng(seed).uniform(2, 8, 500), {"year": np.arange(500)})
        m = linopy.Model()
        build, buy = m.add_variables(0, name="build"), m.add_variables(0, coords=demand.coords, name="buy")
        m.add_constraints(build + buy >= demand)
        m.add_objective(build + 3 / 500 * buy.sum())
        return m

    result = wb.solve_sampled(draw, scenario_dim="year", replications=2, evaluations=2)
    assert (result.settings["replications"], result.settings["seed"]) == (2, 0)
    assert (result.objective, result.solution["build"].item()) == pytest.approx((7, 6), rel=0.04)


def test_maximising_with_an_integer_plan(tmp_path):
    core = (
        core_with("BOUNDS", " UI B BUILD 50").replace("ROWS", "OBJSENSE MAX\nROWS").replace("COST      ", "COST     -")
    )
    result = wb.solve_sampled(sampler(write(tmp_path, core), 20), replications=5)
    assert result.solution["BUILD"].item() == 6
    assert result.interval[0] < -OPTIMUM < min(result.interval[1], result.bound)


def test_a_plan_that_fails_on_a_fresh_sample_has_no_cost(tmp_path):
    result = wb.solve_sampled(sampler(write(tmp_path, core_with("BOUNDS", " UP B BUY 0"), stoch=UNIFORM), 5))
    assert (result.objective, result.estimated) == (math.inf, True)
    assert 5 < result.bound < 8
    assert "infeasible on a fresh sample" in result.reason


def three_periods(tmp_path):
    """Stock that is bought on the second day is cheaper than buying on the third."""
    core = CORE.replace("COLUMNS", " G  NEXT\nCOLUMNS").replace(
        "RHS\n", " STOCK COST 1 NEXT 1\n LATE COST 3 NEXT 1\nRHS\n"
    )
    time = "TIME\nPERIODS\n BUILD SITE NOW\n BUY DEMAND LATER\n LATE NEXT LAST\nENDATA"
    return write(tmp_path, core, time, stoch("INDEP UNIFORM", " RHS DEMAND 2 8", " RHS NEXT 2 8"))


def test_a_multistage_policy_is_judged_on_fresh_samples(tmp_path):
    """Fitted to two outcomes a period, it must cost more than the optimum of 2 × 7, and seems to cost less."""
    result = wb.solve_sampled(sampler(three_periods(tmp_path), 2), replications=4, evaluations=40)
    assert result.bound < 14 < result.interval[0] < 22
    result = wb.solve_sampled(sampler(three_periods(tmp_path), 30), replications=4, evaluations=6)
    assert 13 < result.bound < 14 < result.interval[1] < 15


def test_without_a_policy_there_is_only_the_bound(tmp_path):
    result = wb.solve_sampled(sampler(three_periods(tmp_path), 10), "extensive")
    assert (result.objective, result.estimated) == (math.inf, True)
    assert 12 < result.bound < 14


@pytest.mark.parametrize(("calls", "evaluated"), [(1, False), (8, True)])
def test_an_interrupt_keeps_what_is_known(tmp_path, calls, evaluated):
    path, seeds = write(tmp_path), []

    def draw(seed):
        if len(seeds) == calls:
            raise KeyboardInterrupt
        seeds.append(seed)
        return wb.read_smps(path, samples=20, seed=seed)

    result = wb.solve_sampled(draw, replications=3)
    assert (result.status, len(set(seeds))) == ("interrupted", calls)
    assert math.isfinite(result.objective) == math.isfinite(result.bound) == evaluated


def test_time_limit(tmp_path):
    result = wb.solve_sampled(sampler(write(tmp_path), 20), time_limit=1e-9)
    assert (result.status, result.objective, result.bound) == ("time_limit", math.inf, -math.inf)


@pytest.mark.skipif(not SHARED.exists(), reason="needs the SMPS collection in ../shared/smps")
def test_lands():
    result = wb.solve_sampled(sampler(SHARED / "lands.sto", 200), replications=5, evaluations=10)
    assert 370 < result.bound < 381.853333 < result.interval[1] < 394
