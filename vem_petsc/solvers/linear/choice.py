"""Which kind of linear solver to use, when to build it anew, and what to turn to if it fails."""

import math

import numpy as np

from vem_petsc.assembly.matrix import SYMMETRY_TOLERANCE
from vem_petsc.core.arrays import Array
from vem_petsc.solvers.linear.jacobian import Jacobian

# By dimension: the DoFs up to which factorising is quickest, and up to which it is possible.
_SMALL = {2: 5_000, 3: 1_500}
_FACTORIZABLE = {2: 2_000_000, 3: 200_000}

# A preconditioner is kept until the diagonal moves by this factor, or until solves that were so
# much slower than its best have cost the iterations that building a new one is worth.
_STALE, _SLOWER, _BUILDING = 1.5, 1.25, 8

# A factorisation that costs so few Krylov iterations is better than a second attempt at multigrid.
_CHEAP = 100

# CG takes a matrix that is not quite symmetric, up to about this Péclet number of the whole mesh.
_MOST_PECLET = 1.0

_MULTIGRIDS = ("multigrid", "library")

MOST_LINEAR_ITERATIONS = 500
GMRES_RESTART = 100


class Plan:
    """Every method is collective."""

    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian, system = jacobian, jacobian.system
        self._size, self._dim = system.layout.num_global, system.space.mesh.dim
        self.can_factorize = self._size <= _FACTORIZABLE[self._dim]
        self._factorization = self._size**0.5 / 4 if self._dim == 2 else self._size / 150
        """About what it costs, in Krylov iterations."""
        self.kind = "direct" if self._size <= _SMALL[self._dim] else "multigrid"
        """Or "library", for PETSc's multigrid, or "incomplete", for such a factorisation."""
        self.has_library = False
        self.is_rough = False
        """Whether only two or three digits are wanted, which repay no dear set-up."""
        self.is_default = True
        """Whether the linear solver is left to us, so that it may be changed if it fails."""
        self.needs_pivoting = jacobian.fields.count > 1
        self.is_exact = False
        """Whether the preconditioner in use, ours or the user's, is a factorisation."""
        self.iterations = 0
        self._is_symmetric = self._suits_cg = self._trusts_cg = jacobian.fields.count == 1
        self._seen = self._built = self._scaling = -1
        self._built_for: Array | None = None
        self._least_cost, self._lost = math.inf, 0.0

    @property
    def uses_cg(self) -> bool:
        return self._suits_cg and self._trusts_cg and not self.needs_pivoting

    @property
    def is_built(self) -> bool:
        return self._built_for is not None

    @property
    def has_factors(self) -> bool:
        """Whether the preconditioner is a factorisation of the matrix as it is."""
        return self.is_exact and self.is_built and self._built == self._jacobian.version

    def restrict(self) -> None:
        """Bounds will take rows out of the matrix, which only plain multigrid can follow."""
        if not self._jacobian.fields.is_scalar or self._jacobian.system.space.degree > 1:
            self._give_up_multigrid()

    def forget(self) -> None:
        """Have the preconditioner built anew."""
        self._built_for = None

    def prepare(self) -> bool:
        """Call before each linear solve. True if the preconditioner must be built now."""
        jacobian = self._jacobian
        if self._seen != jacobian.version:
            self._seen = jacobian.version
            self._note_symmetry()
            if np.delete(jacobian.is_weak, np.array(jacobian.fields.constraints, int)).any():
                self._give_up_multigrid()
        if (
            self._built_for is not None
            and self._scaling == jacobian.scaling_version
            and (self._built == jacobian.version or not self._is_stale(self._built_for))
        ):
            return False
        self._built_for, self._least_cost, self._lost = jacobian.row_sizes, math.inf, 0.0
        self._built, self._scaling = jacobian.version, jacobian.scaling_version
        return True

    def _note_symmetry(self) -> None:
        """Where GMRES may take over, a sample of the entries is enough to go by.

        CG needs a fifth of the vectors that GMRES does, and one cycle less.
        """
        matrix = self._jacobian.system.matrix
        if self._jacobian.fields.count > 1:
            return
        if self.kind == "multigrid" and self.is_default and self._trusts_cg:
            asymmetry = matrix.asymmetry()
            self._is_symmetric = asymmetry <= SYMMETRY_TOLERANCE
            self._suits_cg = asymmetry * self._size ** (1 / self._dim) < _MOST_PECLET
        else:
            self._is_symmetric = self._suits_cg = matrix.is_symmetric()

    def budget(self, rtol: float) -> int:
        """The Krylov iterations after which factorising would have been quicker."""
        if self.kind == "direct":
            return 20
        if self.uses_cg and not self._is_symmetric:
            return int(10 + 5 * _digits(rtol))
        is_plain = self._jacobian.fields.is_scalar and self._is_symmetric
        if (is_plain or not self.can_factorize) and not self._can_turn_to_library():
            return MOST_LINEAR_ITERATIONS
        return int(min(max(30 + 10 * _digits(rtol), self._factorization), MOST_LINEAR_ITERATIONS))

    def note_solve(self, iterations: int, rtol: float) -> None:
        self.iterations += iterations
        self._least_cost = min(self._least_cost, max(1.0, iterations / _digits(rtol)))
        self._lost += max(0.0, iterations - _SLOWER * self._least_cost * _digits(rtol))

    def strengthen(self, was_slow: bool) -> bool:
        """After a linear solve has failed, turn to a sturdier one. False if there is none left."""
        was_stale = self._built != self._jacobian.version
        self._built, self._built_for = self._jacobian.version, None
        if self.uses_cg and not self._jacobian.system.matrix.is_symmetric():
            self._is_symmetric = self._trusts_cg = False
            return True
        if was_stale:
            return True
        has_other = self.can_factorize or self._can_turn_to_library()
        if self.uses_cg and self.kind in _MULTIGRIDS and not (was_slow and has_other):
            self._trusts_cg = False
            return True
        if self._can_turn_to_library():
            self.kind = "library"
            return True
        return self._give_up_multigrid()

    def use_direct(self) -> bool:
        """Factorise from now on, with pivoting. False if the system is too large for that."""
        if self.can_factorize:
            self._give_up_multigrid()
        return self.can_factorize

    def _can_turn_to_library(self) -> bool:
        """Classical coarsening follows some coefficients better than aggregation does."""
        is_worth_it = self._jacobian.fields.is_scalar and self._factorization > _CHEAP
        return self.has_library and self.kind == "multigrid" and is_worth_it

    def _give_up_multigrid(self) -> bool:
        before = self.kind, self.needs_pivoting
        self.kind, self.needs_pivoting = "direct" if self.can_factorize else "incomplete", True
        if changed := before != (self.kind, self.needs_pivoting):
            self._built_for = None
        return changed

    def _is_stale(self, built_for: Array) -> bool:
        if self.kind not in _MULTIGRIDS or self._lost > _BUILDING:
            return True
        with np.errstate(all="ignore"):
            ratios = self._jacobian.row_sizes / built_for
        return self._jacobian.system.comm.any(not np.all((ratios < _STALE) & (ratios > 1 / _STALE)))


def _digits(rtol: float) -> float:
    return 1 - math.log10(max(rtol, 1e-16))
