"""Checks of the options that the scenario tools share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from workbench.errors import InputError
from workbench.scenarios.checks import check_count


@dataclass(frozen=True)
class Metric:
    """Moving probability from one path to another costs the `norm` of their difference, to the power `order`."""

    norm: float
    order: int

    @classmethod
    def of(cls, norm: Any, order: Any = 1) -> Metric:
        if isinstance(norm, str) and norm in ("max", "inf"):
            norm = math.inf
        if not isinstance(norm, Real) or norm not in (1, 2, math.inf):
            raise InputError(f"norm: give 1, 2 or 'max', not {norm!r}.")
        return cls(float(norm), check_count(order, "order", 1, 2))

    def distance(self, expected_cost: float) -> float:
        return float(expected_cost ** (1 / self.order))


def check_counts(counts: Any, name: str, steps: int, high: float = math.inf) -> dict[int, int]:
    """A dict from steps to numbers of nodes, in the order of the steps."""
    if not isinstance(counts, Mapping):
        raise InputError(f"{name}: give a dict from steps to numbers of nodes, such as {{8: 2}}, not {counts!r}.")
    checked = {
        check_count(step, f"{name} (a step)", 0, steps - 1): check_count(count, f"{name} (at step {step})", 1, high)
        for step, count in counts.items()
    }
    return dict(sorted(checked.items()))


def check_goal(keep: Any, tolerance: Any, method: Any) -> None:
    if method not in ("forward", "backward"):
        raise InputError(f"method: give 'forward' or 'backward', not {method!r}.")
    if (keep is None) == (tolerance is None):
        raise InputError("keep, tolerance: give exactly one, a number of scenarios or a relative distance from 0 to 1.")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 <= float(tolerance) <= 1):
        raise InputError(
            f"tolerance: give a number from 0 to 1, not {tolerance!r}. "
            "It is a share of the distance to the best single scenario."
        )
