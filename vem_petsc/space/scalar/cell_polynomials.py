"""The elements of a mesh's cells, and their polynomials on its facets, with orthonormal moments."""

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.core.rows import find
from vem_petsc.element.derivatives import bands, differentiate
from vem_petsc.element.edges import HALF_LENGTH, reference_edge
from vem_petsc.element.elements import Elements
from vem_petsc.element.moments import column_indices, gram_matrices, means_against_monomials
from vem_petsc.element.monomials import count, tabulate
from vem_petsc.element.polygons import Polygons, polygon_elements
from vem_petsc.element.polyhedra import Faces, polyhedron_elements
from vem_petsc.errors import FormError
from vem_petsc.geometry.frames import Frames, build_frames, local_coordinates
from vem_petsc.geometry.quadrature import quadrature_points
from vem_petsc.space.blocks import blocks_of
from vem_petsc.space.mesh_geometry import Geometry, Sides
from vem_petsc.space.scalar.numbering import Numbering


def face_elements(
    geometry: Geometry,
    numbering: Numbering,
    degree: int,
    monomial_enhancement: bool,
    facets: Array | None = None,
) -> Faces | None:
    """Those of all faces; None in 2D. For a layer of cells, `facets` are its faces' numbers."""
    part = geometry.part
    if part.dim == 2:
        return None
    frames, dofs = build_frames(geometry.face_triangles), numbering.facet_dofs(facets)
    polygons = Polygons(part.points, part.vertex_ids, part.facets)
    return Faces(frames, polygon_elements(polygons, frames, dofs, degree, monomial_enhancement))


def cell_elements(
    geometry: Geometry, faces: Faces | None, dofs: Ragged, degree: int, monomial_enhancement: bool
) -> Elements:
    part, frames = geometry.part, geometry.cells.frames
    if faces is None:
        polygons = Polygons(part.points, part.vertex_ids, part.cell_vertices)
        elements = polygon_elements(polygons, frames, dofs, degree, monomial_enhancement)
    else:
        elements = polyhedron_elements(
            geometry.polyhedra, frames, faces, dofs, degree, monomial_enhancement
        )
    if not np.isfinite(elements.projectors.sum()):
        entry = np.flatnonzero(~np.isfinite(elements.projectors))[0]
        cell = np.searchsorted(dofs.offsets, entry // elements.num_rows, side="right") - 1
        raise FormError(
            f"At degree {degree} the polynomials of the cell at "
            f"{frames.corner[cell].tolist()} cannot be "
            "told apart in double precision. Use a lower degree, or a cell of a simpler shape."
        )
    return elements


def polynomial_elements(geometry: Geometry, dofs: Ragged, degree: int) -> Elements:
    """The DoFs are the means against the orthonormal polynomials of each cell."""
    cells, dim = np.arange(dofs.num_rows(), dtype=np.int32), geometry.part.dim
    size = count(dim, degree)
    means, inverses = (
        np.ones((len(cells), count(dim, 2 * degree))),
        np.ones((len(cells), size, size)),
    )
    for block in (
        blocks_of(geometry.cells.simplices, cells, 2 * degree, 2 * degree) if degree else ()
    ):
        points = quadrature_points(*geometry.cells, block, 2 * degree)
        means[block] = means_against_monomials(points, np.ones(1), 2 * degree)
        inverses[block] = np.linalg.inv(np.linalg.cholesky(gram_matrices(points, degree)))
    values = _from_columns(dofs, inverses.reshape(-1, size), size, means)
    return with_derivatives(values, geometry, degree, range(1, 2)) if degree else values


def with_derivatives(cells: Elements, geometry: Geometry, degree: int, orders: range) -> Elements:
    """The same, with further rows for the derivatives of these orders of Π_k."""
    dim, columns = geometry.part.dim, _columns(cells)
    slopes = geometry.cells.frames.whitening[cells.dofs.row_of_values()]
    known: dict[tuple[int, ...], Array] = {(): columns[:, : cells.num_values]}
    more = []
    for axes in list(bands(dim, dim, degree, orders[-1]))[1:]:
        own_degree = degree - len(axes) + 1
        known[axes] = differentiate(known[axes[:-1]], slopes[:, :, axes[-1]], own_degree)
        more += [known[axes]] if len(axes) in orders else []
    table = _from_columns(cells.dofs, np.hstack([columns, *more]), cells.num_values, cells.means)
    return table._replace(basis_dofs=cells.basis_dofs)


def side_elements(cells: Elements, sides: Sides, degree: int, order: int) -> Elements:
    """For each side, its cell's polynomials in the facet's frame. The DoFs are all the cell's.

    `cells` are the elements of the layer, with derivatives up to this order.
    """
    dim, dofs = sides.layer.part.dim, cells.dofs.take(sides.cell_in_layer)
    columns = _columns(cells)[cells.dofs.positions(sides.cell_in_layer)]
    own_bands, rows = bands(dim, dim - 1, degree, order), dofs.row_of_values()
    frames = sides.shapes.frames, sides.layer.cells.frames
    restrictions = [
        _restriction(*frames, sides.cell_in_layer, degree - r)
        for r in range(min(order, degree) + 1)
    ]
    parts = [
        np.einsum("na,nab->nb", columns[:, band], restrictions[len(axes)][rows])
        for axes, band in bands(dim, dim, degree, min(order, degree)).items()
    ]
    return _from_columns(dofs, np.hstack(parts), own_bands[()].stop, np.ones((dofs.num_rows(), 1)))


def put_traces(
    table: Elements, sides: Sides, numbering: Numbering, faces: Faces | None, degree: int
) -> None:
    """Replace the values on the sides by the facet's own polynomial, which both its cells share."""
    own_dofs, values = numbering.facet_dofs(sides.facets), table.num_values
    if faces is None:
        own = np.tile(reference_edge(degree).values.T, (own_dofs.num_rows(), 1))
    else:
        chosen = faces.elements.dofs.positions(np.searchsorted(sides.layer_facets, sides.facets))
        own = _columns(faces.elements)[chosen, :values]
    places = column_indices(table.dofs, table.num_rows)[:, :values]
    table.projectors[places] = 0.0
    table.projectors[places[_positions_within(own_dofs, table.dofs)]] = own


def _columns(elements: Elements) -> Array:
    """A row for each DoF of each element."""
    return elements.projectors[column_indices(elements.dofs, elements.num_rows)]


def _from_columns(dofs: Ragged, columns: Array, num_values: int, means: Array) -> Elements:
    projectors = np.empty(columns.size)
    projectors[column_indices(dofs, columns.shape[1])] = columns
    counts = dofs.longest(), num_values, columns.shape[1]
    return Elements(dofs, *counts, projectors, np.zeros(0), means, np.zeros(0))


def _positions_within(rows: Ragged, longer_rows: Ragged) -> Array:
    """Where each value of `rows` is among the values of `longer_rows`, in the same row."""
    wanted, present = (
        each.row_of_values().astype(np.int64) << 32 | each.values for each in (rows, longer_rows)
    )
    return find(present, wanted)


def _restriction(facets: Frames, cells: Frames, cell_of_facet: Array, degree: int) -> Array:
    """[facet, α, β]: the coefficient of the facet's monomial β in its cell's monomial α."""
    own_dim = facets.axes.shape[1]
    line = HALF_LENGTH * np.polynomial.legendre.leggauss(degree + 1)[0]
    grid = np.reshape(np.meshgrid(*[line] * own_dim), (own_dim, -1))
    offsets = facets.centre[:, :, None] + np.einsum("nsj,sq->njq", facets.axes, grid)
    y = np.einsum("nij,njq->inq", cells.whitening[cell_of_facet], offsets)
    y += local_coordinates(cells, cell_of_facet, facets.corner)[:, :, None]
    return np.swapaxes(tabulate(y, degree), 0, 1) @ np.linalg.pinv(tabulate(grid, degree))
