from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp


@dataclass
class Knapsacks:
    """Minimise c x + E[q y] with T x + W y ≤ h. Without a penalised slack, some x have no recourse."""

    seed: int
    first: str = "mixed"
    slack: bool = True
    count: int = 4

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.p = rng.dirichlet(np.full(self.count, 3.0))
        self.c, self.q = rng.integers(-4, 7, 3), rng.integers(-12, 3, (self.count, 4))
        self.T, self.W = rng.integers(-4, 4, (self.count, 2, 3)), rng.integers(-1, 7, (self.count, 2, 4))
        self.h = rng.integers(-3, 12, (self.count, 2)) + 0.5
        self.whole = {"integer": [1, 1, 1], "mixed": [1, 1, 0], "continuous": [0, 0, 0]}[self.first]

    def model(self, sign=1):
        m, scenario = linopy.Model(), pd.RangeIndex(self.count, name="scenario")
        row, item = pd.RangeIndex(2, name="row"), pd.RangeIndex(4, name="item")
        x = [m.add_variables(0, 2, name=f"x{k}", integer=bool(whole)) for k, whole in enumerate(self.whole)]
        y = m.add_variables(coords=[scenario, item], name="y", binary=True)
        over = m.add_variables(0, np.inf if self.slack else 0, coords=[scenario, row], name="over")
        used = (xr.DataArray(self.W, [scenario, row, item]) * y).sum("item") - over
        for k in range(3):
            used += xr.DataArray(self.T[:, :, k], [scenario, row]) * x[k]
        m.add_constraints(used <= xr.DataArray(self.h, [scenario, row]), name="room")
        cost = (xr.DataArray(self.p[:, None] * self.q, [scenario, item]) * y).sum()
        cost += (xr.DataArray(9 * self.p, [scenario]) * over).sum() + sum(
            int(c) * v for c, v in zip(self.c, x, strict=True)
        )
        m.add_objective(sign * cost, sense="min" if sign > 0 else "max")
        return m

    def matrices(self):
        cost = np.concatenate([self.c, (self.p[:, None] * self.q).ravel(), np.repeat(9 * self.p, 2)])
        rows = np.hstack([self.T.reshape(-1, 3), block_diag(*self.W), -np.eye(2 * self.count)])
        upper = np.repeat([2, 1, np.inf if self.slack else 0], [3, 4 * self.count, 2 * self.count])
        return cost, rows, upper, np.concatenate([self.whole, np.ones(4 * self.count), np.zeros(2 * self.count)])

    def optimum(self):
        cost, rows, upper, integer = self.matrices()
        limits = LinearConstraint(rows, ub=self.h.ravel())
        return milp(
            cost, constraints=limits, bounds=Bounds(0, upper), integrality=integer, options={"mip_rel_gap": 0}
        ).fun

    def cost_of(self, solution):
        """Asserts that it is feasible."""
        cost, rows, upper, integer = self.matrices()
        values = np.concatenate([np.ravel(solution[name]) for name in ("x0", "x1", "x2", "y", "over")])
        assert (rows @ values <= self.h.ravel() + 1e-5).all()
        assert ((values >= 0) & (values <= upper)).all()
        assert (values == values.round())[integer > 0].all()
        return cost @ values
