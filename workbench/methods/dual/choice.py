"""Where to prefer dual decomposition to the extensive form: large scenarios, or many after a binary first stage."""

from __future__ import annotations

import numpy as np

from workbench.model.program import Program
from workbench.scenarios.tree import ScenarioTree

_MANY_INTEGERS, _MANY_IN_A_SCENARIO, _MANY_SCENARIOS = 3000, 1000, 5


def why_dual_wins(program: Program) -> str | None:
    tree, first = program.tree, program.columns.take(program.first_stage)
    if not isinstance(tree, ScenarioTree) or tree.stage.max() != 1 or tree.n_scenarios < _MANY_SCENARIOS:
        return None
    integers = int(program.columns.integer[~program.first_stage].sum())
    if integers < _MANY_INTEGERS:
        return None
    if integers >= _MANY_IN_A_SCENARIO * tree.n_scenarios:
        return f"each of {tree.n_scenarios:,} scenarios is a large integer program"
    if first.integer.all() and np.all(first.upper - first.lower <= 1):
        return f"{tree.n_scenarios:,} scenarios share a binary first stage"
    return None
