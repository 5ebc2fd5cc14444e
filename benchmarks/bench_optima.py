"""Every public SMPS instance without integer recourse reaches its published optimum by Benders.

So does the extensive form, where it ends within two minutes.
"""

from functools import partial

from harness import Comparison
from smps_instances import FOLDER, instances, solve

NAMES = [name for name, row in instances().items() if row["integer"] != "both"]

COMPARISONS = [
    Comparison(
        f"{name} by Benders",
        ours=partial(solve, name, "benders"),
        baseline=partial(solve, name, "extensive", time_limit=120),
        baseline_label="our extensive form",
        needs=(FOLDER / "optima.csv",),
    )
    for name in NAMES or ["SMPS instances"]
]
