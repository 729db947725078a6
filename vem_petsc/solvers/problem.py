"""`solve` and `NonlinearProblem`."""

from __future__ import annotations

import functools
import logging
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import ufl

from vem_petsc.assembly.balance import imbalance
from vem_petsc.assembly.equation import Equation
from vem_petsc.assembly.system import System
from vem_petsc.core.arrays import Array
from vem_petsc.core.parallel.communicator import Communicator
from vem_petsc.core.parallel.petsc_loader import load_petsc
from vem_petsc.core.sealed import Sealed
from vem_petsc.errors import ConvergenceError, VemError
from vem_petsc.solvers.diagnostics.faults import flux_sizes
from vem_petsc.solvers.diagnostics.null_space import NullSpace
from vem_petsc.solvers.diagnostics.poles import Poles
from vem_petsc.solvers.engine import Engine, Limits
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.nonlinear.bounds import Bound, BoundsReader
from vem_petsc.solvers.nonlinear.cusps import Cusps
from vem_petsc.solvers.nonlinear.routine import Routine
from vem_petsc.solvers.nonlinear.stage import Stage
from vem_petsc.solvers.nonlinear.strategy import Strategy
from vem_petsc.solvers.petsc.options import Settings, Value
from vem_petsc.solvers.petsc.snes import PetscEngine
from vem_petsc.solvers.report import Recorder, Report
from vem_petsc.space.constraints.condition import Condition, Conditions, checked_conditions
from vem_petsc.space.function import Function

if TYPE_CHECKING:
    from petsc4py import PETSc

    from vem_petsc.solvers.scipy.sparse_engine import ScipyEngine

logger = logging.getLogger(__name__)

_MOST_STEPS = {"newton": 50, "picard": 200}
_ROUNDING = 1e-12


class Arguments(NamedTuple):
    """What a problem was made from, so that it can be stated again on another mesh."""

    F: ufl.Form | ufl.equation.Equation
    u: Function
    bcs: list[Condition]
    method: str
    rtol: float
    petsc_options: Mapping[str, Value] | None
    J: ufl.Form | None
    bounds: tuple[Bound, Bound] | None = None

    def problem(self) -> NonlinearProblem:
        return NonlinearProblem(*self[:-2], J=self.J, bounds=self.bounds)


class NonlinearProblem(Sealed):
    """An equation that is set up once and solved many times, as in time stepping.

    Constants, functions and boundary data are read anew at each solve. The projectors and the
    matrix are kept, and so is the preconditioner for as long as it serves. The equation may be
    linear too.

    Parameters
    ----------
    F
        The residual, or an equation `F == 0` or `a == L`.
    u, bcs, method, rtol, petsc_options, J, bounds
        As for `vem_petsc.solve`.

    Attributes
    ----------
    u
        The guess before a solve, and the solution after it.
    snes
        PETSc's nonlinear solver, or None on the SciPy engine.

    Raises
    ------
    FormError
        If the form or a boundary condition cannot be used.
    VemError
        If another argument is none of the above.

    Examples
    --------
    >>> import ufl, vem_petsc as vem
    >>> V = vem.functionspace(vem.grid_mesh((4, 4)), 2)
    >>> u, v = vem.Function(V), ufl.TestFunction(V)
    >>> u_old = u.copy()
    >>> F = ((u - u_old) / 0.5 * v + ufl.inner(ufl.grad(u), ufl.grad(v)) - v) * ufl.dx
    >>> problem = vem.NonlinearProblem(F, u)
    >>> for step in range(4):
    ...     u_old.x.array[:] = u.x.array
    ...     report = problem.solve()
    >>> round(u.max(), 6)
    2.0
    """

    def __init__(
        self,
        F: ufl.Form | ufl.equation.Equation,
        u: Function,
        bcs: Conditions = (),
        method: str = "newton",
        rtol: float = 1e-10,
        petsc_options: Mapping[str, Value] | None = None,
        *,
        J: ufl.Form | None = None,
        bounds: tuple[Bound, Bound] | None = None,
    ) -> None:
        if method not in _MOST_STEPS:
            raise VemError(f"There is no method {method!r}; choose 'newton' or 'picard'.")
        if not isinstance(rtol, int | float) or not 0 < rtol < 1:
            raise VemError(f"rtol must lie between 0 and 1, but is {rtol!r}.")
        options = checked_options(petsc_options)
        comm = u.function_space.mesh.comm if isinstance(u, Function) else Communicator()
        petsc = load_petsc(comm) if isinstance(u, Function) else None
        if petsc and "log_view" in options:
            petsc.Options()["log_view"] = options.pop("log_view")
            petsc.Log.begin()
        self._u, self._method, self._recorder = u, method, Recorder(petsc, comm.rank)
        with self._recorder.stopwatch.phase("setup"):
            equation = Equation(F, u, J)
            if petsc is None:
                require_one_rank(comm)
            self._recorder.say(f"Setting up {equation.space.num_dofs} DoFs")
            conditions = checked_conditions(bcs, equation.space)
            if isinstance(bounds, tuple) and all(each is None for each in bounds):
                bounds = None
            self._arguments = Arguments(F, u, conditions, method, rtol, options, J, bounds)
            self._is_solved = self._one_step = False
            self._rounded: tuple[Cusps, NonlinearProblem] | None = None
            self._system = System(equation, conditions)
            _warn_if_nothing_is_free(self._system)
            self._bounds = None if bounds is None else BoundsReader(self._system, bounds)
            self._jacobian = Jacobian(self._system)
            self._null_space, self._poles = NullSpace(self._jacobian), Poles(self._system)
            limits = Limits(float(rtol), _MOST_STEPS[method])
            arguments = self._jacobian, self._recorder, limits, options, bool(self._bounds)
            self._engine: Engine = (
                _scipy_engine()(*arguments) if petsc is None else PetscEngine(petsc, *arguments)
            )
            self._routine = Routine(self._jacobian, self._engine, self._recorder)
        self._recorder.clear()

    def __repr__(self) -> str:
        kind = "linear" if self._system.equation.is_linear else self._method.title()
        return (
            f"<NonlinearProblem for {self._u.name}: {self._system.space.num_dofs} DoFs, {kind}, "
            f"on {self._engine.backend}>"
        )

    @property
    def u(self) -> Function:
        """The guess before a solve, and the solution after it."""
        return self._u

    @property
    def snes(self) -> PETSc.SNES | None:
        """PETSc's nonlinear solver, or None on the SciPy engine."""
        if not isinstance(self._engine, PetscEngine):
            return None
        self._engine.is_steered = True
        return self._engine.snes

    def solve(self) -> Report:
        """Solve from `u` as the guess, into `u`.

        Returns
        -------
        `Report`
            The steps, the residuals and the time.

        Raises
        ------
        ConvergenceError
            If no solution is found. It gives the reason, and `u` holds what it held before.

        Examples
        --------
        >>> import ufl, vem_petsc as vem
        >>> V = vem.functionspace(vem.grid_mesh((4, 4)), 2)
        >>> u, v = vem.Function(V), ufl.TestFunction(V)
        >>> problem = vem.NonlinearProblem((u + u**3 - 10) * v * ufl.dx, u)
        >>> report = problem.solve()
        >>> round(u.max(), 6)
        2.0
        """
        system, recorder, engine = self._system, self._recorder, self._engine
        self.u.x.scatter_forward()
        before, report, engine.plan.iterations = self.u.x.array.copy(), recorder.start(), 0
        try:
            solution = self._solve_from(system.state_of(self.u))
            system.conclude(solution)
        except BaseException:
            self.u.x.array[:] = before
            raise
        finally:
            system.forget()
            recorder.clear()
            seconds = recorder.stopwatch.take()
        self._is_solved = True
        report.linear_iterations = engine.plan.iterations
        slowest = system.comm.max(np.array([*seconds.values()]))
        report.timings = dict(zip(seconds, slowest.tolist(), strict=True))
        engine.conclude(report.iterations)
        return report

    def _solve_from(self, guess: Array) -> Array:
        system, stopwatch, limits = self._system, self._recorder.stopwatch, self._engine.limits()
        with stopwatch.phase("assembly"):
            boundary = system.boundary_values()
            bounds = self._bounds.read(boundary) if self._bounds else None
            system.set_state(guess)
            system.read_data()
        stage = Stage(
            self._method,
            boundary,
            limits.rtol,
            limits.max_steps,
            limits.atol,
            limits.stol,
            bounds=bounds,
            one_step=self._one_step,
        )
        with stopwatch.phase("solve"):
            solution = self._routine_root(stage, guess)
            if solution is None:
                solution = self._strategy().solve(stage, guess, self._rounded_root)
        if system.multipliers.modes:
            self._require_balance(solution, limits.rtol)
        return solution

    def _routine_root(self, stage: Stage, guess: Array) -> Array | None:
        solution = self._routine.solve(stage, guess) if self._is_solved else None
        if solution is None or self._system.equation.is_linear:
            return solution
        return solution if self._strategy().accepts(guess, solution) else None

    def _strategy(self, recorder: Recorder | None = None) -> Strategy:
        recorder = recorder or self._recorder
        return Strategy(self._jacobian, self._engine, recorder, self._null_space, self._poles)

    def _rounded_root(self, stage: Stage, state: Array) -> Array | None:
        if self._rounded is None:
            cusps = Cusps(self._arguments.F, self.u)
            if not cusps:
                return None
            with warnings.catch_warnings(action="ignore"):  # They have all been given.
                self._rounded = cusps, self._arguments._replace(F=cusps.equation, J=None).problem()
        cusps, problem = self._rounded
        self._system.set_state(state)
        try:
            for share in cusps.narrowing():
                self._recorder.say(f"Rounding the cusps off, to {share:.0e}")
                problem._system.read_data()
                state = problem._strategy(self._recorder).approach(stage, state)
        finally:
            problem._system.forget()
            self._engine.plan.iterations += problem._engine.plan.iterations
            problem._engine.plan.iterations = 0
        return state

    def _require_balance(self, solution: Array, rtol: float) -> None:
        system, jacobian = self._system, self._jacobian
        noise = max(rtol, _ROUNDING) * jacobian.fields.means(solution) @ jacobian.sums
        if not imbalance(system, solution, noise):
            return
        # A uniform stress leaves nothing but rounding, to which no load can be compared.
        system.set_state(solution)
        for c, size in enumerate(flux_sizes(system.equation)):
            count = system.space.scalars[c].layout.num_global
            noise[system.dofmap.owned_by_component(c)] += _ROUNDING * size / count
        if reason := imbalance(system, solution, noise):
            raise ConvergenceError(reason)


def solve(
    equation: ufl.equation.Equation | ufl.Form,
    u: Function,
    bcs: Conditions = (),
    method: str = "newton",
    rtol: float = 1e-10,
    petsc_options: Mapping[str, Value] | None = None,
    *,
    J: ufl.Form | None = None,
    bounds: tuple[Bound, Bound] | None = None,
) -> Report:
    """Solve an equation, linear or not, from `u` as the guess and into `u`.

    The Jacobian, the stabilisation and the preconditioner follow from the form. To solve one
    equation many times, or to ask for its `flux`, make a `NonlinearProblem`.

    Parameters
    ----------
    equation
        `F == 0` with a residual that holds `u`, or `a == L` with a trial function.
    u
        The unknown: a `Function`, or a field of one.
    bcs
        What `dirichletbc`, `periodicbc` and `zero_mean` return, in a list.
    method
        `"newton"` uses the exact Jacobian. `"picard"` freezes u in the coefficients of ∇u.
    rtol
        The factor by which the residual must fall, and the estimated error against the solution.
    petsc_options
        PETSc's options for this solve alone, such as `{"pc_type": "lu", "snes_monitor": None}`.
    J
        A bilinear form to use in place of the derivative of the residual.
    bounds
        `(lower, upper)`, between which the solution is to stay, at degree 1 and for DG 0. Each is a
        number, an expression, a function or None.

    Returns
    -------
    `Report`
        The steps, the residuals and the time.

    Raises
    ------
    FormError
        If the form or a boundary condition cannot be used.
    ConvergenceError
        If no solution is found. It gives the reason, and `u` holds what it held before.
    VemError
        If another argument is none of the above.

    Examples
    --------
    >>> import ufl, vem_petsc as vem
    >>> V = vem.functionspace(vem.grid_mesh((4, 4)), 2)
    >>> u, v = vem.Function(V), ufl.TestFunction(V)
    >>> F = (1 + u**2) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx - v * ufl.dx
    >>> report = vem.solve(F == 0, u, [vem.dirichletbc(V, 0.0)])
    >>> round(vem.assemble(u * ufl.dx), 3)
    0.035
    """
    problem = NonlinearProblem(equation, u, bcs, method, rtol, petsc_options, J=J, bounds=bounds)
    try:
        report = problem.solve()
    except VemError:
        # Only these are raised on all ranks, as a collective call needs.
        problem._engine.destroy()
        raise
    problem._engine.destroy()
    return report


def require_one_rank(comm: Communicator) -> None:
    if comm.size > 1:
        raise VemError(
            f"This run has {comm.size} ranks, but the SciPy engine serves one process. "
            "Run without mpirun, or install petsc4py (the extra [petsc])."
        )


def checked_options(options: Mapping[str, Value] | None) -> Settings:
    if options is not None and not isinstance(options, Mapping):
        raise VemError(
            f"petsc_options is a dictionary such as {{'pc_type': 'lu'}}, not {options!r}."
        )
    return {str(name).lstrip("-").lower(): value for name, value in (options or {}).items()}


def _warn_if_nothing_is_free(system: System) -> None:
    if system.comm.sum(len(system.own_fixed)) == system.layout.num_global:
        warnings.warn(
            "The Dirichlet conditions fix every DoF, so the equation has no effect. Raise the "
            "degree or refine the mesh; if it is one cell thick, name the regions that are held.",
            stacklevel=3,
        )


@functools.cache
def _scipy_engine() -> type[ScipyEngine]:
    from vem_petsc.solvers.scipy.sparse_engine import ScipyEngine

    logger.warning("Solving with SciPy, on one process, since PETSc is not in use.")
    return ScipyEngine
