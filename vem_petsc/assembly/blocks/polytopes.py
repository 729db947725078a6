"""A block of polygons, polyhedra or facets.

A term's coefficient is integrated against monomials only. Those few numbers become a matrix in the
polynomial basis, which the projectors then expand to the DoFs.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from vem_petsc.assembly.blocks.plan import Group, Part, Plan
from vem_petsc.core.arrays import Array
from vem_petsc.element import local
from vem_petsc.element.derivatives import bands
from vem_petsc.element.local import Chosen
from vem_petsc.element.monomials import count, monomials
from vem_petsc.forms.expression.calculus import separate
from vem_petsc.forms.expression.graph import ONE, Node, leaf
from vem_petsc.forms.expression.machine import Sweep, sweep_over
from vem_petsc.forms.expression.program import Program
from vem_petsc.forms.fields import Axes
from vem_petsc.geometry.quadrature import simplex_rule
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.space.sampling import PolytopeSampler
from vem_petsc.space.scalar.families import VirtualSpace


@functools.lru_cache(4096)
def _arrangement(
    dims: tuple[int, int],
    degrees: tuple[int, ...],
    terms: tuple[tuple[tuple[Axes, ...], int], ...],
    is_stabilized: bool,
) -> tuple[Array, Array, bool]:
    """The places and bands of `local.Moments`, given the first column of each term's integrals.

    Column 0 has zeros. There is a band for each derivative of the test function from the first in
    use to the last. The third result tells whether the places are symmetric.
    """
    used = [axes for axes, _ in terms] + [((), ())] * (is_stabilized or not terms)
    order = max(len(each) for axes in used for each in axes)
    rows, columns = (bands(*dims, degree, order) for degree in degrees)
    shape = [max(band[axes[i]].stop for axes in used) for i, band in enumerate((rows, columns))]
    places, product = np.zeros(shape, np.int64), monomials(dims[1], sum(degrees)).product
    for (test, trial), start in terms:
        block = places[rows[test], columns[trial]]
        block[:] = start + product[: len(block), : block.shape[1]]
    first, limits = min(rows[axes[0]].start for axes in used), []
    for axes, own in rows.items():
        if first <= own.start < shape[0]:
            filled = [*np.flatnonzero(places[own].any(axis=0))]
            filled += [0, own.stop - 1] if is_stabilized and not axes else []
            limits.append((own.start, own.stop, min(filled, default=0), max(filled, default=0) + 1))
    return places, np.array(limits, np.int64), np.array_equal(places, places.T)


class PolytopeBlock(PolytopeSampler):
    """The points are those of `sweep`, and are stored only where NumPy has work to do on them."""

    def __init__(self, mesh: Mesh, plan: Plan, which: Array) -> None:
        super().__init__(mesh, which, plan.integral.degree, plan.sides, plan.across)
        self._plan = plan
        self._integrals: dict[Node, Array] = {}
        self._has_integrated = False

    @property
    def sweep(self) -> Sweep:
        rule = simplex_rule(self.dim, self.degree)
        return self._plan.kept(int(self.which[0]), sweep_over, *self.shapes, rule, self.which)

    @functools.cached_property
    def _measure(self) -> Array:
        return self.shapes.frames.measure.take(self.which)

    @functools.cached_property
    def _owners(self) -> Array:
        return self.sweep.owners()

    def spread(self, per_cell: Any) -> Any:
        return per_cell[self._owners] if np.ndim(per_cell) else per_cell

    def at_points(self, node: Node) -> Array:
        return np.broadcast_to(self.broadcastable(node), len(self._owners))

    def coordinate(self, axis: int) -> Array:
        if (x := leaf("x", 1, index=axis)) not in self.known:
            self._integrate({}, tuple(leaf("x", 1, index=i) for i in range(self.mesh.dim)))
        return self.known[x]

    def _at_points(self, coefficients: Array, node: Node) -> Array:
        if node.degree == 0:
            return coefficients[:, 0]
        self._integrate({}, (node,))
        return self.known[node]

    def totals(self, node: Node) -> Array:
        return self._moments(node, 0)[:, 0]

    def average(self, node: Node) -> Array:
        return self.totals(node) / self._measure

    def vectors(self) -> Iterator[Array]:
        for group in self._plan.groups:
            (test,), (k,) = self._chosen(group), self._degrees(group)
            moments = np.zeros((len(self.which), test.elements.num_rows))
            for (axes,), node in group.terms.items():
                moments[:, self.rows(k, axes)] = self._moments(node, k - len(axes))
            vectors = local.expand(*test, moments)
            for z, weight in group.weights.items():
                assert z is not None
                vectors += self.stabilized(z, self._per_cell(weight))
            yield vectors

    def matrices(self) -> Iterator[Array]:
        size = len(self.which)
        for group in self._plan.groups:
            (test, trial), degrees = self._chosen(group), self._degrees(group)
            weights, factors = np.zeros(0), np.zeros(size)
            if None in group.weights:
                weights = cast(VirtualSpace, self._plan.scalars[group.parts[0].component]).weights
                factors = self._per_cell(group.weights[None])
            is_square = test.elements is trial.elements and test.which is trial.which
            moments = self._between(group, degrees, is_square)
            matrices = local.expand_matrices(test, trial, moments, weights, factors)
            products = [
                (self.stabilized(z, np.ones(size)), self._mean_gradients(trial, degrees[1], slopes))
                for z, slopes in group.slopes.items()
            ] + [
                (self._mean_gradients(test, degrees[0], slopes), self.stabilized(z, np.ones(size)))
                for z, slopes in group.test_slopes.items()
            ]
            for left, right in products:
                counts = local.dof_counts(*test), local.dof_counts(*trial)
                local.add_outer_products(*counts, left, right, matrices)
            yield matrices

    def _degrees(self, group: Group) -> tuple[int, ...]:
        return tuple(self._plan.scalars[each.component].degree for each in group.parts)

    def _chosen(self, group: Group) -> list[Chosen]:
        return [self._elements(part, group.order) for part in group.parts]

    def _elements(self, part: Part, order: int) -> Chosen:
        plan, scalars = self._plan, self._plan.scalars[part.component]
        if plan.integral.measure == "dS":
            which = plan.second[self.which] if part.side else self.which
            return Chosen(plan.tables[scalars, order], which)
        return Chosen(scalars.table(self.sides, order), self.which)

    def _between(self, group: Group, degrees: tuple[int, ...], is_square: bool) -> local.Moments:
        needed: dict[Node, int] = {}
        for axes, node in group.terms.items():
            needed[node] = max(needed.get(node, 0), sum(degrees) - sum(map(len, axes)))
        # The highest degrees go first, since the integrals of the others are among theirs.
        nodes = sorted(needed, key=lambda node: -needed[node])
        columns = [np.zeros((len(self.which), 1)), *(self._moments(n, needed[n]) for n in nodes)]
        widths = [each.shape[1] for each in columns[:-1]]
        starts = dict(zip(nodes, itertools.accumulate(widths), strict=True))
        terms = tuple((axes, starts[node]) for axes, node in group.terms.items())
        dims = self.mesh.dim, self.dim
        places, limits, is_symmetric = _arrangement(dims, degrees, terms, None in group.weights)
        return local.Moments(
            np.concatenate(columns, axis=1), places, limits, is_square and is_symmetric
        )

    def _mean_gradients(self, chosen: Chosen, degree: int, slopes: dict[Axes, Node]) -> Array:
        """The derivative of Σ slope × mean with respect to each DoF of its cell."""
        moments = np.zeros((len(self.which), chosen.elements.num_rows))
        for axes, slope in slopes.items():
            rows = self.rows(degree, axes)
            means = chosen.elements.means.take(self.which, axis=0)[:, : rows.stop - rows.start]
            moments[:, rows] = self._per_cell(slope)[:, None] * means
        return local.expand(*chosen, moments)

    def _per_cell(self, node: Node) -> Array:
        return np.full(len(self.which), self.value(node), np.float64)

    def _moments(self, node: Node, degree: int) -> Array:
        """∫ node m_α for each polytope and each monomial up to this degree."""
        parts = [
            self._integral(varying, degree) * np.asarray(self.value(constant))[..., None]
            for varying, constant in separate(node).items()
        ]
        return sum(parts[1:], parts[0])

    def _integral(self, varying: Node, degree: int) -> Array:
        size = count(self.dim, degree)
        if varying is ONE and self._has_means(degree):
            measure = self._measure[:, None]
            return measure * self._means.take(self.which, axis=0)[:, :size] if degree else measure
        if not self._has_integrated:
            self._has_integrated, wanted = True, self._plan.moments.items()
            self._integrate({n: d for n, d in wanted if n is not ONE or not self._has_means(d)})
        if varying not in self._integrals or self._integrals[varying].shape[1] < size:
            self._integrate({varying: degree})
        return self._integrals[varying][:, :size]

    def _has_means(self, degree: int) -> bool:
        """The exact means stand in for quadrature only where that would be exact too, so that the
        Jacobian remains the derivative of the residual."""
        return degree <= self.degree and count(self.dim, degree) <= self._means.shape[1]

    @functools.cached_property
    def _means(self) -> Array:
        tables = [
            self._elements(part, group.order).elements.means
            for group in (self._plan.groups if self.sides is None else ())
            for part in group.parts
        ]
        return max([np.ones((0, 1)), *tables], key=lambda each: each.shape[1])

    def _integrate(self, moments: dict[Node, int], roots: tuple[Node, ...] = ()) -> None:
        program = self._plan.kept((roots, *moments.items()), Program, roots, moments, self.dim)
        self._integrals.update(program.integrate(self))
