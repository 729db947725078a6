"""`assemble`: a form as a number, or as a vector or matrix of the engine."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np
import ufl

from vem_petsc.assembly.constrained import Constraints
from vem_petsc.assembly.functionals import integrate
from vem_petsc.assembly.matrix import SparseMatrix
from vem_petsc.core.arrays import Array
from vem_petsc.core.parallel.petsc_loader import load_petsc
from vem_petsc.errors import FormError
from vem_petsc.forms.compiler import CompiledForm, compile_form
from vem_petsc.forms.fields import Slot
from vem_petsc.forms.integrals import Integral, leaves_of
from vem_petsc.solvers.diagnostics.faults import not_finite
from vem_petsc.solvers.petsc.objects import communicator, new_vector, shared_matrix
from vem_petsc.solvers.problem import require_one_rank
from vem_petsc.space.constraints.condition import Condition, Conditions, checked_conditions
from vem_petsc.space.constraints.means import ZeroMean
from vem_petsc.space.dof_values import update_ghosts
from vem_petsc.space.functionspace import FunctionSpace


def assemble(form: ufl.Form, bcs: Conditions = (), *, diagonal: float = 1.0) -> Any:
    """A float, a vector or a matrix, by the form's arity; the stabilisation is included.

    Vectors and matrices are PETSc's `Vec` and `Mat`, or without it NumPy's and SciPy's. The test
    and the trial function may be of different spaces.

    Parameters
    ----------
    form
        A UFL form.
    bcs
        Dirichlet and periodic conditions. A fixed DoF's row is `diagonal` times that of the
        identity, and its entry of a vector `diagonal` times its value. Where that value is zero the
        column is cleared too, which keeps symmetry. A DoF that follows another across periodic
        sides is added to that one, and fixed at zero. A rectangular matrix has the rows and the
        columns of fixed DoFs cleared, whichever space they are of.
    diagonal
        See `bcs`.

    Raises
    ------
    FormError
        If the form is not supported or its integrand is not finite.

    Examples
    --------
    >>> import ufl, vem_petsc as vem
    >>> mesh = vem.grid_mesh((2, 2))
    >>> round(vem.assemble(ufl.SpatialCoordinate(mesh)[0] * mesh.ds), 12)
    2.0
    """
    compiled = compile_form(form)
    if compiled.arity == 0:
        if bcs:
            raise FormError("A form without a test function is a number, and takes no bcs.")
        value = integrate(compiled)
        _require_finite(compiled, value)
        return value
    spaces, petsc = cast(tuple[FunctionSpace, ...], compiled.spaces), load_petsc(compiled.mesh.comm)
    if petsc is None:
        require_one_rank(compiled.mesh.comm)
    update_ghosts(leaves_of(compiled.integrals))
    if spaces[0] != spaces[-1]:
        return _rectangular(compiled, spaces, bcs, petsc)
    constraints = Constraints(spaces[0], _without_means(bcs, spaces[0]), compiled.integrals)
    if compiled.arity == 1:
        vector = _vector(compiled, constraints, diagonal)
        return vector if petsc is None else new_vector(petsc, constraints.dofmap.layout, vector)
    matrix = constrained_matrix(compiled, constraints, diagonal)
    if petsc is None:
        from vem_petsc.solvers.scipy.sparse_engine import as_scipy

        return as_scipy(matrix)
    # A copy owns its arrays, so that it can outlive ours inside the user's own solver.
    shared = shared_matrix(petsc, matrix)
    result = shared.copy()
    shared.destroy()
    return result


def _without_means(bcs: Conditions, space: FunctionSpace) -> list[Condition]:
    conditions = checked_conditions(bcs, space)
    if any(isinstance(each, ZeroMean) for each in conditions):
        raise FormError(
            "zero_mean adds an unknown, which an assembled form has no room for. Leave it out, or "
            "write its multiplier as a field of a Real space."
        )
    return conditions


def _vector(form: CompiledForm, constraints: Constraints, diagonal: float) -> Array:
    assembler = constraints.assembler
    vector = assembler.vector(assembler.components(assembler.integrators(form.integrals, 1)))
    _require_finite(form, form.mesh.comm.sum(vector.sum()))
    is_own = constraints.fixed < len(vector)
    vector[constraints.fixed[is_own]] = diagonal * constraints.values()[is_own]
    return vector


def _matrix(form: CompiledForm, constraints: Constraints) -> SparseMatrix:
    assembler = constraints.assembler
    matrix = assembler.new_matrix()
    matrix.clear()
    assembler.add_to_matrix(assembler.integrators(form.integrals, 2), matrix)
    _require_finite(form, form.mesh.comm.sum(matrix.entries.sum()))
    return matrix


def constrained_matrix(
    form: CompiledForm, constraints: Constraints, diagonal: float
) -> SparseMatrix:
    """Collective."""
    matrix, layout = _matrix(form, constraints), constraints.dofmap.layout
    is_fixed, is_zero = np.zeros((2, layout.num_local), bool)
    is_fixed[constraints.fixed], is_zero[constraints.fixed] = True, constraints.values() == 0
    matrix.entries[matrix.off_diagonal(is_fixed, is_zero)] = 0.0
    matrix.finish()
    matrix.set_diagonal(np.where(is_fixed[: layout.num_owned], diagonal, matrix.diagonal()))
    return matrix


def _rectangular(
    form: CompiledForm, spaces: tuple[FunctionSpace, ...], bcs: Conditions, petsc: Any
) -> Any:
    """The upper right block of a matrix on the product of the two spaces."""
    from scipy.sparse import csr_matrix

    test, trial = spaces
    both, shift = test * trial, len(test.scalars)
    form = form._replace(integrals=[_shifted(each, shift) for each in form.integrals])
    conditions = [bcs] if isinstance(bcs, Condition) else list(bcs or ())
    placed = []
    for each in conditions:
        is_on_test = isinstance(each, Condition) and each.is_on(test)
        _without_means([each], test if is_on_test else trial)
        placed += [each.within(both, each.first_component(test))] if is_on_test else []
        placed += (
            [each.within(both, shift + each.first_component(trial))] if each.is_on(trial) else []
        )
    constraints = Constraints(both, placed, form.integrals)
    matrix, layout = _matrix(form, constraints), constraints.dofmap.layout
    is_fixed = np.zeros(layout.num_local, bool)
    is_fixed[constraints.fixed] = True
    matrix.entries[matrix.off_diagonal(is_fixed, is_fixed)] = 0.0
    matrix.finish()
    height, test_starts = test.layout.num_owned, test.layout.starts
    rows = np.concatenate([each.columns.row_of_values() for each in (matrix.own, matrix.coupling)])
    columns = np.concatenate(
        [matrix.own.columns.values + np.int64(layout.start), matrix.coupling.columns.values]
    )
    entries = np.concatenate([matrix.own.entries, matrix.coupling.entries])
    owners = layout.owners(columns)
    columns -= test_starts[owners + 1]
    kept = (rows < height) & (columns >= trial.layout.starts[owners])
    block = csr_matrix((entries[kept], (rows[kept], columns[kept])), (height, trial.num_dofs))
    if petsc is None:
        return block
    sizes = (height, test.num_dofs), (trial.layout.num_owned, trial.num_dofs)
    arrays = block.indptr.astype(petsc.IntType), block.indices.astype(petsc.IntType), block.data
    return petsc.Mat().createAIJ(sizes, csr=arrays, comm=communicator(petsc, layout))


def _shifted(bilinear: Integral, by: int) -> Integral:
    """With the components of the trial function counted from `by`."""

    def moved(slot: Slot) -> Slot:
        return slot._replace(component=slot.component + by)

    return replace(
        bilinear,
        terms={(test, moved(trial)): node for (test, trial), node in bilinear.terms.items()},
        weights={(a, cast(int, b) + by): node for (a, b), node in bilinear.weights.items()},
        slopes={k: {moved(s): n for s, n in each.items()} for k, each in bilinear.slopes.items()},
        test_slopes={(b + by, z): each for (b, z), each in bilinear.test_slopes.items()},
    )


def _require_finite(form: CompiledForm, total: float) -> None:
    if not math.isfinite(total):
        raise FormError(f"The integrand {not_finite(form.mesh, form.integrals) or 'overflows'}.")
