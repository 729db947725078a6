"""PETSc's preconditioner: the options that choose it, and the matrices that they cannot give."""

from __future__ import annotations

import weakref
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.solvers.linear.choice import Plan
from vem_petsc.solvers.linear.coarse_level import CoarseSpace, coarse_space
from vem_petsc.solvers.linear.field_scales import Fields
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.multigrid.cycle import Inverse
from vem_petsc.solvers.multigrid.field_sweep import Multigrid
from vem_petsc.solvers.petsc import defaults
from vem_petsc.solvers.petsc.defaults import prefixed, within
from vem_petsc.solvers.petsc.objects import communicator
from vem_petsc.solvers.petsc.options import Options, Settings

if TYPE_CHECKING:
    from petsc4py import PETSc


class Preconditioner:
    """Sets the defaults for a `PC`, which is then to read its options. Collective.

    A mixed problem gets a block triangular one, whose splits are named by the fields' numbers.
    With `is_symmetric` the user has chosen a Krylov method that needs a symmetric preconditioner.
    """

    def __init__(
        self,
        petsc: ModuleType,
        jacobian: Jacobian,
        plan: Plan,
        options: Options,
        pc: PETSc.PC,
        is_symmetric: bool,
    ) -> None:
        fields = jacobian.fields
        self._petsc, self._fields, self._pc, self.is_built = petsc, fields, pc, False
        self._context: _Context | None = None
        self._cycles: dict[int, _Cycle] = {}
        self._splits: list[list[int]] = []
        users, ranks = options.users, fields.layout.comm.size
        kind = users.get("pc_type")
        self._is_schur = str(users.get("pc_fieldsplit_type")).lower() == "schur"
        if kind in ("lu", "cholesky") or (kind is None and plan.kind == "direct"):
            chosen = defaults.direct(petsc, ranks, plan.needs_pivoting or bool(kind and ranks > 1))
            if kind and chosen["pc_type"] != "lu" and "pc_factor_mat_solver_type" not in users:
                # This PETSc has no factorisation of its own for the purpose.
                options.pop("pc_type")
                plan.kind = "direct"
        elif kind is None and plan.kind == "incomplete":
            chosen = defaults.INCOMPLETE
        elif kind is None and plan.kind == "multigrid":
            chosen, self._context = (
                {"pc_type": "python"},
                _Context(Multigrid(jacobian, plan, is_symmetric)),
            )
            pc.setType("python")
            pc.setPythonContext(self._context)
            weakref.finalize(self, _let_go, pc)
            if fields.count == 1:
                # The user may yet set another type on the object.
                self._cycles[0] = _Cycle(petsc, fields, 0)
        elif fields.count == 1:
            chosen = self._for_field(0, users)
        elif kind in (None, "fieldsplit"):
            chosen = self._for_splits(options, is_symmetric)
        else:
            chosen = {}
        if is_symmetric and users.get("pc_type", chosen.get("pc_type")) == "asm":
            chosen = chosen | {"pc_asm_type": "basic"}
        options.set_defaults("pc", defaults.UNIT_FREE | chosen)

    @property
    def is_ours(self) -> bool:
        """Whether it is this package's multigrid."""
        return self._context is not None and self._pc.getType() == "python"

    @property
    def own_inverse(self) -> Inverse | None:
        return self._context.inverse if self._context and self.is_ours else None

    @property
    def is_split(self) -> bool:
        return bool(self._splits) and self._pc.getType() == "fieldsplit"

    def _for_field(self, field: int, users: Settings) -> Settings:
        fields, petsc, kind = self._fields, self._petsc, users.get("pc_type")
        dim, is_vector = fields.mesh.dim, fields.components[field] > 1
        if kind is None and not fields.needs_multigrid(field):
            return {"pc_type": "sor", "pc_sor_its": 2}
        self._cycles[field] = _Cycle(petsc, fields, field)
        if kind == "mg" or (kind is None and fields.has_coarse_space(field)):
            return defaults.two_level(petsc, users, dim, fields.degrees[field], is_vector)
        if kind not in (None, "hypre", "gamg"):
            return {}
        # On polytopes, aggressive coarsening costs in iterations what it saves in each.
        aggressive = fields.is_scalar and fields.is_on_simplices
        return defaults.multigrid(petsc, users, dim, is_vector, aggressive)

    def _for_splits(self, options: Options, is_symmetric: bool) -> Settings:
        fields = self._fields
        chosen: Settings = {"pc_type": "fieldsplit"}
        chosen["pc_fieldsplit_type"] = "additive" if is_symmetric else "multiplicative"
        main = [[i] for i in fields.order if i not in fields.border]
        self._splits = [*main, fields.border] if fields.border else main
        if self._is_schur:
            # It takes two splits, and the matrix itself for its complement.
            rest = [i for split in self._splits[1:] for i in split]
            self._splits = [self._splits[0], rest]
            chosen |= {"pc_fieldsplit_diag_use_amat": True}
        names = list(enumerate(fields.names))
        for pressure, velocity in fields.pressures.items():
            names += [(pressure, "pressure"), (velocity, "velocity")]
        for i, name in names:
            options.rename(f"fieldsplit_{name.lower()}_", f"fieldsplit_{i}_")
        options.distribute("fieldsplit_", [f"fieldsplit_{split[0]}_" for split in self._splits])
        self._pc.setType("fieldsplit")
        comm, start = communicator(self._petsc, fields.layout), fields.layout.start
        for split in self._splits:
            field, prefix = split[0], f"fieldsplit_{split[0]}_"
            dofs = start + np.flatnonzero(np.isin(fields.of_dofs, split))
            indices = self._petsc.IS().createGeneral(dofs.astype(self._petsc.IntType), comm)
            own: Settings = {"pc_type": "jacobi"}
            if len(split) == 1 and field not in fields.border:
                indices.setBlockSize(fields.components[field])
                own = self._for_field(field, within(prefix, options.users))
            self._pc.setFieldSplitIS((str(field), indices))
            chosen |= prefixed(prefix, defaults.UNIT_FREE | own | {"ksp_type": "preonly"})
        return chosen

    def build(self) -> None:
        pc = self._pc
        pc.setReusePreconditioner(False)
        if self._context and self.is_ours:
            self._context.build()
        if self._fields.count == 1 and self._cycles:
            self._cycles[0].supply(pc)
        pc.setUp()
        if self.is_split:
            inner = pc.getFieldSplitSchurGetSubKSP() if self._is_schur else pc.getFieldSplitSubKSP()
            for split, ksp in zip(self._splits, inner, strict=False):
                if split[0] in self._cycles:
                    self._cycles[split[0]].supply(ksp.getPC())
        self.is_built = True

    def destroy(self) -> None:
        for each in (self._pc, *self._cycles.values()):
            each.destroy()


def _let_go(pc: PETSc.PC) -> None:
    """PETSc may free a `PC` after Python has ended, when it is too late to free a Python object."""
    if pc and pc.getType() == "python":
        pc.setType("none")


class _Context:
    """This package's multigrid as a Python preconditioner, by PETSc's names."""

    def __init__(self, multigrid: Multigrid) -> None:
        self._multigrid = multigrid
        self.inverse: Inverse | None = None

    def build(self) -> None:
        self.inverse = None
        self.inverse = self._multigrid.inverse()

    def apply(self, pc: PETSc.PC, given: PETSc.Vec, result: PETSc.Vec) -> None:
        assert self.inverse is not None
        result.array[:] = self.inverse(given.array_r.copy())

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == "ascii":
            viewer.printfASCII("  vem_petsc's multigrid; pc_type chooses one of PETSc's instead\n")

    def destroy(self, pc: PETSc.PC) -> None:
        self.inverse = None


class _Cycle:
    """What multigrid needs to know of one field: its coarse space, and its modes of no energy."""

    def __init__(self, petsc: ModuleType, fields: Fields, field: int) -> None:
        self._petsc, self._fields, self._field = petsc, fields, field
        self._coarse: CoarseSpace | None = None
        self._spread: PETSc.Mat | None = None
        self._product: PETSc.Mat | None = None
        self._source = 0

    def supply(self, pc: PETSc.PC) -> None:
        """Call before each set-up of the field's `PC`."""
        matrix = pc.getOperators()[1]
        picks: Array | slice = slice(None)
        if pc.getType() == "mg":
            if self._coarse is None:
                self._coarse = coarse_space(self._fields, self._field)
                self._spread = self._as_matrix(self._coarse)
                pc.setMGInterpolation(1, self._spread)
            # PETSc's own product would come too late to be given the modes.
            reused = self._product if self._source == matrix.handle else None
            self._product = matrix.ptap(self._spread, reused)
            self._source, matrix, picks = matrix.handle, self._product, self._coarse.dofs
            pc.getMGCoarseSolve().setOperators(matrix)
            pc = pc.getMGCoarseSolve().getPC()
        if pc.getType() == "gamg" and not matrix.getNearNullSpace():
            self._give_modes(matrix, picks)

    def _as_matrix(self, coarse: CoarseSpace) -> PETSc.Mat:
        petsc, rows, fields = self._petsc, coarse.prolongation, self._fields
        sizes = (rows.shape[0], int(fields.sizes[self._field])), (len(coarse.dofs), rows.shape[1])
        arrays = rows.indptr.astype(petsc.IntType), rows.indices.astype(petsc.IntType), rows.data
        size, comm = fields.components[self._field], communicator(petsc, fields.layout)
        return petsc.Mat().createAIJ(sizes, bsize=size, csr=arrays, comm=comm)

    def _give_modes(self, matrix: PETSc.Mat, picks: Array | slice) -> None:
        fields, dofs = self._fields, self._fields.dofs[self._field]
        modes = np.array([motion[dofs][picks] for motion in fields.motions(self._field)])
        vectors = [matrix.createVecLeft() for _ in modes]
        for vector, values in zip(vectors, _orthonormal(modes, fields.layout), strict=True):
            vector.array[:] = values
        matrix.setNearNullSpace(self._petsc.NullSpace().create(vectors=vectors, comm=matrix.comm))

    def destroy(self) -> None:
        for each in (self._spread, self._product):
            if each is not None:
                each.destroy()


def _orthonormal(rows: Array, layout: Layout) -> Array:
    return np.linalg.solve(np.linalg.cholesky(layout.comm.sum(rows @ rows.T)), rows)
