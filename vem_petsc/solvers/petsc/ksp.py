"""PETSc's Krylov solver, chosen to suit the matrix and the preconditioner."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.solvers.linear.choice import Plan
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.linear.schur import SchurMatrix
from vem_petsc.solvers.petsc import defaults
from vem_petsc.solvers.petsc.objects import name_of, shared_matrix
from vem_petsc.solvers.petsc.options import Options, Settings
from vem_petsc.solvers.petsc.preconditioner import Preconditioner
from vem_petsc.solvers.report import Recorder

if TYPE_CHECKING:
    from petsc4py import PETSc

_DIRECT = ("lu", "cholesky", "redundant")
# These approximate the inverse of the matrix in its smooth modes too.
_NEAR_INVERSES = (*_DIRECT, "hypre", "gamg", "mg", "fieldsplit")
# These are symmetric with the matrix, as long as their inner solvers are left alone.
_SYMMETRIC = (*_DIRECT, "hypre", "gamg", "mg", "jacobi", "icc", "sor", "none")
_FOR_SYMMETRIC_MATRICES = ("cg", "minres", "symmlq", "cr", "pipecg", "cholesky", "icc")

_INNER = ("pc_", "mg_", "sub_", "fieldsplit_", "redundant_")
_USERS_MOST_ITERATIONS = 10_000


def _needs_library(users: Settings, plan: Plan, is_reduced: bool) -> bool:
    """Whether PETSc's multigrid must stand in for ours, which reads no options."""
    if is_reduced:
        return plan.kind == "multigrid"
    if any(name.startswith(("fieldsplit_", "pc_fieldsplit_", "mg_")) for name in users):
        return True
    is_tuned = any(name.startswith(("pc_hypre_", "pc_gamg_", "pc_mg_")) for name in users)
    return plan.kind == "multigrid" and is_tuned


class LinearSolver:
    """Whatever the user sets, by an option or on the `KSP` itself, is left as it is.

    With `is_reduced`, SNES gives the `KSP` the rows and columns that no bound holds.
    """

    def __init__(
        self,
        petsc: ModuleType,
        jacobian: Jacobian,
        plan: Plan,
        ksp: PETSc.KSP,
        options: Options,
        is_reduced: bool,
    ) -> None:
        self._petsc, self._jacobian, self._plan, self._options = petsc, jacobian, plan, options
        self._ksp, self._is_reduced, fields = ksp, is_reduced, jacobian.fields
        block_size = fields.components[0] if fields.count == 1 and not is_reduced else 1
        self.matrix = shared_matrix(petsc, jacobian.system.matrix, block_size)
        plan.has_library = True
        if is_reduced:
            plan.restrict()
        if _needs_library(options.users, plan, is_reduced):
            plan.kind = "library"
        self._schur: SchurMatrix | None = None
        is_split = plan.kind == "library" or options.users.get("pc_type") == "fieldsplit"
        if fields.count > 1 and is_split and not is_reduced:
            self._schur = SchurMatrix(jacobian)
        self.approximation = (
            shared_matrix(petsc, self._schur.matrix) if self._schur else self.matrix
        )
        """The matrix that the preconditioner is built from."""
        self._version, self._is_uncounted, self._is_spoilt = -1, False, False
        self._active: Array | None = None
        self._vectors: tuple[PETSc.Vec, ...] = ()
        """For applying a factorisation, which may be done at every time step."""
        options.set_defaults("ksp", defaults.gmres(options.users, fields.layout.comm.size))
        ksp.setType("gmres")
        ksp.setTolerances(atol=0.0, divtol=1e100, max_it=_USERS_MOST_ITERATIONS)
        ksp.setOperators(self.matrix, self.approximation)
        self._preconditioner = self._new_preconditioner(ksp.getPC())
        ksp.setFromOptions()
        self._ours = self._settings()

    def _new_preconditioner(self, pc: PETSc.PC) -> Preconditioner:
        self._installed = self._plan.kind, self._plan.needs_pivoting
        is_symmetric = self._options.users.get("ksp_type") in _FOR_SYMMETRIC_MATRICES
        return Preconditioner(
            self._petsc, self._jacobian, self._plan, self._options, pc, is_symmetric
        )

    def report_to(self, recorder: Recorder) -> None:
        if recorder.has_terminal:
            self._ksp.setMonitor(lambda _, n, norm: recorder.show(f", linear iteration {n}"))

    def _settings(self) -> Settings:
        rtol, _, _, most = self._ksp.getTolerances()
        kinds = {"ksp_type": self._ksp.getType(), "pc_type": self._ksp.getPC().getType()}
        return kinds | {"ksp_rtol": rtol, "ksp_max_it": most}

    def is_users(self, *settings: str) -> bool:
        now = self._settings()
        return any(
            name in self._options.users or now[name] != self._ours[name] for name in settings
        )

    def needs_symmetry(self) -> bool:
        """Whether the user has chosen a solver that scaling the rows alone would break."""
        now = self._settings()
        return any(
            self.is_users(name) and now[name] in _FOR_SYMMETRIC_MATRICES
            for name in ("ksp_type", "pc_type")
        )

    def update_matrix(self) -> None:
        if self._version != self._jacobian.version:
            self._version = self._jacobian.version
            self.matrix.assemble()

    def prepare(self, rtol: float, active: Array | None = None) -> None:
        """Get ready for one solve."""
        ksp, plan, users = self._ksp, self._plan, self._options.users
        self.update_matrix()
        plan.is_default = not self.is_users("ksp_type", "pc_type", "ksp_max_it")
        rebuild, self._active = plan.prepare(), active
        if self._is_spoilt or self._installed != (plan.kind, plan.needs_pivoting):
            self._renew()
        plan.is_exact = ksp.getPC().getType() in _DIRECT
        if not self.is_users("ksp_type"):
            self._choose_method()
        if not self.is_users("ksp_rtol") and "snes_ksp_ew" not in users:
            self._ours["ksp_rtol"] = rtol
            ksp.setTolerances(rtol=rtol)
        if plan.is_default:
            self._ours["ksp_max_it"] = most = plan.budget(ksp.getTolerances()[0])
            ksp.setTolerances(max_it=most)
        self._is_uncounted = True
        if self._is_reduced:
            return
        is_lagged = {"snes_lag_preconditioner", "ksp_reuse_preconditioner"} & users.keys()
        is_due = not self._preconditioner.is_built or rebuild or self.is_users("pc_type")
        if self._schur and (is_due or is_lagged):
            self._schur.update(self._preconditioner.is_split)
            self.approximation.assemble()
        if not self._preconditioner.is_built or (is_due and not is_lagged):
            self._preconditioner.build()

    def _renew(self) -> None:
        """A new preconditioner, since one that has failed does not always recover."""
        self._is_spoilt = False
        if self._ksp.getPC().getType() != self._ours["pc_type"]:
            return
        pc = self._petsc.PC().create(self._ksp.comm)
        pc.setOptionsPrefix(self._options.prefix)
        pc.setOperators(self.matrix, self.approximation)
        self._preconditioner = self._new_preconditioner(pc)
        pc.setFromOptions()
        self._ksp.setPC(pc)
        self._ours["pc_type"] = pc.getType()

    def _choose_method(self) -> None:
        ksp, users = self._ksp, self._options.users
        inner = [
            name
            for name in users
            if name.startswith(_INNER) and name != "pc_type" and not name.startswith("pc_factor_")
        ]
        kind = "gmres"
        if any(name.endswith("ksp_type") or "schur" in str(users[name]) for name in inner):
            kind = "fgmres"  # An inner Krylov method is no linear operator.
        elif self._plan.uses_cg and not inner and self._is_among(_SYMMETRIC):
            is_for_gmres = any(name.startswith("ksp_gmres_") for name in users)
            kind = "gmres" if is_for_gmres or users.get("ksp_pc_side") == "right" else "cg"
        if kind != ksp.getType():
            self._ours["ksp_type"] = kind
            ksp.setType(kind)
            self._reread_options()
        if not {"ksp_norm_type", "ksp_pc_side"} & users.keys():
            sides = self._petsc.PC.Side
            ksp.setNormType(self._petsc.KSP.NormType.UNPRECONDITIONED)
            ksp.setPCSide(sides.LEFT if kind == "cg" else sides.RIGHT)

    def _is_among(self, kinds: tuple[str, ...]) -> bool:
        """Our multigrid is of every good kind."""
        return self._preconditioner.is_ours or self._ksp.getPC().getType() in kinds

    def _reread_options(self) -> None:
        """A new type forgets the old one's options. The preconditioner must not read its again."""
        ksp = self._ksp
        tolerances, pc, stand_in = (
            ksp.getTolerances(),
            ksp.getPC(),
            self._petsc.PC().create(ksp.comm),
        )
        stand_in.setOptionsPrefix(self._options.prefix + "unused_")
        stand_in.setType("none")
        ksp.setPC(stand_in)
        ksp.setFromOptions()
        ksp.setPC(pc)
        ksp.setTolerances(*tolerances)
        stand_in.destroy()

    def count_iterations(self) -> None:
        if self._is_uncounted:
            self._is_uncounted = False
            self._plan.note_solve(self._ksp.getIterationNumber(), self._ksp.getTolerances()[0])

    def failure(self) -> str:
        ksp = self._ksp
        why = name_of(self._petsc.KSP.ConvergedReason, ksp.getConvergedReason())
        return f"the linear solver ({ksp.getType()} with {ksp.getPC().getType()}) ended with {why}"

    def strengthen(self, is_allowed: bool) -> bool:
        self._is_spoilt = True
        if not is_allowed:
            self._plan.forget()
            return False
        too_many = self._petsc.KSP.ConvergedReason.DIVERGED_MAX_IT
        return self._plan.strengthen(was_slow=self._ksp.getConvergedReason() == too_many)

    def factorize(self) -> bool:
        if self._is_reduced or not self._plan.use_direct():
            return False
        self._is_spoilt = True
        try:
            self.prepare(0.5)
        except self._petsc.Error:
            return False
        finally:
            self._is_uncounted = False
        return self._plan.is_exact

    def near_inverse(self, vector: Array) -> Array | None:
        plan = self._plan
        if (
            not plan.is_built
            or self._is_spoilt
            or not (plan.is_exact or self._is_among(_NEAR_INVERSES))
        ):
            return None
        pc = self._ksp.getPC()
        if inverse := self._preconditioner.own_inverse:
            return inverse(vector)
        if self._active is None and not self._is_reduced:
            return self._applied(pc, vector)
        free, result = slice(None) if self._active is None else ~self._active, np.zeros_like(vector)
        # Where a DoF is exactly on its bound, PETSc may have counted otherwise.
        if self._jacobian.system.comm.any(
            pc.getOperators()[1].getLocalSize()[0] != len(vector[free])
        ):
            return None
        result[free] = self._applied(pc, vector[free])
        return result

    def _applied(self, pc: PETSc.PC, vector: Array) -> Array:
        given, answer = self._vectors or pc.getOperators()[1].createVecs()
        given.setArray(vector)
        pc.apply(given, answer)
        result = answer.getArray(readonly=True).copy()
        if self._plan.is_exact and not self._is_reduced:
            self._vectors = given, answer
        elif not self._vectors:
            given.destroy()
            answer.destroy()
        return result

    def destroy(self) -> None:
        for each in (
            self._ksp,
            self._preconditioner,
            self.matrix,
            self.approximation,
            *self._vectors,
        ):
            each.destroy()
