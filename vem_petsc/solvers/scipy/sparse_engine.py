"""The engine for one process without PETSc."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_matrix, linalg

from vem_petsc.assembly.matrix import SparseMatrix
from vem_petsc.core.arrays import Array
from vem_petsc.core.parallel.petsc_loader import runtime_options
from vem_petsc.errors import VemError
from vem_petsc.solvers.engine import Limits, warn_of_options_without
from vem_petsc.solvers.linear.choice import GMRES_RESTART, Plan
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.multigrid.field_sweep import Multigrid
from vem_petsc.solvers.nonlinear.iteration import Iteration
from vem_petsc.solvers.nonlinear.stage import LinearBreakdown
from vem_petsc.solvers.report import Recorder
from vem_petsc.solvers.scipy.inverses import Inverse, factorized, incomplete

_LIMIT_OPTIONS = {
    "snes_rtol": ("rtol", float),
    "snes_atol": ("atol", float),
    "snes_stol": ("stol", float),
    "snes_max_it": ("max_steps", int),
}


def as_scipy(matrix: SparseMatrix) -> csr_matrix:
    """The same entries, not a copy of them."""
    (offsets, columns), entries = matrix.own
    result = csr_matrix((entries, columns, offsets), (len(offsets) - 1,) * 2)
    result.data = entries
    return result


class ScipyEngine:
    """Bounds are kept by an active set: a step leaves the DoFs that they hold where they are."""

    backend, is_steered = "scipy", False

    def __init__(
        self,
        jacobian: Jacobian,
        recorder: Recorder,
        limits: Limits,
        options: Mapping[str, object],
        has_bounds: bool,
    ) -> None:
        self._recorder, self._limits, self.plan = recorder, limits, Plan(jacobian)
        self._whole = self._matrix = as_scipy(jacobian.system.matrix)
        self._jacobian, self._multigrid = jacobian, Multigrid(jacobian, self.plan)
        self._inverse: Inverse | None = None
        self._free: Array | slice = slice(None)
        self._was_slow = False
        if has_bounds:
            self.plan.restrict()
        options = {**runtime_options(), **options}
        for option, (name, convert) in _LIMIT_OPTIONS.items():
            if option in options:
                try:
                    setattr(limits, name, convert(float(str(options[option]))))
                except (OverflowError, ValueError):
                    raise VemError(
                        f"The option {option} takes a number, not {options[option]!r}."
                    ) from None
        limits.is_prescribed = "snes_max_it" in options
        warn_of_options_without("PETSc", options.keys() - _LIMIT_OPTIONS.keys())

    def limits(self) -> Limits:
        return self._limits

    def run(self, iteration: Iteration) -> None:
        state = iteration.state
        iteration.weigh(state, by_field=True)
        while not iteration.is_finished(state):
            rtol = iteration.linearize(state)
            vector, unit = iteration.right_hand_side(state)
            if (active := iteration.active(state)) is not None:
                self._free = np.flatnonzero(~active)
                self._matrix = self._whole[self._free][:, self._free]
                self.plan.forget()
            step = np.zeros_like(state)
            with np.errstate(all="ignore"):
                step[self._free] = unit * self._solve(vector[self._free], rtol)
            iteration.damp(state, step)
            state = iteration.moved(state, step)

    def near_inverse(self, vector: Array) -> Array | None:
        if self._inverse is None:
            return None
        result = np.zeros_like(vector)
        result[self._free] = self._inverse(vector[self._free])
        return result

    def factorize(self) -> bool:
        self._matrix, self._free = self._whole, slice(None)
        try:
            return self.plan.use_direct() and self._prepared() is not None
        except LinearBreakdown:
            return False

    def is_users_linear_solver(self) -> bool:
        return False

    def strengthen(self) -> bool:
        return self.plan.strengthen(self._was_slow)

    def conclude(self, steps: int) -> None:
        pass

    def destroy(self) -> None:
        self._inverse = None

    def _prepared(self) -> Inverse:
        plan = self.plan
        if plan.prepare() or self._inverse is None:
            self._inverse, self._was_slow, plan.is_exact = None, False, plan.kind == "direct"
            try:
                self._inverse = self._new_inverse()
            except (RuntimeError, ValueError, np.linalg.LinAlgError) as error:
                raise LinearBreakdown(f"the preconditioner could not be built ({error})") from None
        return self._inverse

    def _new_inverse(self) -> Inverse:
        if self.plan.kind == "direct":
            return factorized(self._matrix, self.plan.needs_pivoting)
        if self.plan.kind == "incomplete":
            return incomplete(self._matrix)
        if isinstance(self._free, slice):
            return self._multigrid.inverse()
        return self._multigrid.inverse_of_part(self._matrix, self._free)

    def _solve(self, vector: Array, rtol: float) -> Array:
        inverse, matrix, plan = self._prepared(), self._matrix, self.plan
        if plan.is_exact:
            plan.note_solve(1, rtol)
            return inverse(vector)
        count, most = 0, plan.budget(rtol)

        def note(progress: Array | float) -> None:
            nonlocal count
            count += 1
            self._recorder.show(f", linear iteration {count}")
            if not np.isfinite(np.sum(progress)):
                raise LinearBreakdown("the linear solver gave a step that is not finite")

        if plan.uses_cg:
            operator = linalg.LinearOperator(matrix.shape, inverse, dtype=float)
            step, failed = linalg.cg(
                matrix, vector, rtol=rtol, maxiter=most, M=operator, callback=note
            )
        else:
            # Preconditioned from the right, so that it is the true residual that falls.
            operator = linalg.LinearOperator(
                matrix.shape, lambda x: matrix @ inverse(x), dtype=float
            )
            cycles = -(-most // GMRES_RESTART)
            step, failed = linalg.gmres(
                operator,
                vector,
                rtol=rtol,
                restart=most // cycles,
                maxiter=cycles,
                callback=note,
                callback_type="pr_norm",
            )
            # If it stopped early, rounding alone keeps the true residual above the tolerance.
            step, failed = inverse(step), failed and count >= most // cycles * cycles
        plan.note_solve(count, rtol)
        self._was_slow = count >= most
        if failed:
            raise LinearBreakdown(f"the linear solver did not converge in {count} iterations")
        return step
