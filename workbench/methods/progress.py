"""The bounds of a running method: their history, when to stop, and the progress bar."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from numbers import Real
from types import TracebackType
from typing import Any, Self

import pandas as pd
from tqdm import tqdm

from workbench.errors import InputError
from workbench.methods import interrupt
from workbench.methods.result import Result, Status, format_gap, relative_gap
from workbench.scenarios.checks import check_count

SMALLEST_GAP = 1e-9


def _is_number(value: object) -> bool:
    return isinstance(value, Real)


class TimeUp(Exception):
    """Leaves a method's loop when the time limit has passed, or on an interrupt."""


class Clock:
    """Tells the seconds that are left. A copy on another machine counts down from when it was made."""

    def __init__(self, remaining: Callable[[], float] = lambda: math.inf) -> None:
        self._remaining = remaining

    def __call__(self) -> float:
        return self._remaining()

    def __reduce__(self) -> tuple[Callable[[float], Clock], tuple[float]]:
        return _countdown, (self(),)


def _countdown(seconds: float) -> Clock:
    end = time.monotonic() + seconds
    return Clock(lambda: end - time.monotonic())


class Progress:
    """Wraps a method's loop, as a `with` block that ends quietly on the time limit or an interrupt.

    It counts in costs: `objective` falls and `bound` rises. `sign` is -1 if the user maximises.
    `show` is True or False, or None for a bar only where a person is watching and the run is long.
    """

    def __init__(
        self,
        method: str,
        gap: float,
        time_limit: float | None = None,
        iteration_limit: int | None = None,
        show: bool | None = None,
        sign: int = 1,
        started: float | None = None,
    ) -> None:
        if not (_is_number(gap) and 0 <= gap < 1):
            raise InputError(f"gap: {gap!r} must be a fraction from 0 to below 1; 0.001 means 0.1 %.")
        if time_limit is not None and not (_is_number(time_limit) and time_limit > 0):
            raise InputError(f"time_limit: {time_limit!r} must be a number of seconds above 0.")
        if iteration_limit is not None:
            check_count(iteration_limit, "iteration_limit")
        self.method: str = method
        self.gap: float = max(float(gap), SMALLEST_GAP)
        self.sign: int = sign
        self.objective: float = math.inf
        self.bound: float = -math.inf
        self.interval: tuple[float, float] | None = None
        self.status: Status | None = None
        self._started = time.perf_counter() if started is None else started
        self._time_limit = time_limit or math.inf
        self._iteration_limit = iteration_limit or math.inf
        self._rows: list[tuple[int, float, float, float, float]] = []
        self._show = show
        self._settings = {"gap": gap, "time_limit": time_limit, "iteration_limit": iteration_limit}
        self._bar: tqdm | None = None
        self._open = ExitStack()
        self.on_progress: Callable[[], None] = lambda: None

    def __enter__(self) -> Self:
        self._open.enter_context(interrupt.as_request())
        watched = ("ipykernel" in sys.modules or sys.stderr.isatty()) and os.environ.get("WORKBENCH_PROGRESS") != "0"
        if self._show or (self._show is None and watched):
            layout = "{desc} |{bar:20}| {elapsed}{postfix}"
            delay = 0 if self._show else 1
            self._bar = tqdm(desc=self.method, total=1, bar_format=layout, delay=delay, leave=False, miniters=0)
        return self

    def __exit__(self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None) -> bool:
        if self._bar is not None:
            self._bar.close()
        if kind is KeyboardInterrupt or interrupt.requested.is_set():
            self.status = "interrupted"
        elif kind is TimeUp:
            self.status = "time_limit"
        self._open.close()
        return kind in (TimeUp, KeyboardInterrupt)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def remaining(self) -> float:
        """The seconds left: none after an interrupt."""
        return 0.0 if interrupt.requested.is_set() else self._time_limit - self.seconds

    @property
    def clock(self) -> Clock:
        return Clock(lambda: self.remaining)

    @property
    def iterations(self) -> int:
        return len(self._rows)

    @property
    def converged(self) -> bool:
        """Whether the gap is closed; for an estimate, at the worse end of its interval."""
        objective = self.objective if self.interval is None else self.interval[1]
        return relative_gap(objective, min(self.bound, objective)) <= self.gap

    def check_time(self) -> None:
        if self.remaining <= 0:
            raise TimeUp

    def record(
        self, objective: float = math.inf, bound: float = -math.inf, interval: tuple[float, float] | None = None
    ) -> bool:
        """End an iteration, and say whether to stop. The best bounds are kept; of estimates, the last."""
        self.objective = objective if interval is not None else min(self.objective, objective)
        self.bound, self.interval = max(self.bound, bound), interval or self.interval
        objective, bound = self._ends()
        self._rows.append((self.iterations + 1, self.seconds, objective, bound, relative_gap(objective, bound)))
        self.show()
        if self.converged:
            self.status = "optimal"
        elif self.iterations >= self._iteration_limit:
            self.status = "iteration_limit"
        elif self.remaining <= 0:
            self.status = "time_limit"
        return self.status is not None

    def show(self, step: str = "", done: float | None = None) -> None:
        """Update the bar: with the share `done` of a long step, or else with how far the gap has closed."""
        self.on_progress()
        if self._bar is None:
            return
        gap = relative_gap(*self._ends())
        if done is None:
            done = math.log(min(max(gap, self.gap), 1)) / math.log(self.gap)
        text = f"gap {format_gap(gap)}{' (estimated)' if self.interval else ''}, asked {100 * self.gap:.2g} %"
        self._bar.set_postfix_str(
            f"iteration {self.iterations + bool(step)}{step and ' ' + step}, {text}", refresh=False
        )
        self._bar.update(done - self._bar.n)

    def fields(self) -> dict[str, Any]:
        """The arguments of `Result` that this knows."""
        objective, bound = self._ends()
        return {
            "status": "optimal" if self.converged else self.status or "iteration_limit",
            "objective": objective,
            "bound": bound,
            "method": self.method,
            "seconds": self.seconds,
            "history": pd.DataFrame(self._rows, columns=["iteration", "seconds", "objective", "bound", "gap"]),
            "settings": dict(self._settings),
            "interval": self.interval and tuple(sorted(float(self.sign * end) for end in self.interval)),
        }

    def result(self, **more: Any) -> Result:
        return Result(**self.fields(), **more)

    def _ends(self) -> tuple[float, float]:
        """Objective and bound as the user counts. Rounding may lift the bound past the objective; more is shown."""
        crossed = self.bound > self.objective and relative_gap(self.objective, self.bound) <= 1e-6
        return self.sign * self.objective, self.sign * (self.objective if crossed else self.bound)
