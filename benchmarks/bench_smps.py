"""Benders against HiGHS on the extensive form, on large public instances. Both sides stop at a gap of 1e-6."""

from __future__ import annotations

from functools import partial

from harness import Comparison
from highs_race import best_of_highs
from smps_instances import GAP, check_optimum, solve, stoch

TIME_LIMIT = 100.0


def extensive(name: str) -> dict[str, object]:
    import workbench as wb

    best = best_of_highs(wb.read_smps(stoch(name)), GAP, TIME_LIMIT)
    if "objective" in best:
        check_optimum(name, best["objective"])
    return best


COMPARISONS = [
    Comparison(
        f"{name} by Benders",
        ours=partial(solve, name, "benders"),
        baseline=partial(extensive, name),
        baseline_label="HiGHS on the extensive form",
        target="≥ 10",
        needs=(stoch(name),),
    )
    for name in ("stormg2-1000", "rand0-2000", "pltexpa-6-6")
]
COMPARISONS.append(
    Comparison(
        "stormg2-1000 on two workers",
        ours=partial(solve, "stormg2-1000", "benders", workers=2),
        baseline=partial(solve, "stormg2-1000", "benders", workers=1),
        baseline_label="one worker",
        target="≥ 1.6",
        needs=(stoch("stormg2-1000"),),
    )
)
