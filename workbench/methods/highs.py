"""The one wrapper around HiGHS."""

from __future__ import annotations

import copyreg
import math
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import highspy
import numpy as np
from scipy import sparse

from workbench.errors import WorkbenchError
from workbench.methods import interrupt
from workbench.model.linear import LinearProgram

Outcome = Literal["optimal", "infeasible", "unbounded", "time_limit", "node_limit", "pivot_limit"]
Basis = highspy.HighsBasis

_Status = highspy.HighsModelStatus
_OUTCOMES: dict[_Status, Outcome] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kTimeLimit: "time_limit",
    _Status.kSolutionLimit: "node_limit",
    _Status.kIterationLimit: "pivot_limit",
    _Status.kInterrupt: "time_limit",
}
# For an LP that is solved again and again: steepest-edge weights cost more to set up than they save.
WARM: dict[str, Any] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
_RETRIES: tuple[dict[str, Any], ...] = (
    {"presolve": "off", "solver": "simplex", "simplex_dual_edge_weight_strategy": -1},
    {"presolve": "on", "solver": "simplex", "simplex_strategy": 4},
    {"presolve": "on", "solver": "ipm"},
)
_Callback = highspy.cb.HighsCallbackType
_MIP_CALLBACKS = (_Callback.kCallbackMipInterrupt,)
_LP_CALLBACKS = (_Callback.kCallbackSimplexInterrupt, _Callback.kCallbackIpmInterrupt)


class Point:
    """A solution, copied into arrays only when asked: that can cost as much as a warm solve."""

    def __init__(self, solution: highspy.HighsSolution) -> None:
        self._solution = solution

    @cached_property
    def values(self) -> np.ndarray:
        return _array(self._solution.col_value)

    @cached_property
    def duals(self) -> np.ndarray:
        """The objective's slope in each row's bound."""
        return _array(self._solution.row_dual)

    def reduced_costs(self, count: int | None = None) -> np.ndarray:
        """The objective's slope in the bounds of the first `count` columns."""
        return _array(self._solution.col_dual[:count])


class Solver:
    """A linear or mixed-integer program in HiGHS, which can be changed and solved again from its last basis.

    `options` are those of HiGHS. Threads may solve at once, each with a Solver of its own.
    """

    def __init__(self, lp: LinearProgram, **options: Any) -> None:
        self._highs = highspy._core._Highs()
        self._slow_restarts = False
        self.set_options(output_flag=False, small_matrix_value=1e-12, **options)
        self.load(lp)

    def load(self, lp: LinearProgram) -> None:
        """Replace the program, keeping the options."""
        matrix = lp.matrix
        self.is_mip = lp.is_mip
        self._is_large = matrix.nnz > 20_000
        integer = np.zeros(len(lp.cost), np.int32) if lp.integer is None else lp.integer.astype(np.int32)
        if not len(lp.cost):  # HiGHS declines a program without columns
            lp = lp.with_columns(np.zeros(1), 0, 0)
            integer = np.zeros(1, np.int32)
        arguments: list[Any] = [len(lp.cost), matrix.shape[0], matrix.nnz, highspy.MatrixFormat.kRowwise]
        arguments += [highspy.ObjSense.kMinimize, lp.offset, lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper]
        arguments += [matrix.indptr, matrix.indices, matrix.data, integer]
        _check(self._highs.passModel(*arguments))

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise WorkbenchError(f"HiGHS has no option {name}={value!r}.")

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper))  # type: ignore[attr-defined]

    def set_costs(self, columns: np.ndarray, cost: np.ndarray) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, cost))

    def add_rows(self, matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> None:
        _check(self._highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data))

    def delete_rows(self, rows: np.ndarray) -> None:
        _check(self._highs.deleteRows(len(rows), rows))

    @property
    def basis(self) -> Basis:
        return self._highs.getBasis()

    @basis.setter
    def basis(self, basis: Basis) -> None:
        if basis.valid:
            self._highs.setBasis(basis)

    def expect_slow_restarts(self) -> None:
        """Look for an interrupt even in a solve that starts from a basis."""
        self._slow_restarts = True

    def start_from(self, values: np.ndarray) -> None:
        """Offer a MIP a first solution."""
        self._highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)

    def solve(self, time_limit: float = math.inf) -> Outcome:
        """Solve; where HiGHS fails, solve again from scratch, in other ways."""
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(time_limit, 0.0))
        status = self._run()
        for options in _RETRIES:
            if status in _OUTCOMES:
                break
            undecided = status == _Status.kUnboundedOrInfeasible and self.is_mip
            status = self._unbounded_or_infeasible() if undecided else self._run_afresh(options)
        if status not in _OUTCOMES:
            raise WorkbenchError(
                f"HiGHS failed four times ({self._highs.modelStatusToString(status)}). "
                "Choose units that bring the model's numbers closer together."
            )
        return _OUTCOMES[status]

    def confirm(self) -> Outcome:
        """Solve from scratch without presolve, which can take an unbounded program for an infeasible one."""
        return _OUTCOMES.get(self._run_afresh(_RETRIES[0])) or self.solve()

    @property
    def objective(self) -> float:
        return self._highs.getObjectiveValue()

    @property
    def bound(self) -> float:
        """What is proven about the optimum: a MIP's dual bound, an LP's optimum."""
        if self.is_mip:
            return float(self._info("mip_dual_bound", -math.inf))
        return self.objective if self._highs.getModelStatus() == _Status.kOptimal else -math.inf

    @property
    def is_feasible(self) -> bool:
        """Whether the last solve left a feasible solution, even if it was stopped."""
        return self._info("primal_solution_status", 0) == 2

    def point(self) -> Point:
        return Point(self._highs.getSolution())

    def dual_ray(self) -> np.ndarray | None:
        """Row multipliers that prove infeasibility, if the simplex method has left them."""
        if not self._highs.getDualRayExist()[1]:  # type: ignore[attr-defined]
            return None
        _, found, ray = self._highs.getDualRay()  # type: ignore[attr-defined]
        return ray if found else None

    def write(self, path: Path) -> None:
        _check(self._highs.writeModel(str(path)))

    def _info(self, name: str, unknown: float) -> Any:
        """After a change to the model, HiGHS answers with whatever its memory holds."""
        status, value = self._highs.getInfoValue(name)
        return value if status == highspy.HighsStatus.kOk else unknown

    def _run(self) -> _Status:
        """Runs that can take long look for an interrupt; for the others, asking would cost more than the wait."""
        highs = self._highs
        if not (self.is_mip or self._slow_restarts or (self._is_large and not highs.getBasis().valid)):
            highs.run()
            return highs.getModelStatus()

        def look(_kind: object, _message: str, _state: object, answer: Any, _data: object) -> None:
            answer.user_interrupt = interrupt.requested.is_set()

        highs.setCallback(look, None)
        kinds = _MIP_CALLBACKS if self.is_mip else _LP_CALLBACKS
        for kind in kinds:
            highs.startCallback(kind)
        highs.run()
        for kind in kinds:
            highs.stopCallback(kind)
        return highs.getModelStatus()

    def _run_afresh(self, options: dict[str, Any]) -> _Status:
        usual = self._highs.getOptions()
        self._highs.clearSolver()
        self.set_options(**({"presolve": options["presolve"]} if self.is_mip else options))
        status = self._run()
        self.set_options(**{name: getattr(usual, name) for name in options})
        return status

    def _unbounded_or_infeasible(self) -> _Status:
        cost = np.array(self._highs.getLp().col_cost_)
        everything = np.arange(len(cost))
        self.set_costs(everything, np.zeros(len(cost)))
        status = self._run()
        self.set_costs(everything, cost)
        # Without costs, nothing is unbounded.
        meaning = {_Status.kOptimal: _Status.kUnbounded, _Status.kUnboundedOrInfeasible: _Status.kInfeasible}
        return meaning.get(status, status)


def _pack_basis(basis: Basis) -> tuple[Any, ...]:
    return _unpack_basis, (basis.valid, bytes(map(int, basis.col_status)), bytes(map(int, basis.row_status)))


def _unpack_basis(valid: bool, columns: bytes, rows: bytes) -> Basis:
    basis, statuses = Basis(), {int(status): status for status in highspy.HighsBasisStatus.__members__.values()}
    basis.col_status, basis.row_status = [statuses[k] for k in columns], [statuses[k] for k in rows]
    basis.valid, basis.alien = valid, False
    return basis


copyreg.pickle(Basis, _pack_basis)  # so that one can go to a cluster


def _array(values: list[float]) -> np.ndarray:
    return np.fromiter(values, float, len(values))


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise WorkbenchError("HiGHS refused the model's numbers. Coefficients must be below 1e15 in size.")
