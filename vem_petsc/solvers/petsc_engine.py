"""The engine on PETSc's SNES and KSP."""

import itertools
import weakref
from typing import Any

from vem_petsc.arrays import Array
from vem_petsc.assembly.system import System
from vem_petsc.errors import VemError
from vem_petsc.solvers import petsc_defaults as defaults
from vem_petsc.solvers.engine import GMRES_RESTART, MOST_LINEAR_ITERATIONS, Engine, Limits
from vem_petsc.solvers.iteration import Breakdown, Iteration, LinearBreakdown
from vem_petsc.solvers.petsc_objects import (
    communicator,
    new_vector,
    prolongation_matrix,
    shared_matrix,
)
from vem_petsc.solvers.report import Stopwatch
from vem_petsc.space.coarse import prolongation
from vem_petsc.space.interpolation import interpolant_of_one

_prefixes = (f"vem{number}_" for number in itertools.count())

# These approximate the inverse of the matrix also in its smooth modes.
_NEAR_INVERSES = ("lu", "cholesky", "redundant", "hypre", "gamg", "mg")


class PetscEngine(Engine):
    """Whatever the user sets, by an option or on `snes` itself, is left as it is."""

    backend = "petsc"

    def __init__(
        self,
        petsc: Any,
        system: System,
        stopwatch: Stopwatch,
        limits: Limits,
        options: dict[str, Any],
    ) -> None:
        super().__init__(system, stopwatch)
        self._petsc, self._options, self._prefix = petsc, options, next(_prefixes)
        self._inserted: set[str] = set()
        weakref.finalize(self, _remove_options, petsc, self._inserted).atexit = False
        self._matrix = shared_matrix(petsc, system.matrix)
        self._state, self._residual = (new_vector(petsc, system.layout) for _ in range(2))
        self.snes = petsc.SNES().create(communicator(petsc, system.layout))
        self.snes.setOptionsPrefix(self._prefix)
        self._iteration: Any = None
        self._pending_rtol: float | None = None
        self._chosen: dict[str, Any] = {}
        self._default_steps = limits.max_steps
        try:
            self._configure(limits)
        except petsc.Error as error:
            raise VemError(f"PETSc refused the options {options}: {_complaint(error)}") from None

    def _configure(self, limits: Limits) -> None:
        # The callbacks must not keep this object alive: the collector cannot see through PETSc.
        snes, ksp, engine = self.snes, self.snes.getKSP(), weakref.proxy(self)
        snes.setFunction(lambda _, x, f: engine._on_residual(x, f), self._residual)
        snes.setJacobian(lambda _, x, a, b: engine._on_jacobian(x), self._matrix)
        snes.setConvergenceTest(lambda *_: engine._on_iterate())
        snes.setTolerances(rtol=limits.rtol, atol=0.0, max_it=limits.max_steps)
        self._insert(defaults.UNIT_FREE | self._options | {"snes_lag_preconditioner": -2})
        self._insert({"ksp_gmres_restart": GMRES_RESTART, "ksp_max_it": MOST_LINEAR_ITERATIONS})
        self._insert({"snes_max_funcs": 10**9, "ksp_divtol": 1e100})
        self.shortens_steps = not any(
            name.startswith(("snes_type", "snes_linesearch_type")) for name in self._options
        )
        self.shortens_steps |= (
            self._options.get("snes_type") == "newtonls"
            and "snes_linesearch_type" not in self._options
        )
        if self.shortens_steps:
            self._insert({"snes_linesearch_type": "basic"})
        ksp.setOperators(self._matrix)
        ksp.setType("gmres")
        self._choose_preconditioner(pivoting=False)
        snes.setFromOptions()
        if self.shortens_steps:
            snes.setLineSearchPreCheck(lambda x, step: engine._on_step(x, step))
        self._chosen = {
            "ksp_type": "gmres",
            "ksp_rtol": ksp.getTolerances()[0],
            "pc_type": ksp.getPC().getType(),
        }

    def _insert(self, options: dict[str, Any]) -> None:
        database = self._petsc.Options()
        for name, value in options.items():
            forced = name == "snes_lag_preconditioner"
            database[self._prefix + name] = value if forced else self._options.get(name, value)
            self._inserted.add(self._prefix + name)

    def _is_users(self, option: str, value: Any) -> bool:
        return option in self._options or value != self._chosen[option]

    def _choose_preconditioner(self, pivoting: bool) -> None:
        petsc, space, pc = self._petsc, self.system.space, self.snes.getKSP().getPC()
        options = defaults.multigrid(petsc, space.mesh.dim)
        if self.is_direct and "pc_type" not in self._options:
            options = defaults.direct(petsc, space.mesh.comm.size, pivoting)
        elif space.degree > 1:
            options = defaults.two_level(petsc, space.mesh.dim, space.degree)
        kind = self._options.get("pc_type", options["pc_type"])
        if kind == options["pc_type"]:
            self._insert(options)
        if kind == "mg" and space.degree > 1:
            pc.setType("mg")
            pc.setMGLevels(2)
            coarse = prolongation(space, self.system.fixed)
            pc.setMGInterpolation(1, prolongation_matrix(petsc, space.layout, coarse))
        if kind == "gamg" and space.degree > 2:
            one = new_vector(
                petsc, space.layout, interpolant_of_one(space)[: space.layout.num_owned]
            )
            one.normalize()
            self._matrix.setNearNullSpace(petsc.NullSpace().create(vectors=[one], comm=one.comm))

    def limits(self) -> Limits:
        rtol, atol, _, steps = self.snes.getTolerances()
        is_prescribed = (
            "snes_max_it" in self._options
            or steps != self._default_steps
            or not self.shortens_steps
        )
        return Limits(rtol, steps, atol, is_prescribed)

    def run(self, iteration: Iteration) -> None:
        self._iteration, self._state.array[:] = iteration, iteration.state
        self._failure: Breakdown | None = None
        try:
            self.snes.solve(None, self._state)
        except BaseException as error:
            # PETSc leaves its vectors locked when a callback raises.
            self._state, self._residual = self._state.duplicate(), self._state.duplicate()
            self._built_for = None
            if isinstance(error, self._petsc.Error):
                raise LinearBreakdown(f"PETSc stopped: {_complaint(error)}") from None
            raise
        finally:
            self._iteration = None
            self._count_linear_solve()
        reason = self.snes.getConvergedReason()
        if self._failure:
            raise self._failure
        if reason == self._petsc.SNES.ConvergedReason.DIVERGED_LINEAR_SOLVE:
            ksp = self.snes.getKSP()
            why = _name(self._petsc.KSP.ConvergedReason, ksp.getConvergedReason())
            raise LinearBreakdown(
                f"the linear solver ({ksp.getType()} with {ksp.getPC().getType()}) ended with {why}"
            )
        if reason <= 0:
            raise Breakdown(f"SNES ended with {_name(self._petsc.SNES.ConvergedReason, reason)}")
        iteration.state = self._state.array_r.copy()

    def _on_residual(self, state: Any, residual: Any) -> None:
        if self._iteration is None:
            residual.array[:] = self.system.residual(state.array_r)
        else:
            residual.array[:] = self._iteration.residual(state.array_r)

    def _on_jacobian(self, state: Any) -> None:
        self._count_linear_solve()
        if self._iteration is None:
            self.system.assemble(state.array_r, "newton")
            self.note_new_matrix()
            self._matrix.assemble()
            return
        try:
            rtol = self._iteration.linearize(state.array_r)
        except Breakdown as failure:
            self._failure, rtol = failure, 0.5
            self.system.discard_matrix()
        if self._matrix_is_new:
            self._matrix.assemble()
        ksp = self.snes.getKSP()
        rebuild = self.prepare()
        if not self._is_users("ksp_type", ksp.getType()):
            self._chosen["ksp_type"] = "cg" if self.is_symmetric and self.trusts_cg else "gmres"
            ksp.setType(self._chosen["ksp_type"])
            ksp.setNormType(self._petsc.KSP.NormType.UNPRECONDITIONED)
            ksp.setPCSide(
                self._petsc.PC.Side.LEFT if ksp.getType() == "cg" else self._petsc.PC.Side.RIGHT
            )
            if ksp.getType() == "gmres":
                ksp.setGMRESRestart(int(self._options.get("ksp_gmres_restart", GMRES_RESTART)))
        if (
            not self._is_users("ksp_rtol", ksp.getTolerances()[0])
            and "snes_ksp_ew" not in self._options
        ):
            self._chosen["ksp_rtol"] = rtol
            ksp.setTolerances(rtol=rtol)
        self._pending_rtol = ksp.getTolerances()[0]
        if rebuild or self._is_users("pc_type", ksp.getPC().getType()):
            ksp.getPC().setReusePreconditioner(False)
            ksp.getPC().setUp()

    def _on_step(self, state: Any, step: Any) -> bool:
        try:
            if not self._failure:
                self._iteration.damp(state.array_r, step.array)
        except Breakdown as failure:
            self._failure = failure
        if self._failure:
            step.zeroEntries()
        return True

    def _on_iterate(self) -> int:
        reasons = self._petsc.SNES.ConvergedReason
        try:
            if not self._failure:
                is_finished = self._iteration.is_finished(self.snes.getSolution().array_r)
                return reasons.CONVERGED_FNORM_RELATIVE if is_finished else reasons.ITERATING
        except Breakdown as failure:
            self._failure = failure
        return (
            reasons.DIVERGED_MAX_IT
            if "MAX_IT" in str(self._failure)
            else reasons.DIVERGED_LINE_SEARCH
        )

    def _count_linear_solve(self) -> None:
        if self._pending_rtol is not None:
            self.note_linear_solve(self.snes.getKSP().getIterationNumber(), self._pending_rtol)
        self._pending_rtol = None

    def estimate_error(self, residual: Array) -> Array:
        pc = self.snes.getKSP().getPC()
        if pc.getType() not in _NEAR_INVERSES or self._built_for is None:
            return residual / self.system.matrix.diagonal()
        given, error = (
            new_vector(self._petsc, self.system.layout, residual),
            self._state.duplicate(),
        )
        pc.apply(given, error)
        result = error.array_r.copy()
        given.destroy()
        error.destroy()
        return result

    def strengthen(self) -> bool:
        ksp = self.snes.getKSP()
        chosen = self._is_users("ksp_type", ksp.getType()) or self._is_users(
            "pc_type", ksp.getPC().getType()
        )
        if chosen or "ksp_max_it" in self._options:
            return False
        pivots = (
            ksp.getPC().getType() == "lu" and self._prefix + "mat_mumps_icntl_14" in self._inserted
        )
        if not super().strengthen() and (
            pivots or not self.is_direct or not self._petsc.Sys.hasExternalPackage("mumps")
        ):
            return False
        if self.is_direct:
            ksp.getPC().setType("none")
            self._choose_preconditioner(pivoting=True)
            ksp.getPC().setFromOptions()
            self._chosen["pc_type"] = ksp.getPC().getType()
        return True

    def destroy(self) -> None:
        for each in (self.snes, self._matrix, self._state, self._residual):
            each.destroy()
        _remove_options(self._petsc, self._inserted)
        self._petsc.garbage_cleanup(communicator(self._petsc, self.system.layout))


def _remove_options(petsc: Any, names: set[str]) -> None:
    database = petsc.Options()
    while names:
        database.delValue(names.pop())


def _name(reasons: Any, reason: int) -> str:
    return next((name for name in dir(reasons) if getattr(reasons, name) == reason), str(reason))


def _complaint(error: Exception) -> str:
    """The last lines of PETSc's traceback, which say what is wrong."""
    lines = [line.split("] ", 1)[-1] for line in str(error).splitlines()[1:]]
    return " ".join(line for line in lines if "() at " not in line) or str(error)
