import signal

import numpy as np
import pytest
from farmer import tree_farmer

import workbench as wb
from workbench.methods import highs, interrupt
from workbench.methods.progress import Progress
from workbench.model.compile import as_program
from workbench.model.linear import extensive_form


def knapsacks():
    """A market-split problem: feasible at once, and far too hard to close."""
    tree = wb.ScenarioTree.from_parents([-1], [1])
    m, weights = wb.Model(tree), np.random.default_rng(0).integers(1, 100, (6, 50))
    taken = m.add_variables(coords=[range(50)], name="taken", binary=True)
    misses = [m.add_variables(0) for _ in weights]
    for row, miss in zip(weights, misses, strict=True):
        m.add_constraints((taken * row).sum() + miss == row.sum() // 2)
    m.add_objective(sum(misses))
    return m


def test_an_interrupt_stops_highs_with_its_best_plan(monkeypatch):
    looks, is_set = iter(range(300)), interrupt.requested.is_set

    def press_the_button_in_time():
        if next(looks, None) == 299:
            signal.raise_signal(signal.SIGINT)
        return is_set()

    monkeypatch.setattr(interrupt.requested, "is_set", press_the_button_in_time)
    result = wb.solve(knapsacks(), "extensive", time_limit=60)
    assert result.status == "interrupted"
    assert result.bound < result.objective < np.inf
    assert set(result.solution["taken"].values) == {0, 1}


def test_an_interrupt_stops_benders_and_leaves_the_next_solve_alone(monkeypatch):
    calls, solve = iter(range(100)), highs.Solver.solve

    def press_the_button_in_time(*arguments):
        if next(calls, None) == 12:
            signal.raise_signal(signal.SIGINT)
        return solve(*arguments)

    monkeypatch.setattr(highs.Solver, "solve", press_the_button_in_time)
    result = wb.solve(tree_farmer(), "benders", workers=1)
    assert result.status == "interrupted"
    assert result.objective < 108_390 < result.bound
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert wb.solve(tree_farmer(), "benders").objective == pytest.approx(108_390)


@pytest.mark.parametrize("solves_before", range(3))
def test_an_interrupt_ends_an_evaluation_in_each_of_its_solves(monkeypatch, solves_before):
    entered, enter = iter(range(3)), Progress.__enter__

    def press_the_button_in_time(progress):
        found = enter(progress)
        if next(entered, None) == solves_before:
            signal.raise_signal(signal.SIGINT)
        return found

    monkeypatch.setattr(Progress, "__enter__", press_the_button_in_time)
    with pytest.raises(KeyboardInterrupt):
        wb.evaluate(tree_farmer(), "benders")


def test_no_bound_is_claimed_while_unbounded_and_infeasible_are_not_told_apart():
    weights = np.random.default_rng(0).integers(0, 100, (4, 30))
    m = wb.Model(wb.ScenarioTree.from_parents([-1], [1]))
    taken, endless = m.add_variables(coords=[range(30)], binary=True), m.add_variables(0)
    for row in weights:
        m.add_constraints((taken * row).sum() == row.sum() // 2)
    m.add_objective(-taken.sum() - endless)
    solver = highs.Solver(extensive_form(as_program(m)), mip_max_nodes=1)
    assert (solver.solve(), solver.bound, solver.is_feasible) == ("node_limit", -np.inf, False)
