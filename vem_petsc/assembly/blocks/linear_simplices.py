"""A block of triangles or tetrahedra at degree 1, where the method is linear finite elements.

There are no projectors and no stabilisation, and every cell has the same shape of arrays, so that
NumPy works along the cells: values at points have shape (points of the rule, cells).
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from vem_petsc.assembly.blocks.plan import Group, Plan
from vem_petsc.core.arrays import Array
from vem_petsc.element import linear
from vem_petsc.forms.expression.calculus import separate
from vem_petsc.forms.expression.graph import ONE, Node
from vem_petsc.forms.fields import Axes, Component, Dofs
from vem_petsc.forms.integrals import Integral, leaves_of
from vem_petsc.geometry.quadrature import simplex_rule
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.space.dof_values import scalars_of, values_of
from vem_petsc.space.mesh_geometry import geometry_of
from vem_petsc.space.sampling import Sampler
from vem_petsc.space.scalar.families import ScalarSpace


def is_linear_on_simplices(mesh: Mesh, scalars: Sequence[ScalarSpace], integral: Integral) -> bool:
    """Whether `SimplexBlock` can take this integral on this rank."""
    if integral.measure != "dx" or integral.at_vertices or not geometry_of(mesh).is_simplicial:
        return False
    leaves = leaves_of([integral])
    functions = [scalars_of(Component.of(leaf)) for leaf in leaves if isinstance(leaf.source, Dofs)]
    used = [slot.component for slots in integral.terms for slot in slots]
    used += [a for a, _ in (*integral.weights, *integral.slopes, *integral.test_slopes)]
    spaces = [each for each in functions if each.degree] + [scalars[c] for c in used if scalars]
    return all((each.family, each.degree) == ("VEM", 1) for each in spaces) and all(
        leaf.op != "product of two" for leaf in leaves
    )


@functools.cache
def _barycentric_rule(dim: int, degree: int) -> tuple[Array, list[Array]]:
    """λ_i at the points, and the weights times 1, λ_i and λ_i λ_j."""
    reference, weights = simplex_rule(dim, degree)
    basis = np.vstack([1 - reference.sum(axis=0), reference])
    products = weights, weights * basis, weights * basis * basis[:, None]
    return basis, [each.reshape(-1, len(weights)) for each in products]


class _Cells(NamedTuple):
    window: linear.Window
    measure: Array
    corners: Array


def _cells_of(mesh: Mesh, which: Array) -> _Cells:
    in_a_row, (gradients, measure) = (
        which[-1] - which[0] + 1 == len(which),
        geometry_of(mesh).linear,
    )
    columns = slice(which[0], which[-1] + 1) if in_a_row else which
    window = (
        linear.Window(gradients, int(which[0]), len(which))
        if in_a_row
        else linear.Window(gradients.take(which, axis=2), 0, len(which))
    )
    corners = mesh.part.cell_vertices.values.reshape(-1, mesh.dim + 1)[columns]
    return _Cells(window, measure[columns], corners)


class _Recipe(NamedTuple):
    """What `linear.Terms` are made of."""

    slots: Array
    factors: list[Node]
    means: list[tuple[Node, Array, slice]]
    """A varying factor, the weights of its means, and their rows."""


def _recipe_of(group: Group, weights: list[Array]) -> _Recipe:
    parts = [
        ([1 + each[0] if each else 0 for each in axes], (varying, axes.count(())), constant)
        for axes, node in sorted(group.terms.items(), key=lambda term: term[0])
        for varying, constant in separate(node).items()
    ]
    rows: dict[tuple[Node, int], slice] = {}
    slots, used = np.full((len(parts), 3), -1, np.int64), 0
    for row, (own, key, _) in zip(slots, parts, strict=True):
        if key not in rows:
            rows[key] = slice(used, used := used + len(weights[key[1]]))
        row[: len(own)], row[2] = own, rows[key].start
    means = [(varying, weights[order], own) for (varying, order), own in rows.items()]
    return _Recipe(slots, [constant for _, _, constant in parts], means)


class SimplexBlock(Sampler):
    def __init__(self, mesh: Mesh, plan: Plan, which: Array) -> None:
        super().__init__(mesh, which)
        self.which, self._plan = which, plan
        self._window, self._measure, self._corners = plan.kept(
            int(which[0]), _cells_of, mesh, which
        )
        self._basis, self._weights = _barycentric_rule(mesh.dim, plan.integral.degree)
        self._gathered: dict[Component, tuple[Array, Array]] = {}

    def spread(self, per_cell: Any) -> Any:
        return per_cell

    def leaf(self, node: Node) -> Any:
        return self._measure if node.op == "volume" else super().leaf(node)

    def coordinate(self, axis: int) -> Array:
        return self._basis.T @ self._corner_points[axis]

    @functools.cached_property
    def _corner_points(self) -> Array:
        return np.ascontiguousarray(self.mesh.part.points.take(self._corners, axis=0).T)

    def function(self, node: Node) -> Array:
        (values, gradient), axes = self._gather(Component.of(node)), node.index.axes
        return gradient[axes[0]] if axes else self._basis.T.dot(values)

    def mean(self, z: Component, axes: Axes) -> Array:
        values, gradient = self._gather(z)
        return gradient[axes[0]] if axes else values.mean(axis=0)

    def average(self, node: Node) -> Array:
        return self.totals(node) / self._measure

    def totals(self, node: Node) -> Array:
        parts = [
            self.value(constant) * self._measure * self._means(varying, self._weights[0])[0]
            for varying, constant in separate(node).items()
        ]
        return sum(parts[1:], parts[0])

    def vectors(self) -> Iterator[Array]:
        return self._expanded(1)

    def matrices(self) -> Iterator[Array]:
        return self._expanded(self.mesh.dim + 1)

    def _expanded(self, width: int) -> Iterator[Array]:
        for group in self._plan.groups:
            slots, factors, means = self._plan.kept(group.parts, _recipe_of, group, self._weights)
            size = len(self.which)
            terms = linear.Terms(
                slots, np.empty((len(slots), size)), np.empty((means[-1][2].stop, size))
            )
            for varying, weights, rows in means:
                terms.means[rows] = self._means(varying, weights)
            for i, factor in enumerate(factors):
                np.multiply(self.value(factor), self._measure, out=terms.factors[i])
            yield linear.expand(self._window, terms, width)

    def _gather(self, z: Component) -> tuple[Array, Array]:
        if z not in self._gathered:
            dofs = scalars_of(z).cell_dofs.values
            self._gathered[z] = linear.gather(dofs, self.cells, values_of(z), self._window)
        return self._gathered[z]

    def _means(self, varying: Node, weights: Array) -> Array:
        """Those of `varying` times 1, λ_i or λ_i λ_j: a column for each cell, or one for all."""
        if varying is ONE:
            return weights.sum(axis=1, keepdims=True)
        return weights.dot(self.value(varying))
