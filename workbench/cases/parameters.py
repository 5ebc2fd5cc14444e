"""Checks of the figures that the studies' plants and prices are given."""

from __future__ import annotations

import math
from dataclasses import fields
from numbers import Real
from typing import Any

from workbench.errors import InputError


def check_number(name: str, value: object, low: float = 0, high: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= min(high, 1e300):
        allowed = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name}: give a number {allowed}, not {value!r}.")


def check_figures(thing: Any, owner: str = "") -> None:
    """Every number of a dataclass must be finite and not negative."""
    for field in fields(thing):
        if field.type in ("float", "int"):
            check_number(f"{field.name} of {owner}" if owner else field.name, getattr(thing, field.name))
