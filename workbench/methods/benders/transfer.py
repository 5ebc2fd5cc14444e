"""What a policy's cuts cost on outcomes that they were not made from."""

from __future__ import annotations

import numpy as np

from workbench.errors import InputError
from workbench.methods.benders.cut_policy import CutPolicy
from workbench.methods.benders.forward import follow_sample
from workbench.methods.benders.graph import Graph
from workbench.methods.progress import Progress
from workbench.methods.workers import Workers
from workbench.model.blocks import split
from workbench.model.program import Program

_PATHS = 10


def cost_on_sample(policy: CutPolicy, program: Program, progress: Progress, pool: Workers, seed: int) -> float:
    """An unbiased estimate of the policy's cost on `program`, another sample of the same stagewise-independent data."""
    parts, own = split(program), policy._split
    if len(parts.groups) != len(own.groups) or not all(
        np.array_equal(a.keys, b.keys) and np.array_equal(a.probability, b.probability)
        for a, b in zip(parts.groups, own.groups, strict=True)
    ):
        raise InputError(
            "Over more than two stages, all samples must have the same probabilities and pass on the same variables."
        )
    assert policy._root is not None
    graph = Graph(parts, [1] * len(parts.groups), policy._settings, pool)
    graph.use(policy._futures)
    return follow_sample(graph, policy._root, progress, _PATHS, np.random.default_rng(seed)).cost
