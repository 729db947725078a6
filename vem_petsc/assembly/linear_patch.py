"""A block of triangles or tetrahedra at degree 1, where the method is linear finite elements.

There are no projectors and no stabilisation, and every cell has the same shape of arrays, so that
NumPy works along the cells: values at points have shape (points of the rule, cells).
"""

import functools
from typing import Any

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.element import linear
from vem_petsc.element.quadrature import simplex_rule
from vem_petsc.forms.calculus import separate
from vem_petsc.forms.coefficients import DiscreteFunction
from vem_petsc.forms.graph import ONE, Node
from vem_petsc.forms.integrals import Integral, leaves_of
from vem_petsc.space.geometry import geometry_of
from vem_petsc.space.sampling import Sampler


def is_linear_on_simplices(mesh: Any, space: Any, integral: Integral) -> bool:
    """Whether `LinearPatch` can take this integral on this rank."""
    sources = [leaf.source for leaf in leaves_of([integral]) if leaf.op in ("function", "mean")]
    is_linear = (space is None or space.degree == 1) and all(
        isinstance(each, DiscreteFunction) and each.degree == 1 for each in sources
    )
    return is_linear and not integral.on_facets and geometry_of(mesh).is_simplicial


@functools.cache
def _barycentric_rule(dim: int, degree: int) -> tuple[Array, list[Array]]:
    """λ_i at the points, and the weights times 1, λ_i and λ_i λ_j."""
    reference, weights = simplex_rule(dim, degree)
    basis = np.vstack([1 - reference.sum(axis=0), reference])
    return basis, [weights, weights * basis, weights * basis * basis[:, None]]


class LinearPatch(Sampler):
    def __init__(self, mesh: Any, space: Any, integral: Integral, which: Array) -> None:
        super().__init__(mesh, which)
        self.integral = integral
        self.integrals: dict[Any, Array] = {}
        in_a_row = which[-1] - which[0] + 1 == len(which)
        columns = slice(which[0], which[-1] + 1) if in_a_row else which
        everything = self.geometry.linear.gradients
        self._gradients = everything[:, :, columns]
        self._window = linear.Window(everything, int(which[0]), len(which))
        if not in_a_row:
            self._window = linear.Window(np.ascontiguousarray(self._gradients), 0, len(which))
        self._measure = self.geometry.linear.measure[columns]
        self._corners = mesh.part.cell_vertices.values.reshape(-1, mesh.dim + 1)[columns]
        self._basis, self._weights = _barycentric_rule(mesh.dim, integral.degree)
        self._gathered: dict[Any, tuple[Array, Array]] = {}

    def spread(self, per_cell: Any) -> Any:
        return per_cell

    def leaf(self, node: Node) -> Any:
        return self._measure if node.op == "volume" else super().leaf(node)

    def coordinate(self, axis: int) -> Array:
        return (
            self._basis.T
            @ self.mesh.part.points.ravel()
            .take(self._corners.astype(np.intp) * self.mesh.dim + axis)
            .T
        )

    def function(self, node: Node) -> Array:
        values, gradient = self._gather(node.source)
        return gradient[node.index - 1] if node.index else self._basis.T @ values

    def mean(self, function: Any, slot: int) -> Array:
        values, gradient = self._gather(function)
        return gradient[slot - 1] if slot else values.mean(axis=0)

    def totals(self, node: Node) -> Array:
        return self._moments(node, 0)

    def vectors(self) -> Array:
        dim, size, cells = self._gradients.shape
        terms, vectors, fluxes = (
            self.integral.terms,
            np.zeros((cells, size)),
            np.zeros((dim, 1, cells)),
        )
        for (slot,), node in terms.items():
            if slot:
                fluxes[slot - 1] = self._moments(node, 0)
        if any(slot for (slot,) in terms):
            linear.expand(self._window, fluxes, vectors)
        if (0,) in terms:
            vectors += self._moments(terms[0,], 1).T
        return vectors.ravel()

    def matrices(self) -> Array:
        dim, size, cells = self._gradients.shape
        rows, values = np.zeros((dim, size, cells)), []
        for (test, trial), node in self.integral.terms.items():
            moments = self._moments(node, (test, trial).count(0))
            part = moments[..., None, :] * self._gradients[trial - 1] if trial else moments
            if test:
                rows[test - 1] += part
            else:
                values.append(part)
        matrices = np.empty((cells, size * size))
        linear.expand(self._window, rows, matrices)
        if values:
            matrices += sum(values[1:], values[0]).reshape(size * size, cells).T
        return matrices.ravel()

    def _gather(self, function: Any) -> tuple[Array, Array]:
        if function not in self._gathered:
            dofs = function.function_space.cell_dofs.values
            self._gathered[function] = linear.gather(
                dofs, self.cells, function.x.array, self._window
            )
        return self._gathered[function]

    def _moments(self, node: Node, order: int) -> Array:
        """∫ node, ∫ node λ_i or ∫ node λ_i λ_j, with the cells as the last axis."""
        parts = [
            self._mean(varying, order) * (self.value(constant) * self._measure)
            for varying, constant in separate(node).items()
        ]
        return sum(parts[1:], parts[0])

    def _mean(self, varying: Node, order: int) -> Array:
        if (varying, order) not in self.integrals:
            weights = self._weights[order]
            values = np.ones((weights.shape[-1], 1)) if varying is ONE else self.value(varying)
            means = weights.reshape(-1, len(values)) @ values
            self.integrals[varying, order] = means.reshape(*weights.shape[:-1], -1)
        return self.integrals[varying, order]
