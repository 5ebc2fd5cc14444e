"""The thesis's figures, tables and claims, each beside ours."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from workbench.cases.sharm.simulation import Operation
from workbench.cases.sharm.study import expected, spill_by_scenario, summarise
from workbench.cases.sharm.watercourse import Watercourse
from workbench.evaluation.scorecard import Scorecard
from workbench.methods.result import Result
from workbench.scenarios.tree import ScenarioTree

PAPER = "Støa, Evaluation of a stochastic model for short-term hydro power generation scheduling (2012)"
GAINS = {
    1: ("Fig. 5.1, Table C.3", 88),
    3: ("Fig. 5.9, Table C.1", -10),
    4: ("Fig. 5.10, Table C.2", 32),
    5: ("Table C.4", 10),
    6: ("Table C.5", 10),
}
"""Each test's mean gain in the thesis, in €."""
REDUCTIONS = {
    (1, "inflow"): ("Fig. 5.3", 6),
    (2, "inflow"): ("Fig. 5.4", 6),
    (1, "both"): ("Fig. 5.5", 6),
    (2, "both"): ("Fig. 5.6", 18),
}
"""The scenarios that Table 5.1 has left at a tolerance of 0.5."""


def add_setting(
    card: Scorecard,
    systems: Mapping[int, Watercourse],
    example: Mapping[str, list[Operation]],
    fans: tuple[Result, Result],
) -> None:
    card.not_comparable(
        "Fig. 4.1",
        "The two test systems",
        paper="159, 259 and 315 MW",
        ours=", ".join(f"{c.capacity(plant):.0f}" for c in systems.values() for plant in c.plants) + " MW",
        why="These are inputs. Heads, efficiencies and water values were not published, and are assumed.",
    )
    spill = {name: runs[-1].spill.sum() for name, runs in example.items()}
    card.check(
        "Section 3.1",
        "A deterministic plan fills the small reservoir and spills; a stochastic one keeps a margin",
        paper="stated, not computed",
        ours=f"{spill['deterministic']:.2f} against {spill['stochastic']:.2f} Mm³ in the wet scenario",
        rule="only the deterministic plan spills more than 0.001 Mm³",
        holds=spill["stochastic"] < 1e-3 < spill["deterministic"],
        why="A full reservoir gives the most head, and a single forecast shows no risk in that.",
    )
    apart = abs(fans[0].objective - fans[1].objective)
    card.check(
        "Fig. 4.2",
        "A common plan under uncertain prices equals a plan for their mean",
        paper="equal, by Eq. (4.1)",
        ours=f"{apart:.0f} € apart",
        rule="within a millionth of the objective",
        holds=apart <= 1e-6 * abs(fans[0].objective),
        why="Sales are linear in the price.",
        why_differs="The two runs rounded to different commitments.",
    )


def add_gains(card: Scorecard, days: pd.DataFrame, origin: str = "") -> None:
    """`origin` follows each figure of ours, to mark those from a recorded table."""
    summary = summarise(days)
    for test, (label, paper) in GAINS.items():
        row, share = summary.loc[f"Test {test}"], (days["gain"] / days["objective"])[days["test"] == test].mean()
        card.check(
            label,
            f"Test {test}: a stochastic day-ahead plan gains next to nothing",
            paper=f"{paper} € a day",
            ours=f"{row['mean gain']:z,.0f} € a day ({100 * share:z.4f} %); days: {row['days']:.0f}; "
            f"noise up to {row['largest noise']:z,.0f} €{origin}",
            rule="the mean gain is below 0.01 % of the objective",
            holds=share < 1e-4,
            why="A day's plan moves little water, and the rest of the week can make up for it.",
            why_differs="On some days the main prognosis is far from the scenarios' mean, or its plan risks spill.",
        )
    first = days[days["test"] == 1]
    card.not_comparable(
        "Section 5.1",
        "Test 1: days whose gain is above the method's noise",
        paper="4 of 24; noise of 50 to 100 €",
        ours=f"{summary.loc['Test 1', 'clear gains']:.0f} of {len(first)}; "
        f"noise up to {summary.loc['Test 1', 'largest noise']:z,.0f} €{origin}",
        why="The thesis takes its noise from the change between iterations. We measure it by a control run.",
    )
    if len(first) > 2:
        correlation = first["gain"].corr(first["price variance"])
        card.check(
            "Fig. 5.2",
            "The variance of the prices does not explain the gain",
            paper="r = 0.18",
            ours=f"r = {correlation:z.2f}{origin}",
            rule="it explains less than a quarter of the gain's variance",
            holds=correlation**2 < 0.25,
            why="By Eq. (4.1), the day-ahead prices act only through their mean.",
            why_differs="On few days, such a correlation can be chance.",
        )


def add_reductions(
    card: Scorecard,
    table: pd.DataFrame,
    fan: pd.DataFrame,
    trees: Mapping[int, ScenarioTree],
    kept: ScenarioTree,
    origin: str = "",
) -> None:
    halves = table[table["tolerance"] == 0.5]
    papers = [REDUCTIONS[case][1] for case in zip(halves["system"], halves["uncertain"], strict=True)]
    card.check(
        "Table 5.1",
        "A tolerance of 0.5 leaves few scenarios",
        paper=", ".join(map(str, papers)),
        ours=", ".join(map(str, halves["scenarios"])) + origin,
        rule="each within a factor of 2",
        holds=bool((np.abs(np.log2(halves["scenarios"] / papers)) <= 1).all()),
        why="A few scenarios cover half of the distance.",
        why_differs="The count depends on how alike the scenarios are, and the thesis's were not published.",
    )
    for (system, uncertain), (label, _) in REDUCTIONS.items():
        case = table[(table["system"] == system) & (table["uncertain"] == uncertain)]
        if len(case):
            share = case["in sample"].abs().max() / case["objective"].iloc[0]
            card.check(
                label,
                f"Reduction hardly moves the objective of system {system}",
                paper="generally well below 1 %",
                ours=f"at most {100 * share:.2f} % from the tree at {case['tolerance'].iloc[0]:g}{origin}",
                rule="below 1 % at every tolerance",
                holds=share < 0.01,
                why="Most of the objective is the value of stored water.",
                why_differs="A single scenario has its own mean price and inflow, and no option to adapt.",
            )
    card.not_comparable(
        "Fig. 5.7",
        "The size of the full trees",
        paper="8,728 and 21,236 nodes",
        ours=" and ".join(f"{len(tree):,}" for tree in trees.values()) + " nodes",
        why="It depends on how long the scenarios stay together. Ours part in the first hours.",
    )
    card.not_comparable(
        "Fig. 5.8",
        "The scenarios that the strategy keeps",
        paper="judged by eye",
        ours=f"{kept.n_scenarios} of 225",
        why="The thesis gives no measure.",
    )
    share, loss = fan["in sample"].abs().max() / fan["objective"].iloc[0], fan["out of sample"].max()
    card.check(
        "Fig. 5.11",
        "Test 7: a thinner fan gives nearly the same plan",
        paper="0.06 % in sample; 3.74 € out of sample",
        ours=f"{100 * share:.2f} % in sample; {loss:z,.0f} € out of sample{origin}",
        rule="below 1 % in sample, and 0.01 % out of sample",
        holds=share < 0.01 and loss < 1e-4 * fan["objective"].iloc[0],
        why="Every fan has the same mean prices for the day ahead.",
        why_differs="A few scenarios miss the price peaks that the whole fan has.",
    )


def add_week_plans(card: Scorecard, plans: Mapping[int, Result], course: Watercourse) -> None:
    small = course.reservoirs[-1]
    for (factor, result), label, paper in zip(
        plans.items(), ("12, 5.13", "14, 5.15", "16, 5.17"), (0, 1, 2), strict=True
    ):
        spilling = spill_by_scenario(result) > 1e-3
        card.check(
            f"Figs. 5.{label}",
            f"Test 8, α = {factor}: scenarios that spill under one plan for the week",
            paper=str(paper),
            ours=f"{spilling.sum()} of {len(spilling)}",
            rule="some spill if, and only if, some do in the thesis",
            holds=bool(spilling.any()) == bool(paper),
            why="One plan avoids spill while the scenarios' inflows differ by less than R2 holds.",
            why_differs="It turns on whether the kept scenarios' inflows differ by more than R2 holds.",
        )
    levels = [expected(result, "level", reservoir=small.name).mean() for result in plans.values()]
    card.check(
        "Section 5.5",
        "Wider inflow scenarios keep R2 lower",
        paper="about 1 m lower at α = 2",
        ours=", ".join(f"{small.levels[-1] - level:.1f}" for level in levels) + " m below the top, on average",
        rule="the mean level falls with each α",
        holds=bool((np.diff(levels) < 0).all()),
        why="The margin must hold the wettest scenario.",
        why_differs="Once spill cannot be avoided, the driest scenario sets the level.",
    )
