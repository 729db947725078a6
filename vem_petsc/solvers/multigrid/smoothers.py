"""Gauss and Seidel's sweeps over the nodes. All methods are collective.

A rank sweeps its own rows, with the other ranks' values as they were before the sweep.
"""

from typing import Protocol

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.core.jit import at, kernel
from vem_petsc.core.jit.dense import AHEAD
from vem_petsc.solvers.linear.sparse_rows import Csr, arrays_of, node_products, row_product
from vem_petsc.solvers.multigrid.block_inverses import Nodes, inverted_nodes
from vem_petsc.solvers.multigrid.distributed import Operator

_POWER_STEPS = 6

# A sweep that barely converges hardly smooths, and a few steps find too small a radius.
_COUPLING_MARGIN = 2.2


class Smoother(Protocol):
    def start(self, b: Array) -> tuple[Array, Array]:
        """A forward sweep from zero, and its residual."""

    def sweep(self, b: Array, x: Array, backward: bool) -> None: ...


class NodeSmoother:
    def __init__(self, operator: Operator, starts: Array | None = None) -> None:
        if starts is None:
            starts = np.arange(0, operator.num_rows + 1, operator.size, dtype=np.int32)
        self._operator, self._matrix = operator, arrays_of(operator.own)
        self._nodes, self._version = inverted_nodes(operator.own, starts), operator.version
        self._work = np.empty(np.diff(starts).max(initial=1))
        self._weights = np.ones(len(starts) - 1, np.float32)
        if operator.comm.size > 1:
            # The sweep converges if 2 D / weight - D - coupling is positive.
            radius = self.radius(of_coupling=True)
            is_coupled = np.diff(operator.coupling.indptr[starts]) > 0
            self._weights[is_coupled] = min(1.0, 2 / (1 + _COUPLING_MARGIN * radius))

    @property
    def nodes(self) -> Nodes:
        """With the inverses of the present entries."""
        if self._version != self._operator.version:
            self._version = self._operator.version
            self._nodes = inverted_nodes(self._operator.own, *self._nodes[:2])
        return self._nodes

    def radius(self, of_coupling: bool = False) -> float:
        """Nearly the largest eigenvalue of the matrix over its diagonal blocks."""
        operator = self._operator
        times = operator.less_coupling if of_coupling else operator.residual
        zero, x, dot = np.zeros(operator.num_rows), np.empty(operator.num_rows), operator.layout.dot
        # Lanczos' method, in which y is D x.
        y = np.random.default_rng(0).random(operator.num_rows) - 0.5
        y *= np.sqrt(np.abs(self._matrix.entries[self._diagonal_places()]))
        before = zero.copy()
        diagonal: list[float] = []
        beside: list[float] = []
        for _ in range(_POWER_STEPS):
            _divide(self.nodes, y, x)
            length = np.sqrt(abs(dot(x, y)))
            if not length > 1e-8 * bool(beside):
                break
            product = times(zero, x)
            beside.append(length)
            diagonal.append(dot(x, product) / length**2)
            _recur(product, y, (length, diagonal[-1]), before)
            y, before = before, y
        if not beside or not np.isfinite(diagonal).all():
            return 1.0
        return float(np.abs(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:], -1))).max())

    def _diagonal_places(self) -> Array:
        starts, lefts, _ = self.nodes
        within = np.repeat(lefts - starts[:-1], np.diff(starts)) + np.arange(starts[-1])
        return self._matrix.offsets[:-1] + within

    def start(self, b: Array) -> tuple[Array, Array]:
        x, residual = np.empty_like(b), np.empty_like(b)
        _start(self._matrix, self.nodes, self._weights, b, self._work, x, residual)
        return x, self._operator.less_coupling(residual, x)

    def sweep(self, b: Array, x: Array, backward: bool) -> None:
        b = self._operator.less_coupling(b, x)
        _sweep(self._matrix, self.nodes, self._weights, b, backward, self._work, x)


@kernel
def _recur(product: Array, y: Array, factors: tuple[float, float], before: Array) -> None:
    """Divide `y` by its length, and put the next one in the place of that `before` it."""
    length, diagonal = factors
    for i in range(len(y)):
        y[i] *= 1 / length
        before[i] = product[i] * (1 / length) - diagonal * y[i] - length * before[i]


@kernel
def _divide(nodes: Nodes, b: Array, x: Array) -> None:
    """x = D⁻¹ b"""
    inverse, starts = at(nodes.inverses, 0), at(nodes.starts, 0)
    for node in range(len(nodes.lefts)):
        row, n = starts[node], starts[node + 1] - starts[node]
        for a in range(n):
            total = 0.0
            for c in range(n):
                total += inverse[a * n + c] * at(b, row)[c]
            at(x, row)[a] = total
        inverse = at(inverse, n * n)


@kernel
def _start(
    matrix: Csr, nodes: Nodes, weights: Array, b: Array, work: Array, x: Array, residual: Array
) -> None:
    """From zero, the sweep reads only what is left of the diagonal, and the residual the rest."""
    offsets, starts, lefts = at(matrix.offsets, 0), at(nodes.starts, 0), at(nodes.lefts, 0)
    inverse, sums, count = at(nodes.inverses, 0), at(work, 0), len(weights)
    given, values, rest = at(b, 0), at(x, 0), at(residual, 0)
    lead = 2 + AHEAD * count // max(len(matrix.entries), 1)
    for node in range(count):
        row, n, weight = starts[node], starts[node + 1] - starts[node], at(weights, 0)[node]
        start, left = int(offsets[row]), int(lefts[node])
        ahead = offsets[starts[min(node + lead, count)]] - start
        if n == 1:
            defect = given[row] - row_product(matrix, start, left, values, ahead)
            values[row], rest[row] = weight * inverse[0] * defect, (1 - weight) * defect
        else:
            node_products(matrix, start, (n, offsets[row + 1] - start, left), values, ahead, sums)
            for a in range(n):
                sums[a] = given[row + a] - sums[a]
                rest[row + a] = (1 - weight) * sums[a]
            for a in range(n):
                total = 0.0
                for c in range(n):
                    total += inverse[a * n + c] * sums[c]
                values[row + a] = weight * total
        inverse = at(inverse, n * n)
    for node in range(count):
        row, n, later = starts[node], starts[node + 1] - starts[node], min(node + lead, count - 1)
        start, length = offsets[row] + lefts[node] + n, offsets[row + 1] - offsets[row]
        ahead, right = offsets[starts[later]] + lefts[later] - start, offsets[row + 1] - start
        if n == 1:
            rest[row] -= row_product(matrix, start, right, values, ahead)
        else:
            node_products(matrix, start, (n, length, right), values, ahead, sums)
            for a in range(n):
                rest[row + a] -= sums[a]


@kernel
def _sweep(
    matrix: Csr, nodes: Nodes, weights: Array, b: Array, backward: bool, work: Array, x: Array
) -> None:
    offsets, starts, count = at(matrix.offsets, 0), at(nodes.starts, 0), len(weights)
    given, values, sums = at(b, 0), at(x, 0), at(work, 0)
    place = len(nodes.inverses) if backward else 0
    for step in range(count):
        node = count - 1 - step if backward else step
        row, n, weight = starts[node], starts[node + 1] - starts[node], at(weights, 0)[node]
        start, length = int(offsets[row]), int(offsets[row + 1] - offsets[row])
        inverse = at(nodes.inverses, place - n * n if backward else place)
        place += -n * n if backward else n * n
        ahead = -AHEAD - 2 * n * length if backward else AHEAD + n * length
        if n == 1:
            defect = given[row] - row_product(matrix, start, length, values, ahead)
            values[row] += weight * inverse[0] * defect
        else:
            node_products(matrix, start, (n, length, length), values, ahead, sums)
            for a in range(n):
                total = 0.0
                for c in range(n):
                    total += inverse[a * n + c] * (given[row + c] - sums[c])
                values[row + a] += weight * total
