"""The paper's claims, each with the rule by which our results judge it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from workbench.cases.caes.plants import HUNTORF
from workbench.cases.caes.study import COST, LEAST, MOST, SAVING
from workbench.evaluation.scorecard import Scorecard
from workbench.scenarios.recombining import RecombiningTree

PAPER_WITH, PAPER_WITHOUT = 2.08, 2.10  # ct/kWh


def judge_setting(card: Scorecard, tree: RecombiningTree, trajectories: int) -> None:
    card.not_comparable(
        "Fig. 1.1",
        "The system",
        paper="coal, two gas turbines, offshore wind, two storages, spot market",
        ours="the same parts",
        why="The paper prints no sizes or costs. Ours are public figures for the storages, and assumed otherwise.",
    )
    for table, subject in (("Table 1.1", "the model"), ("Table 1.2", "Algorithm 1")):
        card.not_comparable(
            table, f"Notation of {subject}", paper="letters", ours="words, in the code", why="It holds no result."
        )
    last_day = tree.time == tree.n_steps - 1
    subtrees = len(np.unique(tree.subtree[last_day]))
    shape = (tree.n_steps, trajectories, subtrees, int(last_day.sum()) // subtrees)
    words = "{:,} hours, {:,} trajectories, {} subtrees a day with {} last nodes each"
    card.check(
        "Fig. 1.2",
        "A recombining tree, at the size of Section 1.4",
        paper=words.format(8760, 1000, 3, 8),
        ours=words.format(*shape),
        rule="all four numbers are equal",
        holds=shape == (8760, 1000, 3, 8),
        why="Algorithm 1. The paper does not say at which hours it branches; we take 0:00, 8:00 and 16:00.",
        why_differs="This run has another horizon or another number of trajectories.",
    )


def judge_costs(card: Scorecard, costs: pd.DataFrame, seconds: float) -> None:
    own = costs.loc[1.0, 1.0]
    for claim, paper, size in (("with", PAPER_WITH, 1.0), ("without", PAPER_WITHOUT, 0.0)):
        card.compare(
            "Section 1.5",
            f"Cost {claim} storage",
            paper=paper,
            ours=costs.loc[(1.0, size), COST],
            within=0.1,
            format="{:.2f} ct/kWh",
            why="The level rests on demand, plant sizes and prices. The paper omits them, and we did not tune ours.",
        )
    low, high = (100 * (PAPER_WITHOUT - PAPER_WITH + rounding) / PAPER_WITHOUT for rounding in (-0.01, 0.01))
    card.check(
        "Section 1.5",
        "Storage saves about 1 %",
        paper=f"{low:.1f} to {high:.1f} %, given its rounding",
        ours=f"{own[SAVING]:.1f} %",
        rule="all that our gaps leave open lies in the paper's range",
        holds=low <= own[LEAST] and own[MOST] <= high,
        why="Two storages of a few hours can shift only a small part of a city's daily demand.",
        why_differs="The saving follows the daily swing of prices and the size of the city, which are not the paper's.",
    )
    card.not_comparable(
        "Section 1.5",
        "Time to solve",
        paper="about 10 minutes, with CPLEX 10 at 2.4 GHz",
        ours=f"{seconds:.1f} s in this run, with HiGHS",
        why="The machines are many years apart, and the paper does not state its gap. "
        "The time on an otherwise idle machine is in docs/performance.md.",
    )


def judge_operation(card: Scorecard, hours: pd.DataFrame) -> None:
    """`hours` is a `schedule` of the whole horizon, which says more than the one week in the figures."""
    discharge = hours["discharge"].sum(axis=1)
    peak = hours["demand"] > hours["demand"].groupby(hours.index.date).transform("median")
    at_peak = _ratio(discharge[peak].sum(), discharge.sum())
    card.check(
        "Fig. 1.3",
        "Storage mainly covers the peaks",
        paper="seen in one week",
        ours=f"{100 * at_peak:.0f} % of its output, along one whole path",
        rule="over two thirds of the output falls in each day's 12 hours of highest demand",
        holds=at_peak > 2 / 3,
        why="Prices follow the load.",
        why_differs="With these prices, the dearest hours are not those of the highest demand.",
    )
    weekend = hours.index.day_of_week >= 5
    at_weekend = _ratio(discharge[weekend].mean(), discharge[~weekend].mean())
    card.check(
        "Fig. 1.3",
        "Storage is little used at weekends",
        paper="marginal use",
        ours=f"about {5 * np.round(20 * at_weekend):.0f} % of a weekday's output",
        rule="under half of a weekday's output",
        holds=at_weekend < 0.5,
        why="Weekend prices swing too little to pay for the losses.",
        why_differs="These prices swing enough at weekends to pay for the losses.",
    )
    correlation = hours["wind"].corr(hours["imports"]) if hours[["wind", "imports"]].std().all() else np.nan
    card.check(
        "Fig. 1.3",
        "Wind reduces imports",
        paper="seen in one week",
        ours=f"correlation {correlation:.1f}",
        rule="wind and imports are negatively correlated",
        holds=correlation < 0,
        why="Wind costs nothing to run, and imports fill what is left.",
        why_differs="Here imports do not fall when the wind rises.",
    )
    air, price = hours["discharge", HUNTORF.name], hours["price"]
    earned = _ratio(air @ price, air.sum())
    card.check(
        "Fig. 1.4",
        "Compressed air discharges at high prices",
        paper="seen in one week",
        ours=f"at {earned:.0f} €/MWh, against a mean price of {price.mean():.0f}" if air.any() else "it never runs",
        rule="the mean price of its output is in the top quarter of all hours' prices",
        holds=earned > price.quantile(0.75),
        why="It must earn back both the power for its compressor and its gas.",
    )


def judge_doubled_wind(card: Scorecard, base: pd.DataFrame, doubled: pd.DataFrame) -> None:
    """Both are a `schedule` of the same week on the same path."""
    imports, thermal = (
        _ratio(doubled[k].to_numpy().sum(), base[k].to_numpy().sum()) - 1 for k in ("imports", "output")
    )
    card.check(
        "Fig. 1.5",
        "Doubled wind largely replaces imports",
        paper="a large reduction",
        ours=f"{100 * imports:+.0f} % in the week",
        rule="imports fall by over a third",
        holds=imports < -1 / 3,
        why="Imports are the marginal supply in most hours.",
        why_differs="This week has too little wind, or too few imports, for that.",
    )
    card.check(
        "Fig. 1.5",
        "Doubled wind hardly changes the thermal units",
        paper="no significant change",
        ours=f"{100 * thermal:+.0f} % output in the week",
        rule="their output changes by under a tenth",
        holds=abs(thermal) < 0.1,
        why="They run against the spot price, which our wind park does not move.",
        why_differs="At full power the doubled park leaves too little demand for the coal plant, and nothing can "
        "be sold. That turns on the size of the city, which we had to assume.",
    )
    more = (doubled["discharge", HUNTORF.name] - base["discharge", HUNTORF.name]).resample("D").sum()
    up, down = (int((sign * more > 0.01 * HUNTORF.usable_energy).sum()) for sign in (1, -1))
    card.check(
        "Fig. 1.6",
        "With doubled wind, compressed air runs more on some days and less on others",
        paper="more on 1 day, less on 3",
        ours=f"more on {up}, less on {down}",
        rule="both happen in the week, by over 1 % of the store",
        holds=up > 0 and down > 0,
        why="Spare wind fills the store for nothing, but also leaves fewer imports to replace.",
        why_differs="This is one random week, and ours is not the paper's.",
    )


def judge_sweep(card: Scorecard, costs: pd.DataFrame, horizon: str) -> None:
    """`costs` is a `cost_table` with the storage sizes 0, 0.5 and more, and `horizon` says what it covers."""
    cost, saving, least, most = (costs[column].unstack("storage size") for column in (COST, SAVING, LEAST, MOST))
    by_wind, by_storage = np.ptp(cost, axis=0).min(), np.ptp(cost, axis=1).max()
    card.check(
        "Fig. 1.7",
        "Storage matters little beside wind",
        paper="the curves almost coincide",
        ours=f"wind moves the cost by {by_wind:.1f} ct/kWh, storage by up to {by_storage:.2f} ({horizon})",
        rule="storage moves the cost by under a fifth of what wind does",
        holds=by_storage < by_wind / 5,
        why="Wind replaces energy that had to be paid for. Storage only moves it to another hour.",
        why_differs="These prices swing so much that moving energy is worth a good part of replacing it.",
    )
    card.check(
        "Fig. 1.8",
        "Storage saves most with doubled wind",
        paper="highest at wind factor 2",
        ours=", ".join(f"{value:.1f} % at {wind:g}" for wind, value in saving[1.0].items()) + f" ({horizon})",
        rule="at every storage size, wind factor 2 leads by more than the gaps leave open",
        holds=(least.loc[2.0] > most.drop(2.0).max()).drop(0.0).all(),
        why="Storage then catches wind that would be curtailed, and the cost that it is measured against is lower.",
        why_differs="With much wind there are fewer imports for storage to replace, and it cannot sell.",
    )
    # The optimal cost is convex in the size, so the second step is the steepest of all the later ones.
    clear = 2 * least[0.5] > most[1.0]
    card.check(
        "Fig. 1.8",
        "The first half of the storage saves most",
        paper="at every wind factor",
        ours=f"beyond doubt at {clear.sum()} of {len(clear)} wind factors ({horizon})",
        rule="at every wind factor, the first half saves more than the second by more than the gaps leave open",
        holds=clear.all(),
        why="A larger storage more often runs out of imports to replace, or of spare wind to store.",
        why_differs="No later step can save more, as the cost is convex in the size. But while imports exceed the "
        "storages' power, each step earns the same price spread, and the curve is straight to within the gap.",
    )


def judge_investment(card: Scorecard, investments: pd.DataFrame, horizon: str) -> None:
    sizes = ", ".join(f"size {size:g} at {annuity:.1f} €/kW" for annuity, size in investments["storage size"].items())
    card.not_comparable(
        "Section 1.6",
        "The method can choose a storage size in its first stage",
        paper="proposed, not done",
        ours=f"{sizes} a year ({horizon})",
        why="The paper has no result to compare. Ours is checked against trying every size.",
    )


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else np.nan
