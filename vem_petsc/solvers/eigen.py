"""`eigenpairs`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import ufl

from vem_petsc.assembly.equation import Equation
from vem_petsc.assembly.matrix import SparseMatrix
from vem_petsc.assembly.system import System
from vem_petsc.core.arrays import Array
from vem_petsc.core.parallel.petsc_loader import load_petsc
from vem_petsc.errors import ConvergenceError, FormError, VemError
from vem_petsc.forms.compiler import compile_form, mesh_and_spaces
from vem_petsc.forms.fields import Space
from vem_petsc.forms.integrals import Integral, leaves_of
from vem_petsc.forms.translation import quote
from vem_petsc.solvers.diagnostics.faults import not_finite
from vem_petsc.solvers.diagnostics.null_space import NullSpace
from vem_petsc.solvers.engine import warn_of_options_without
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.linear.products import Rows, twin_of
from vem_petsc.solvers.petsc import slepc
from vem_petsc.solvers.petsc.options import Value
from vem_petsc.solvers.problem import checked_options
from vem_petsc.space.constraints.condition import Conditions, checked_conditions
from vem_petsc.space.dof_values import update_ghosts
from vem_petsc.space.function import Function
from vem_petsc.space.functionspace import FunctionSpace

# The shift stays this far from `near`, and from zero this far against the whole spectrum, since
# either may be an eigenvalue.
_BESIDE, _BESIDE_ZERO = 1e-7, 1e-11

# An eigenvalue this far beyond the spectrum of the free DoFs belongs to a constraint.
_INFINITE = 1e7

# Krylov methods find the copies of a multiple eigenvalue late, so more are sought than are wanted.
_SPARE = 6

_REAL = 1e-7
_DEPENDENT = 1e-9


def eigenpairs(
    a: ufl.Form,
    m: ufl.Form,
    bcs: Conditions = (),
    n: int = 6,
    near: float = 0.0,
    *,
    petsc_options: Mapping[str, Value] | None = None,
) -> tuple[Array, list[Function]]:
    """The eigenvalues λ of a(u, v) = λ m(u, v) that are nearest to a number, and their functions.

    SLEPc finds them where it is installed, and else SciPy on one rank. Both factorise a − near · m.

    Parameters
    ----------
    a, m
        Bilinear forms on one space, such as a stiffness and a mass. Either may be singular.
    bcs
        As for `solve`. The eigenfunctions are zero wherever Dirichlet data are given.
    n
        How many, with each counted as often as it occurs.
    near
        The number.
    petsc_options
        SLEPc's options, such as `eps_tol` or `st_pc_type`.

    Returns
    -------
    values, functions
        An array in rising order, and a list of functions with m(u, u) = ±1. If both forms are
        symmetric, the functions are orthogonal in m.

    Raises
    ------
    FormError
        If the forms are not bilinear on one space, or there are fewer than `n` eigenvalues.
    ConvergenceError
        If they are not found, or some are complex, or a pressure has no level.

    Examples
    --------
    >>> import numpy as np, ufl, vem_petsc as vem
    >>> V = vem.functionspace(vem.grid_mesh((6, 6)), 3)
    >>> u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    >>> a, m = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, u * v * ufl.dx
    >>> values, modes = vem.eigenpairs(a, m, [vem.dirichletbc(V, 0.0)], n=3)
    >>> (values / np.pi**2).round(2).tolist()
    [2.0, 5.0, 5.0]
    """
    if isinstance(n, bool) or not isinstance(n, int | np.integer) or n < 1:
        raise VemError(f"n counts eigenvalues, and so is a whole number from 1, not {n!r}.")
    if not isinstance(near, int | float | np.integer | np.floating) or not np.isfinite(near):
        raise VemError(f"near must be a real number, not {near!r}.")
    options, space = checked_options(petsc_options), _space_of(a, m)
    pencil = _Pencil(a, m, space, bcs)
    shift = float(near) - max(_BESIDE * abs(near), _BESIDE_ZERO * pencil.scale)
    count, matrices = int(n) + max(_SPARE, int(n) // 2), pencil.matrices
    petsc = load_petsc(space.mesh.comm)
    library = petsc and slepc.load_slepc()
    is_tiny = pencil.system.layout.num_global <= 4 * count + 20
    if petsc and library and not is_tiny:
        values, vectors = slepc.eigenvectors(petsc, library, matrices, shift, count, options)
    else:
        from vem_petsc.solvers.scipy import arpack

        warn_of_options_without("SLEPc", [] if is_tiny else options)
        values, vectors = arpack.eigenvectors(matrices, shift, count)
    is_finite = np.abs(values - shift) < _INFINITE * max(pencil.scale, abs(near))
    if is_finite.sum() < n:
        kind = FormError if is_tiny or not is_finite.all() else ConvergenceError
        raise kind(
            f"Only {is_finite.sum()} eigenvalues were found, not n = {n}. Ask for fewer, or refine "
            "the mesh."
        )
    values, vectors = pencil.refined(vectors[is_finite])
    chosen = np.argsort(np.abs(values - near), kind="stable")[:n]
    chosen = chosen[np.argsort(values[chosen].real, kind="stable")]
    for value in values[chosen]:
        if abs(value.imag) > _REAL * max(abs(value), _BESIDE_ZERO * pencil.scale):
            raise ConvergenceError(
                f"The eigenvalue {value:.6g} is complex, as those of forms that are not symmetric "
                "may be, and a Function is real. Give the matrices of `assemble` to SLEPc or SciPy."
            )
    functions = [pencil.function(vectors[i], f"mode_{j}") for j, i in enumerate(chosen)]
    return values[chosen].real, functions


def _space_of(a: ufl.Form, m: ufl.Form) -> FunctionSpace:
    spaces: list[Space] = []
    for name, form in ("a", a), ("m", m):
        own = mesh_and_spaces(form)[1] if isinstance(form, ufl.Form) else ()
        if len(own) != 2:
            raise FormError(
                f"eigenpairs needs a trial and a test function in {name}, which is {quote(form)}."
            )
        spaces += own
    if not isinstance(spaces[0], FunctionSpace) or any(each != spaces[0] for each in spaces):
        raise FormError(f"The trial and test functions of a and m must be of one space: {spaces}.")
    return spaces[0]


def _without_slopes(integrals: list[Integral]) -> list[Integral]:
    """Those stabilise a coefficient as if it were the unknown, which would spoil the symmetry."""
    return [replace(each, slopes={}, test_slopes={}) for each in integrals]


class _Pencil:
    """The two matrices. Fixed DoFs and multipliers have no mass. Every method is collective."""

    def __init__(self, a: ufl.Form, m: ufl.Form, space: FunctionSpace, bcs: Conditions) -> None:
        conditions = checked_conditions(bcs, space)
        equation = Equation(a, Function(space))
        equation.jacobian = _without_slopes(equation.newton)
        masses = _without_slopes(compile_form(m).integrals)
        self.system = system = System(equation, conditions, masses)
        self._comm, self._jacobian = system.comm, Jacobian(system)
        system.read_data()
        self._jacobian.assemble(np.zeros(system.layout.num_owned), "newton", 0.0, may_turn=False)
        self.matrices = system.matrix, self._mass(masses)
        self._rows = self._jacobian.rows, Rows(self.matrices[1])
        ones = np.ones(system.layout.num_owned)
        sums = [rows.times(ones, absolute=True) for rows in self._rows]
        stiffness, mass = self._comm.sum(np.array([x[sums[1] != 0].sum() for x in sums]))
        if not self._jacobian.is_finite or not np.isfinite(mass):
            fault = not_finite(space.mesh, system.equation.newton)
            raise FormError(f"The form a {fault}." if fault else "The form m is not finite.")
        if mass == 0:
            raise FormError("The form m is zero on the DoFs that are free.")
        self.scale = float(stiffness / mass) or 1.0
        """About the largest eigenvalue."""
        if freedom := NullSpace(self._jacobian).freedom(self._jacobian.fields.pressures):
            field = self._jacobian.fields.dofs[freedom.field]
            if not self._comm.any(sums[1][field].any()):
                raise ConvergenceError(freedom.message)

    def _mass(self, integrals: list[Integral]) -> SparseMatrix:
        system = self.system
        if any(each.measure == "dS" for each in integrals) and not system.assembler.has_halo:
            raise FormError("The form m may have integrals over dS only if a has some too.")
        matrix, is_held = twin_of(system.matrix), np.zeros(system.layout.num_local, bool)
        update_ghosts(leaves_of(integrals))
        system.assembler.add_to_matrix(system.assembler.integrators(integrals, 2), matrix)
        is_held[system.fixed] = True
        matrix.entries[matrix.off_diagonal(is_held, is_held)] = 0.0
        matrix.finish()
        matrix.set_diagonal(matrix.diagonal() * ~is_held[: system.layout.num_owned])
        return matrix

    def refined(self, vectors: Array) -> tuple[Array, Array]:
        """The Ritz pairs in the span of these vectors, which parts the multiple eigenvalues."""
        from scipy import linalg

        stiffness, mass = self._rows
        basis = np.concatenate([vectors.real, vectors.imag])
        images = np.array([mass.times(each) for each in basis]).reshape(basis.shape)
        gram = self._comm.sum(images @ images.T)
        norms = np.tile(np.sqrt(np.diag(gram).reshape(2, -1).sum(axis=0)), 2)
        squares, turn = np.linalg.eigh(gram / norms / norms[:, None])
        turn = (turn / np.sqrt(np.abs(squares)).clip(_DEPENDENT) / norms[:, None])[
            :, squares > _DEPENDENT
        ]
        basis, images = turn.T @ basis, turn.T @ images
        forces = np.array([stiffness.times(each) for each in basis]).reshape(basis.shape)
        a, m = self._comm.sum(np.array([basis @ forces.T, basis @ images.T]))
        is_symmetric = all(each.is_symmetric() for each in self.matrices)
        if is_symmetric and np.linalg.eigvalsh(m)[0] > 0:
            values, weights = linalg.eigh(a, m)
        else:
            values, weights = linalg.eig(a, m)
        # A pair that only rounding has made complex has a real and an imaginary part to offer.
        weights = np.where(np.imag(values) < 0, weights.imag, weights.real)
        return values.astype(complex), weights.T @ basis

    def function(self, vector: Array, name: str) -> Function:
        system = self.system
        vector = vector / np.sqrt(abs(system.layout.dot(vector, self._rows[1].times(vector))))
        vector[system.own_fixed] = 0.0
        extremes = self._comm.max(np.array([vector.max(initial=0), -vector.min(initial=0)]))
        u = Function(system.space, name)
        system.store(vector if extremes[0] >= extremes[1] else -vector, u)
        return u
