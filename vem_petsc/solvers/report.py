"""What a solve tells of itself."""

from __future__ import annotations

import logging
import sys
import time
from dataclasses import dataclass, field
from types import ModuleType

logger = logging.getLogger(__name__)

PHASES = ("setup", "assembly", "solve")

# Seconds before a terminal shows progress, and between its updates.
_PATIENCE, _PAUSE = 2.0, 0.1


@dataclass(slots=True)
class Report:
    """What `solve` returns.

    Attributes
    ----------
    backend
        `"petsc"` or `"scipy"`.
    iterations
        Newton and Picard steps.
    linear_iterations
        Krylov iterations, over all steps.
    residuals
        The norm of the residual at the guess, and after each step.
    timings
        Seconds of `setup`, `assembly` and `solve` (the linear algebra), on the slowest rank.

    Examples
    --------
    >>> import ufl, vem_petsc as vem
    >>> V = vem.functionspace(vem.grid_mesh((4, 4)), 2)
    >>> u, v = vem.Function(V), ufl.TestFunction(V)
    >>> F = (ufl.inner(ufl.grad(u), ufl.grad(v)) - v) * ufl.dx
    >>> problem = vem.NonlinearProblem(F, u, [vem.dirichletbc(V, 0.0)])
    >>> report = problem.solve()
    >>> report.residuals[-1] < 1e-10 * report.residuals[0]
    True
    """

    backend: str
    iterations: int = 0
    linear_iterations: int = 0
    residuals: list[float] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        steps = f"{self.iterations} step{'s' * (self.iterations != 1)}"
        norms = self.residuals
        fall = f", residual from {norms[0]:.1e} to {norms[-1]:.1e}" if norms else ""
        return (
            f"<Report: {steps}{fall}, {self.linear_iterations} linear iterations, "
            f"{sum(self.timings.values()):.3g} s on {self.backend}>"
        )


class Stopwatch:
    """Books time to one phase at a time, and to a stage of PETSc's `-log_view` of the same name."""

    def __init__(self, petsc: ModuleType | None) -> None:
        self._stages = {name: petsc.Log.Stage(f"vem {name}") for name in PHASES} if petsc else {}
        self._seconds = dict.fromkeys(PHASES, 0.0)
        self._running: list[str] = []
        self._since = 0.0

    def phase(self, name: str) -> Stopwatch:
        """To be used in `with`."""
        self._book()
        self._running.append(name)
        if self._stages:
            self._stages[name].push()
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, *error: object) -> None:
        if self._stages:
            self._stages[self._running[-1]].pop()
        self._book()
        self._running.pop()

    def take(self) -> dict[str, float]:
        """The seconds since the last call."""
        seconds, self._seconds = self._seconds, dict.fromkeys(PHASES, 0.0)
        return seconds

    def total(self) -> float:
        self._book()
        return sum(self._seconds.values())

    def _book(self) -> None:
        now = time.perf_counter()
        if self._running:
            self._seconds[self._running[-1]] += now - self._since
        self._since = now


class Recorder:
    """Fills the report, and on rank 0 tells the log, or else a terminal, how the solve is going."""

    def __init__(self, petsc: ModuleType | None, rank: int) -> None:
        self.stopwatch, self._is_root = Stopwatch(petsc), rank == 0
        self.report = Report("scipy" if petsc is None else "petsc")
        self._line, self._shown_at = "", 0.0

    @property
    def has_terminal(self) -> bool:
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        return self._is_root and is_terminal and not logger.isEnabledFor(logging.INFO)

    def start(self) -> Report:
        self.report = Report(self.report.backend)
        return self.report

    def note(self, method: str, norm: float, steps: int) -> None:
        """A residual, after this many more steps. Only the first run's guess is kept."""
        report = self.report
        if steps or not report.residuals:
            report.iterations += steps
            report.residuals.append(norm)
            self.say(f"{method.title()} step {report.iterations}: residual {norm:.3e}")

    def say(self, message: str) -> None:
        if self._is_root:
            logger.info("%s", message)
        self._line = message
        self.show()

    def show(self, detail: str = "") -> None:
        """Rewrite the terminal's last line, if the solve has been long."""
        seconds = self.stopwatch.total()
        if seconds >= max(_PATIENCE, self._shown_at + _PAUSE) and self.has_terminal:
            self._shown_at = seconds
            sys.stderr.write(f"\r{f'{seconds:.0f} s  {self._line}{detail}'[:79]}\x1b[K")
            sys.stderr.flush()

    def clear(self) -> None:
        if self._shown_at:
            self._shown_at = 0.0
            sys.stderr.write("\r\x1b[K")
            sys.stderr.flush()
