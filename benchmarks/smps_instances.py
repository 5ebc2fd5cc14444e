"""The public SMPS instances and their published optima."""

from __future__ import annotations

import csv
import math
from pathlib import Path

from harness import SHARED

FOLDER = SHARED / "smps"
GAP = 1e-6


def instances() -> dict[str, dict[str, str]]:
    """The rows of optima.csv by name; none if the collection is absent."""
    table = FOLDER / "optima.csv"
    rows = csv.DictReader(table.read_text().splitlines()) if table.exists() else []
    return {row["stoch"].removesuffix(".sto"): row for row in rows}


def stoch(name: str) -> Path:
    return FOLDER / f"{name}.sto"


def check_optimum(name: str, objective: float) -> None:
    """A fast wrong answer must fail the benchmark."""
    optimum = float(instances()[name]["optimum"])
    if not math.isclose(objective, optimum, rel_tol=1e-5):
        raise AssertionError(f"{name}: found {objective:.10g}, but the optimum is {optimum:.10g}")


def solve(name: str, method: str, workers: int | None = None, time_limit: float | None = None) -> dict[str, object]:
    import workbench as wb

    result = wb.solve(wb.read_smps(stoch(name)), method=method, gap=GAP, workers=workers, time_limit=time_limit)
    if result.status != "time_limit":
        check_optimum(name, result.objective)
    return {key: getattr(result, key) for key in ("seconds", "objective", "gap", "status", "estimated")}
