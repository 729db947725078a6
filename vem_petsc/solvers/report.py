"""What a solve tells of itself."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

PHASES = ("setup", "assembly", "solve")


@dataclass
class Report:
    backend: str
    """`"petsc"` or `"scipy"`."""
    iterations: int = 0
    """Newton and Picard steps."""
    linear_iterations: int = 0
    """Krylov iterations, over all steps."""
    residuals: list[float] = field(default_factory=list)
    """The norm of the residual at the guess, and after each step."""
    timings: dict[str, float] = field(default_factory=dict)
    """Seconds of `setup`, `assembly` and `solve` (the linear algebra), on the slowest rank."""


class Stopwatch:
    """Books time to one phase at a time, and to a stage of PETSc's `-log_view` of the same name."""

    def __init__(self, petsc: Any) -> None:
        self._stages = {name: petsc.Log.Stage(f"vem {name}") for name in PHASES if petsc}
        self._seconds = dict.fromkeys(PHASES, 0.0)
        self._running: list[str] = []
        self._since = 0.0

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        self._book()
        self._running.append(name)
        if self._stages:
            self._stages[name].push()
        try:
            yield
        finally:
            if self._stages:
                self._stages[name].pop()
            self._book()
            self._running.pop()

    def take(self) -> dict[str, float]:
        """The seconds since the last call."""
        seconds, self._seconds = self._seconds, dict.fromkeys(PHASES, 0.0)
        return seconds

    def _book(self) -> None:
        now = time.perf_counter()
        if self._running:
            self._seconds[self._running[-1]] += now - self._since
        self._since = now
