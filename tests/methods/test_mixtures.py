import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from knapsacks import Knapsacks
from scipy.optimize import minimize

import workbench as wb
from workbench.methods.dual.mixtures import Mixtures
from workbench.methods.dual.problem import TwoStage
from workbench.model.blocks import split
from workbench.model.compile import as_program


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0.1, 3.0, 100.0]))
def test_the_step_is_nearly_the_best_that_a_general_solver_finds(seed, reach):
    rng, problem = np.random.default_rng(seed), TwoStage(split(as_program(Knapsacks(0).model(), "scenario")))
    for scenario in problem.scenarios:
        for _ in range(rng.integers(1, 7)):
            scenario.remember(rng.uniform(0, 2, len(scenario.lp.cost)))
    shape, chance = (4, len(problem.state)), problem.probability
    mixtures = Mixtures(problem, problem.box, np.zeros(shape))
    height = chance @ [scenario.costs.min() for scenario in problem.scenarios]

    def planes(prices):
        return [scenario.costs + scenario.states @ own for scenario, own in zip(problem.scenarios, prices, strict=True)]

    def penalty(prices):
        return np.square(mixtures.scale * prices).sum() / (2 * reach)

    # The unknowns are a value for each scenario, then the prices.
    under_the_planes = lambda x: np.concatenate([p - v for p, v in zip(planes(x[4:].reshape(shape)), x, strict=False)])  # noqa: E731
    best = minimize(
        lambda x: penalty(x[4:].reshape(shape)) - chance @ x[:4] + height,
        np.append([own.min() for own in planes(np.zeros(shape))], np.zeros(shape)),
        constraints=[
            {"type": "ineq", "fun": under_the_planes},
            {"type": "eq", "fun": lambda x: chance @ x[4:].reshape(shape)},
        ],
        options={"ftol": 1e-10, "maxiter": 500},
    )
    move, predicted, _ = mixtures.best_move(reach, np.zeros(0), height)
    prices = move.reshape(shape) / mixtures.scale
    gain = chance @ [own.min() for own in planes(prices)] - height
    assert chance @ prices == pytest.approx(0, abs=1e-9)
    assert 0.95 * predicted - 1e-9 <= gain <= predicted + 1e-9
    assert -0.9 * best.fun <= gain - penalty(prices) <= -best.fun + 1e-6


def test_scenarios_agree_on_a_fixed_charge_too():
    tree = wb.ScenarioTree.from_parents([-1, 0, 0], [1, 0.5, 0.5], {"need": [0, 0, 1]})
    m = wb.Model(tree)
    built, size = m.add_variables(name="built", binary=True), m.add_variables(0, 1, name="size")
    short = m.add_variables(coords=[tree.nodes], name="short", binary=True)
    m.add_constraints(size - built <= 0)
    m.add_constraints(size + short >= tree.data.need)
    m.add_objective(10 * built + size + m.expectation(100 * short))
    assert TwoStage(split(as_program(m))).integer.tolist() == [False, True, True]
    result = wb.solve(m, "dual")
    assert (result.objective, result.bound) == pytest.approx((11, 11), rel=2e-4)
