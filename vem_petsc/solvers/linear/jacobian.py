"""The matrix of a step, and the scales that it gives to each field and to each equation."""

import math
import operator

import numpy as np

from vem_petsc.assembly.system import System
from vem_petsc.core.arrays import Array
from vem_petsc.solvers.linear.field_scales import Fields
from vem_petsc.solvers.linear.products import Rows

# Beyond this power of two, products of a few entries leave the range of floating point.
_EXTREME = 64

# The matrix keeps its weights, and so its preconditioner, until they are off by this factor.
_WEIGHT_DRIFT = 8.0

# A diagonal entry below this share of its row is no pivot, and no use to a smoother.
_WEAK = 1e-4


def unit_for(size: float) -> float:
    """1, or for a size that is extreme a power of two near it."""
    exponent = math.frexp(size)[1]
    return 1.0 if abs(exponent) <= _EXTREME else math.ldexp(0.5, max(exponent, -1020))


class Jacobian:
    """The system's matrix. Every method is collective.

    The engines see each field's rows times its entry of `factors`. All else here is in the user's
    units, with the sign that makes the first field's diagonal positive.
    """

    def __init__(self, system: System) -> None:
        self.system, self.fields, self.rows = system, Fields(system), Rows(system.matrix)
        self._column_fields = self.rows.layout.with_ghosts(self.fields.of_dofs)
        count = self.fields.count
        self.version = self.scaling_version = 0
        """These count the changes of the entries, and of `factors`."""
        self.factors = np.ones(count)
        self.weights = np.ones(count)
        """They make the fields' residuals comparable. That of a field at rest is zero."""
        self.amplitudes = np.ones(count)
        """How large each field is, or is about to become."""
        self.unit = 1.0
        """That of the first field's entries, if they are extreme."""
        self._applied, self._order = np.ones(count), self.fields.order
        self._proven = -1

    def assemble(
        self, state: Array, method: str, shift: float, may_turn: bool, drag: float = 0.0
    ) -> None:
        """With `may_turn`, a negative diagonal turns the sign of the whole system."""
        system = self.system
        if system.assemble(state, method, shift, drag):
            self._measure()
        if may_turn and self.is_finite and self.signs[self._order[0]] < 0:
            system.sign = -system.sign
            system.assemble(state, method, shift, drag)
            self._measure()

    def note_proof(self) -> None:
        """The equation is linear, and one step with this matrix has solved it."""
        self._proven = self.version

    @property
    def is_proven(self) -> bool:
        """If so, `times` gives the change of the residual, which need not be assembled."""
        return self._proven == self.version

    def times(self, vector: Array) -> Array:
        product = self.rows.times(vector)
        return (
            product
            if self._is_plain(self._applied)
            else product / self.fields.spread(self._applied)
        )

    def discard(self) -> None:
        """Leave the identity, which no linear solver stumbles on."""
        self.system.discard_matrix()
        self._measure()
        self.factors = np.ones(self.fields.count)
        self.scaling_version += 1

    def raise_diagonal(self, share: float) -> None:
        """Make a singular matrix regular. It serves no step until it has been discarded."""
        signs = self.fields.spread(self.signs)
        self.system.matrix.set_diagonal(self.scaled(self.diagonal + share * signs * self.row_sizes))
        self.version += 1

    def _measure(self) -> None:
        system, fields, comm = self.system, self.fields, self.system.comm
        self.version += 1
        self._applied = np.ones(fields.count)
        self.diagonal = system.matrix.diagonal()
        self.sums = self.rows.magnitudes(self._column_fields, fields.count)
        """Σ |a_ij| over each field's columns j, for each row i."""
        is_free = np.ones(len(self.diagonal))
        is_free[system.own_fixed] = 0.0
        self._totals = self.sums[0] if fields.count == 1 else self.sums.sum(axis=0)
        table = []
        for i, dofs in enumerate(fields.dofs):
            free, diagonal = is_free[dofs], self.diagonal[dofs]
            is_weak = (diagonal * np.sign(diagonal @ free) <= _WEAK * self.sums[i, dofs]) * free
            is_empty = self._totals[dofs] == 0
            counts = [
                free.sum(),
                diagonal @ free,
                is_weak.sum(),
                is_empty.sum(),
                np.abs(diagonal) @ free,
            ]
            table.append([*counts, *(self.sums[:, dofs] @ free)])
        totals = comm.sum(np.array(table))
        self.is_finite = bool(np.isfinite(totals).all())
        self.signs = np.where(totals[:, 1] < -totals[:, 4] / 2, -1.0, 1.0)
        self.is_weak = totals[:, 2] > 0
        """For each field, whether some diagonal entry is next to zero or of the other sign."""
        self.has_empty_rows = bool(totals[:, 3].any())
        self.couplings = totals[:, 5:] / np.maximum(totals[:, :1], 1)
        """The mean of `sums` over each field's rows."""
        if self.is_finite:
            self._find_pivots()
            self._size_rows()

    def _find_pivots(self) -> None:
        """Gaussian elimination on the sizes of the blocks, so that a constraint has a size too."""
        fields, sizes = self.fields, self.couplings
        self.pivots = np.diagonal(sizes).copy()
        self._order = sorted(
            fields.order,
            key=lambda i: (i in fields.constraints, i in fields.border, not self.pivots[i]),
        )
        for place, i in enumerate(self._order):
            through = [sizes[i, j] / self.pivots[j] * sizes[j, i] for j in self._order[:place]]
            self.pivots[i] = max([self.pivots[i], *through]) or sizes[i].max() or 1.0

    def _size_rows(self) -> None:
        system, fields = self.system, self.fields
        typical = np.broadcast_to(fields.spread(self.signs * self.pivots), self.diagonal.shape)
        idle = np.flatnonzero(self._totals == 0)
        fixed = system.own_fixed
        if self.is_weak.any():
            idle = np.union1d(idle, fixed[self.is_weak[fields.of_dofs[fixed]]])
        if len(idle):
            # Such a row is alone in its column, or leaves its DoF where it is.
            self.diagonal[idle] = typical[idle]
            system.matrix.set_diagonal(self.diagonal)
        own = self.sums[0]
        if fields.count > 1:
            own = np.take_along_axis(self.sums, fields.of_dofs[None].astype(np.intp), 0)[0].copy()
        own[idle] = 0.0
        self.row_sizes = np.maximum(np.abs(self.diagonal), own / 8)
        """The diagonal, or where that is small what stands in for it."""
        for i in np.flatnonzero(self.pivots > np.diagonal(self.couplings)):
            self.row_sizes[fields.dofs[i]] += self.pivots[i] / 2 * self._profile(i)

    def _profile(self, field: int) -> Array | float:
        """How a pressure's Schur complement varies with the cells and the material, around 1."""
        fields = self.fields
        if field not in fields.pressures:
            return 1.0
        velocity, dofs = fields.pressures[field], fields.dofs[field]
        inverse = np.zeros_like(self.row_sizes)
        sizes = self.row_sizes[fields.dofs[velocity]]
        np.divide(self.pivots[velocity], sizes, inverse[fields.dofs[velocity]], where=sizes > 0)
        unit = self.couplings[field, velocity] or 1.0
        profile = (
            self.rows.times(inverse, absolute=True)[dofs] / unit * self.sums[velocity, dofs] / unit
        )
        return np.where(profile > 0, profile, 1.0)

    def weigh(self, state: Array, residual: Array, by_field: bool) -> None:
        """Set the weights for a step from this state, and with `by_field` put them in the matrix.

        An equation's weight is one over the size of its terms, which has that equation's units.
        """
        fields, first = self.fields, self._order[0]
        self.unit = unit_for(self.pivots[first])
        if fields.count == 1 and self.unit == self.factors[0] == self._applied[0] == 1:
            return
        wanted = np.full(fields.count, 1 / self.unit)
        if fields.count > 1:
            amplitudes = np.maximum(fields.means(state), fields.means(residual) / self.pivots)
            for _ in range(fields.count - 1):
                driven = (self.couplings / self.pivots[:, None] * amplitudes).max(axis=1)
                amplitudes = np.maximum(amplitudes, driven)
            is_at_rest = amplitudes == 0
            self.amplitudes = np.where(is_at_rest, amplitudes.max() or 1.0, amplitudes)
            terms = self.pivots * self.amplitudes
            self.weights = np.where(is_at_rest, 0.0, terms[first] / terms)
            if by_field:
                wanted *= self.signs * (terms[first] / terms)
        drift = wanted / self.factors
        if not np.all((drift < _WEIGHT_DRIFT) & (drift > 1 / _WEIGHT_DRIFT)) or (
            not by_field and np.any(drift != drift[0])
        ):
            self.factors = wanted
            self.scaling_version += 1
        self.scale_rows(self.factors)

    def scale_rows(self, factors: Array) -> None:
        if np.any(factors != self._applied):
            self.rows.scale(self.fields.spread(factors / self._applied))
            self.factors = self._applied = factors
            self.version += 1

    def scaled(self, residual: Array) -> Array:
        """A residual as the right-hand side for the engines' matrix."""
        return (
            residual
            if self._is_plain(self.factors)
            else self.fields.spread(self.factors) * residual
        )

    @staticmethod
    def _is_plain(factors: Array) -> bool:
        return set(factors.tolist()) == {1.0}

    def combined(self, norms: Array) -> float:
        """One norm from those of the fields' residuals."""
        sizes = norms.tolist()
        if not all(map(math.isfinite, sizes)):
            return math.nan
        return math.hypot(*map(operator.mul, self.weights.tolist(), sizes))

    def terms(self, state: Array) -> Array:
        """For each field, the norm of the terms that cancel in its residual."""
        own = self.fields.norms(self.row_sizes * state)
        return own if self.fields.count == 1 else own + self.pivots * self.driven(state)

    def driven(self, state: Array) -> Array:
        """For each field, the norm that the others' terms would give it if they did not cancel."""
        if self.fields.count == 1:
            return np.zeros(1)
        gains = self.couplings / self.pivots[:, None]
        np.fill_diagonal(gains, 0.0)
        means = driven = self.fields.means(state)
        for _ in range(self.fields.count - 1):
            driven = (gains * np.maximum(means, driven)).max(axis=1)
        return np.asarray(driven * np.sqrt(self.fields.sizes))
