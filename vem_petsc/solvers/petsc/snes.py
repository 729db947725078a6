"""The engine on PETSc's SNES."""

from __future__ import annotations

import contextlib
import weakref
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.errors import VemError
from vem_petsc.solvers.engine import Limits
from vem_petsc.solvers.linear.choice import Plan
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.nonlinear.iteration import Iteration
from vem_petsc.solvers.nonlinear.stage import Breakdown, LinearBreakdown, OutOfSteps
from vem_petsc.solvers.petsc.ksp import LinearSolver
from vem_petsc.solvers.petsc.objects import (
    communicator,
    complaint,
    free_dropped,
    name_of,
    new_vector,
)
from vem_petsc.solvers.petsc.options import Options, Settings
from vem_petsc.solvers.report import Recorder

if TYPE_CHECKING:
    from petsc4py import PETSc

_NEWTON = ("newtonls", "newtontr", "newtontrdc", "ksponly")
_BOUNDED = ("vinewtonrsls", "vinewtonssls")
_WITHOUT_JACOBIAN = ("qn", "ncg", "ngmres", "anderson", "nrichardson")

# With these SNES reads the residual or the matrix when we do not expect it.
_FOREIGN = ("snes_mf", "snes_mf_operator", "snes_fd", "snes_fd_color", "snes_lag_jacobian")

# They belong to PETSc's test of convergence, which ours replaces.
_IDLE = ("snes_max_funcs", "snes_divergence_tolerance", "snes_force_iteration")


class PetscEngine:
    """SNES drives. `Iteration` is its line search and its test, unless the user picks others."""

    backend = "petsc"

    def __init__(
        self,
        petsc: ModuleType,
        jacobian: Jacobian,
        recorder: Recorder,
        limits: Limits,
        options: Settings,
        has_bounds: bool,
    ) -> None:
        self._petsc, self._jacobian, self._system = petsc, jacobian, jacobian.system
        self._options, self.plan = Options(petsc, options), Plan(jacobian)
        for name in ("snes_error_if_not_converged", "ksp_error_if_not_converged"):
            self._options.pop(name)  # A failure is always an error.
        users, layout = self._options.users, self._system.layout
        kind, self.is_steered = _checked_type(users, has_bounds), bool(users)
        self._shortens_steps = kind in ("newtonls", "vinewtonrsls")
        self._shortens_steps &= not {"snes_linesearch_type", "npc_snes_type"} & users.keys()
        self._owns_residual = self._shortens_steps and not users.keys() & set(_FOREIGN)
        self._default_steps = 10_000 if kind in _WITHOUT_JACOBIAN else limits.max_steps
        self._iteration: Iteration | None = None
        self._failure: Breakdown | None = None
        self._is_finished = self._is_linearizing = False
        self._step_unit = self._residual_unit = 1.0
        self._state = new_vector(petsc, layout)
        self._residual = self._state.copy()
        self.snes: PETSc.SNES = petsc.SNES().create(communicator(petsc, layout))
        try:
            with self._options.active():
                self._configure(kind, limits, recorder)
        except petsc.Error as error:
            raise VemError(f"PETSc refused the options {users}: {complaint(error)}") from None

    def _configure(self, kind: str, limits: Limits, recorder: Recorder) -> None:
        # The callbacks must not keep this object alive: the collector cannot see through PETSc.
        snes, options, engine = self.snes, self._options, weakref.proxy(self)
        snes.setOptionsPrefix(options.prefix)
        snes.setType(kind)
        snes.setTolerances(rtol=limits.rtol, atol=0.0, stol=0.0, max_it=self._default_steps)
        defaults: Settings = {"snes_max_funcs": 10**9}
        if self._shortens_steps:
            defaults["snes_linesearch_type"] = "basic"
        if kind in _BOUNDED:
            defaults["snes_vi_zero_tolerance"] = 0.0
        elif kind in _NEWTON:
            # SNES then leaves it to us to say when the preconditioner is rebuilt.
            defaults["snes_lag_preconditioner"] = -2
        options.set_defaults("snes", defaults)
        self._linear = LinearSolver(
            self._petsc, self._jacobian, self.plan, snes.getKSP(), options, kind in _BOUNDED
        )
        self._linear.report_to(recorder)
        matrices = self._linear.matrix, self._linear.approximation
        snes.setFunction(lambda _, x, f: engine._on_residual(x, f), self._residual)
        snes.setJacobian(lambda _, x, a, b: engine._on_jacobian(x, a), *matrices)
        snes.setFromOptions()
        if "snes_convergence_test" not in options.users and kind != "vinewtonssls":
            snes.setConvergenceTest(lambda *_: engine._on_iterate())
        if kind in ("newtonls", "vinewtonrsls"):
            snes.setLineSearchPreCheck(lambda x, step: engine._on_step(x, step))

    def limits(self) -> Limits:
        rtol, atol, stol, steps = self.snes.getTolerances()
        is_capped = "snes_max_it" in self._options.users or steps != self._default_steps
        return Limits(rtol, steps, atol, stol, is_capped or not self._shortens_steps)

    def run(self, iteration: Iteration) -> None:
        snes, steps = self.snes, self.snes.getTolerances()[3]
        self._iteration, self._failure = iteration, None
        self._is_finished = self._is_linearizing = False
        iteration.is_patient = snes.getType() in _WITHOUT_JACOBIAN
        iteration.weigh(iteration.state, self._weighs_fields())
        self._residual_unit = iteration.residual_unit() if self._owns_residual else 0.0
        self._state.array[:] = iteration.state
        if bounds := iteration.stage.bounds:
            most = self._petsc.INFINITY
            layout = self._system.layout
            vectors = [new_vector(self._petsc, layout, np.clip(x, -most, most)) for x in bounds]
            snes.setVariableBounds(*vectors)
        is_ours = self._shortens_steps and "snes_convergence_test" not in self._options.users
        if is_ours and (bounds or iteration.stage.max_steps > steps):
            snes.setTolerances(max_it=10**9)  # `Iteration` knows which steps count.
        try:
            with self._options.active():
                snes.solve(None, self._state)
        except BaseException as error:
            # PETSc leaves the vector locked when a callback raises.
            self._state = self._state.duplicate()
            if isinstance(error, self._petsc.Error):
                kind = Breakdown if iteration.is_patient else LinearBreakdown
                raise kind(f"PETSc stopped: {complaint(error)}") from None
            raise
        finally:
            self._iteration = None
            self._linear.count_iterations()
            snes.setTolerances(max_it=steps)
        self._raise_if_failed()
        if not self._is_finished:
            # Some types of SNES never ask our test.
            state = iteration.with_boundary_data(self._state.array_r)
            iteration.verify(state, snes.getType(), snes.getIterationNumber())

    def conclude(self, steps: int) -> None:
        self.snes.setIterationNumber(steps)
        if steps:
            has_own_test = "snes_convergence_test" in self._options.users
            self._options.warn_of_unused(() if has_own_test else _IDLE)

    def _weighs_fields(self) -> bool:
        return self._owns_residual and not self._linear.needs_symmetry()

    def _raise_if_failed(self) -> None:
        reasons, reason = self._petsc.SNES.ConvergedReason, self.snes.getConvergedReason()
        if self._failure:
            raise self._failure
        if reason == reasons.DIVERGED_LINEAR_SOLVE:
            raise LinearBreakdown(self._linear.failure())
        if reason <= 0:
            raise Breakdown(f"SNES ended with {name_of(reasons, reason)}")

    def _on_residual(self, state: PETSc.Vec, residual: PETSc.Vec) -> None:
        iteration, jacobian = self._iteration, self._jacobian
        if iteration is None:
            self._system.read_data()
            residual.array[:] = self._system.residual(state.array_r)
            return
        # Other line searches and methods than ours let the fixed DoFs drift.
        pinned, fixed = iteration.with_boundary_data(state.array_r), self._system.own_fixed
        evaluate = iteration.residual_nearby if self._is_linearizing else iteration.residual
        vector = residual.array
        vector[:] = evaluate(pinned)
        vector[fixed] = jacobian.diagonal[fixed] * (state.array_r[fixed] - pinned[fixed])
        if (unit := self._residual_unit or jacobian.unit) != 1:
            vector /= unit

    def _on_jacobian(self, state: PETSc.Vec, operator: PETSc.Mat) -> None:
        iteration, jacobian, linear = self._iteration, self._jacobian, self._linear
        linear.count_iterations()
        if iteration is None:
            self._system.read_data()
            jacobian.assemble(state.array_r, "newton", 0.0, may_turn=False)
            jacobian.scale_rows(np.ones(jacobian.fields.count))
            linear.update_matrix()
            return
        pinned, rtol = iteration.with_boundary_data(state.array_r), 0.5
        try:
            rtol = iteration.linearize(pinned, self._weighs_fields())
        except Breakdown as failure:
            # SNES solves with the matrix before it asks whether to go on.
            self._failure = failure
            jacobian.discard()
        if self._owns_residual:
            self._put_right_hand_side(iteration, pinned)
        linear.prepare(rtol, iteration.active(pinned))
        if operator != linear.matrix:
            operator.assemble()

    def _put_right_hand_side(self, iteration: Iteration, state: Array) -> None:
        """Monitors have seen the residual in the user's units; the matrix has other ones."""
        vector = self._residual.array
        vector[:], self._step_unit = (
            (0.0, 1.0) if self._failure else iteration.right_hand_side(state)
        )
        if bounds := iteration.stage.bounds:
            # PETSc holds a DoF on its bound even if nothing presses it there.
            idle = np.flatnonzero(vector == 0)
            vector[idle] = 1e-300 * np.where(state[idle] <= bounds.lower[idle], -1, 1)

    def _on_step(self, state: PETSc.Vec, step: PETSc.Vec) -> bool:
        self._is_linearizing = False
        try:
            if self._iteration and self._shortens_steps and not self._failure:
                if self._step_unit != 1:
                    step.scale(self._step_unit)
                self._iteration.damp(state.array_r, step.array)
        except Breakdown as failure:
            self._failure = failure
        if self._failure:
            step.zeroEntries()
        return True

    def _on_iterate(self) -> int:
        reasons, iteration = self._petsc.SNES.ConvergedReason, self._iteration
        if iteration is None:
            raise VemError(
                "Call problem.solve(), not problem.snes.solve(): it sets the boundary data."
            )
        try:
            if not self._failure:
                state = iteration.with_boundary_data(self.snes.getSolution().array_r)
                steps = self.snes.getIterationNumber()
                if steps and steps == iteration.steps:
                    # A trust region asks again after a step that it has rejected.
                    return int(reasons.ITERATING)
                self._is_finished = iteration.is_finished(state)
                self._is_linearizing = self.snes.getType() == "newtonls"
                done = reasons.CONVERGED_FNORM_RELATIVE
                return int(done if self._is_finished else reasons.ITERATING)
        except Breakdown as failure:
            self._failure = failure
        is_out_of_steps = isinstance(self._failure, OutOfSteps)
        return int(reasons.DIVERGED_MAX_IT if is_out_of_steps else reasons.DIVERGED_LINE_SEARCH)

    def near_inverse(self, vector: Array) -> Array | None:
        # Factors are complete once they are built; other inner solvers may yet read options.
        with contextlib.nullcontext() if self.plan.has_factors else self._options.active():
            return self._linear.near_inverse(vector)

    def factorize(self) -> bool:
        with self._options.active():
            return self._linear.factorize()

    def is_users_linear_solver(self) -> bool:
        return self._linear.is_users("ksp_type", "pc_type", "ksp_max_it")

    def strengthen(self) -> bool:
        return self._linear.strengthen(not self.is_users_linear_solver())

    def destroy(self) -> None:
        for each in (self.snes, self._linear, self._state, self._residual):
            each.destroy()
        free_dropped(self._petsc, self._system.layout)


def _checked_type(users: Settings, has_bounds: bool) -> str:
    kinds = _BOUNDED if has_bounds else (*_NEWTON, *_BOUNDED, *_WITHOUT_JACOBIAN)
    kind = users.get("snes_type", kinds[0])
    if kind not in kinds:
        why = "cannot keep bounds" if has_bounds else "is not one that can solve a problem here"
        raise VemError(f"The snes_type {kind!r} {why}; choose from {', '.join(kinds)}.")
    return str(kind)
