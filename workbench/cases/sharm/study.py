"""Tests 1 to 8 of Table 4.1."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from workbench.cases.sharm.forecasts import (
    DAY_AHEAD,
    SOLD,
    SPRING,
    WINTER,
    Forecast,
    Forecaster,
    Morning,
    Uncertain,
    metric,
)
from workbench.cases.sharm.history import HOURS, History
from workbench.cases.sharm.model import Rules
from workbench.cases.sharm.outlook import roll_planners
from workbench.cases.sharm.reading import thesis_system
from workbench.cases.sharm.scheduler import Schedule, Scheduler
from workbench.cases.sharm.watercourse import HOUR, Watercourse
from workbench.evaluation.comparison import compare_plans, mean_interval
from workbench.evaluation.stability import stability
from workbench.evaluation.sweep import run_sweep
from workbench.methods.result import Result
from workbench.methods.successive import SuccessiveResult
from workbench.scenarios.tree import ScenarioTree

COMPARISONS: dict[int, tuple[int, Uncertain, int]] = {
    1: (1, "price", 24),
    3: (1, "inflow", 7),
    4: (1, "both", 6),
    5: (2, "inflow", 7),
    6: (2, "both", 6),
}
"""Each test's system, what is uncertain, and its number of days."""
TOLERANCES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)


class DayAhead:
    """One morning's problem: the hours to midnight are `sold`, and all scenarios share a plan for the day after."""

    maximise = True

    def __init__(self, course: Watercourse, sold: Schedule | None, tree: ScenarioTree) -> None:
        self.scheduler, self.sold = Scheduler(course, tree, Rules(DAY_AHEAD)), sold

    def solve(self, imposed: Schedule | None = None) -> SuccessiveResult:
        return self.scheduler.solve(imposed or self.sold)

    def plan(self, result: SuccessiveResult) -> Schedule:
        return self.scheduler.schedule(result).of_generators()


def deterministic_plan(course: Watercourse, main: ScenarioTree) -> Schedule:
    """The plan for the main prognosis. Its first hours also stand for what was sold yesterday."""
    problem = DayAhead(course, None, main)
    return problem.plan(problem.solve())


@dataclass(frozen=True, eq=False)
class Day:
    morning: Morning
    course: Watercourse
    forecast: Forecast


class Study:
    """The two test systems on one history. Each has its own draws of scenarios.

    The sweeps over days and trees run on threads, or on the Dask cluster of `scheduler`.
    """

    def __init__(self, history: History, seed: int = 0, scheduler: str | None = None) -> None:
        self.address = scheduler
        self.systems = {number: thesis_system(number) for number in (1, 2)}
        self.forecasters = {number: Forecaster(history, seed, stream=number) for number in (1, 2)}

    def days(self, system: int, start: tuple[int, int], count: int = 1) -> list[Day]:
        course = self.systems[system]
        return [Day(m, m.priced(course), m.forecast(course)) for m in self.forecasters[system].mornings(start, count)]

    def compare(self, test: int, count: int | None = None, workers: int | None = None) -> pd.DataFrame:
        """Tests 1 and 3 to 6: a row for each day, with the stochastic plan's gain in € and its parts."""
        system, uncertain, usual = COMPARISONS[test]
        days = self.days(system, WINTER if test == 1 else SPRING, count or usual)
        trees = [ScenarioTree.fan(d.forecast.two_stage()) if test == 1 else d.forecast.tree(uncertain) for d in days]
        cases = [(day.course, day.forecast, tree) for day, tree in zip(days, trees, strict=True)]
        rows = run_sweep(lambda case: _compare_day(*case), cases, workers, self.address)
        return pd.DataFrame({"test": test, "day": day} | row for day, row in enumerate(rows, 1))

    def reduce(
        self, system: int, uncertain: Uncertain, tolerances: Sequence[float] = TOLERANCES, workers: int | None = 1
    ) -> pd.DataFrame:
        """Test 2: the full tree, reduced by each tolerance. The first is the reference."""
        day = self.days(system, SPRING)[0]
        full, sold = day.forecast.full_tree(uncertain), deterministic_plan(day.course, day.forecast.main())[:SOLD]
        trees = [full.reduce(tolerance=share, **metric(uncertain)) if share else full for share in tolerances]
        problem = partial(DayAhead, day.course, sold)
        table = stability(problem, trees, out_of_sample=False, workers=workers, scheduler=self.address)
        return pd.DataFrame({"system": system, "uncertain": uncertain, "tolerance": tolerances}).join(table)

    def reduce_all(self, least: float, workers: int | None = None) -> pd.DataFrame:
        """Table 5.1, from the tolerance `least` on."""
        shares = [share for share in TOLERANCES if share >= least]
        kinds: tuple[Uncertain, ...] = ("inflow", "both")
        tables = [self.reduce(system, kind, shares, workers) for kind in kinds for system in (1, 2)]
        return pd.concat(tables, ignore_index=True)

    def roll(self, count: int, course: Watercourse | None = None) -> pd.DataFrame:
        """Both planners through the spring, by default on system 2."""
        mornings = self.forecasters[2].mornings(SPRING, count)
        return roll_planners(course or mornings[0].priced(self.systems[2]), mornings)

    def thin_fan(self, counts: Iterable[int] = range(22, 0, -3), workers: int | None = None) -> pd.DataFrame:
        """Test 7: the fan of Test 1, with fewer and fewer scenarios."""
        day = self.days(1, WINTER)[0]
        fan, sold = ScenarioTree.fan(day.forecast.two_stage()), deterministic_plan(day.course, day.forecast.main())
        trees = [fan.reduce(keep=count, norm=1) for count in counts]
        return stability(partial(DayAhead, day.course, sold[:SOLD]), trees, workers=workers, scheduler=self.address)

    def week_plan(self, factor: float) -> SuccessiveResult:
        """Test 8: one plan for all 162 hours of system 2, with the inflow's spread times `factor`."""
        day = self.days(2, SPRING)[0]
        return Scheduler(day.course, day.forecast.amplified(factor).tree("inflow"), Rules(HOURS)).solve()


def _compare_day(course: Watercourse, forecast: Forecast, tree: ScenarioTree) -> dict[str, Any]:
    plan = deterministic_plan(course, forecast.main())
    found = compare_plans(DayAhead(course, plan[:SOLD], tree), plan)
    parts = (found.stochastic.solution["value"] - found.imposed.solution["value"]).to_series().drop("start costs")
    runs = (found.stochastic, found.imposed, found.control)
    return {
        "objective": found.imposed.objective,
        "price variance": float(forecast.price.var(axis=0).mean()),
        **{str(name): value for name, value in parts.items()},
        "gain": found.gain,
        "noise": found.noise,
        "stopping error": max(_left_after(run, 2) for run in runs),
        "converged": all(run.status == "converged" for run in runs),
    }


def _left_after(result: Result, iterations: int) -> float:
    """What a run would have missed, had it stopped after so many close-in iterations, as operators do."""
    return result.objective - float(result.history["objective"].dropna().iloc[:iterations].iloc[-1])


def summarise(days: pd.DataFrame) -> pd.DataFrame:
    """A row for each test. A gain is clear if it is above the largest noise in its test, and above the tolerance."""
    rows = {}
    for test, table in days.groupby("test"):
        mean, low, high = mean_interval(table["gain"])
        noise = table["noise"].abs().max()
        rows[f"Test {test}"] = {
            "days": len(table),
            "mean gain": mean,
            "95 % from": low,
            "95 % to": high,
            "least gain": table["gain"].min(),
            "largest noise": noise,
            "clear gains": int((table["gain"] > max(noise, 0.5)).sum()),
            "largest stopping error": table["stopping error"].max(),
            "converged": int(table["converged"].sum()),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def spill_by_scenario(result: Result) -> pd.Series:
    """Mm³."""
    tree, spill = result.tree, HOUR * result.solution["spill"].sum("reservoir").to_numpy()
    assert tree is not None
    return pd.Series([spill[tree.path(leaf)].sum() for leaf in tree.leaves], tree.leaves)


def week_table(plans: Mapping[int, Result], course: Watercourse) -> pd.DataFrame:
    """Test 8: a row for each factor. The value is in k€, and spill in Mm³ on average over the scenarios."""
    rows, full = {}, np.array([reservoir.volumes[-1] for reservoir in course.reservoirs])
    for factor, result in plans.items():
        assert result.tree is not None
        spill = HOUR * result.tree.probability[:, None] * result.solution["spill"].to_numpy()
        rows[factor] = {
            "scenarios": result.tree.n_scenarios,
            "value": result.objective / 1000,
            "mean level": expected(result, "level", reservoir=course.names[-1]).mean(),
            "spill": spill.sum(),
            "of it below the top": spill[result.solution["volume"].to_numpy() < full - 1e-6].sum(),
            "status": result.status,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("α")


def expected(result: Result, name: str, **labels: str) -> pd.Series:
    """The mean over the scenarios of one of the solution's variables, by hour."""
    assert result.tree is not None
    values = result.solution[name].sel(labels).to_numpy()
    return pd.Series(values * result.tree.probability).groupby(result.tree.time).sum()
