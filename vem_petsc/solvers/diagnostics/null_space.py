"""Finds what a singular matrix leaves undetermined: a constant, a rigid motion, or another mode."""

import functools
from collections.abc import Callable, Container
from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.solvers.linear.jacobian import Jacobian

# A product with the matrix that is this small, against its terms, is zero but for rounding.
_ZERO = 1e-8
# A weak spring is smaller than that, but adds up over the mesh where rounding does not.
_ZERO_IN_THE_MEAN = 4e-15

# Beyond this condition number, of the matrix with its rows scaled, no digit can be trusted.
_SINGULAR = 2e14
# A scalar equation gets there only if its diagonal spans about this much.
_CONTRAST = 1e8

_MOST_PARTS = 10_000


class Freedom(NamedTuple):
    field: int
    message: str


class NullSpace:
    """Of the Jacobian as it was last assembled. Every method is collective."""

    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian, self._system, self._fields = jacobian, jacobian.system, jacobian.fields
        self._comm = self._system.comm
        self._regular = self._probed = -1
        self._contrast = -1, False

    @functools.cached_property
    def _parts(self) -> tuple[Array, int]:
        """Each DoF's connected part, and their number. The last has those that link nothing."""
        links = ~np.isin(self._fields.of_dofs, self._fields.border)
        links[self._system.dofmap.followers] = False
        lowest, start = self._jacobian.rows.parts(links), self._system.layout.start
        own = start + np.flatnonzero(links & (lowest == np.arange(start, start + len(lowest))))
        firsts = np.concatenate(self._comm.allgather(own))
        labels = np.where(links, np.searchsorted(firsts, lowest), len(firsts))
        return labels.astype(np.int32), len(firsts) + 1

    def _by_part(self, values: Array) -> Array:
        labels, count = self._parts
        return np.bincount(labels, values, count)

    @functools.cached_property
    def _suspects(self) -> list[int]:
        """The fields that Dirichlet data may leave free to move."""
        fields, (labels, count) = self._fields, self._parts
        if count > _MOST_PARTS:
            return []
        if fields.is_scalar:
            fixed = np.bincount(labels[self._system.own_fixed], minlength=count)
            return [] if self._comm.sum(fixed)[:-1].all() else [0]
        return [i for i in range(fields.count) if i not in fields.border and not self._is_held(i)]

    def _is_held(self, field: int) -> bool:
        """Whether in each part no motion vanishes on the fixed DoFs, by a wide margin."""
        fields, (labels, count), fixed = self._fields, self._parts, self._system.own_fixed
        fixed = np.setdiff1d(fixed[fields.of_dofs[fixed] == field], self._system.dofmap.followers)
        if not self._comm.any(len(fixed)):
            return False
        motions = [each[fixed] for each in fields.motions(field, at_vertices=True)]
        gram = [[np.bincount(labels[fixed], a * b, count) for a in motions] for b in motions]
        sizes = np.linalg.eigvalsh(self._comm.sum(np.array(gram, float)).T)
        is_present = self._comm.sum(np.bincount(labels[fields.dofs[field]], minlength=count)) > 0
        return bool(np.all((sizes[:, 0] > _ZERO * sizes[:, -1])[:-1] | ~is_present[:-1]))

    def freedom(self, among: Container[int] | None = None) -> Freedom | None:
        """A constant or a rigid motion of a connected part that changes no equation."""
        if self._regular == self._jacobian.version:
            return None
        for field in self._suspects:
            for transposed in (False, True) if among is None or field in among else ():
                if message := self._free_motions(field, transposed):
                    return Freedom(field, message)
        self._regular = self._jacobian.version
        return None

    def _free_motions(self, field: int, transposed: bool) -> str | None:
        fields, rows, labels = self._fields, self._jacobian.rows, self._parts[0]
        motions, fixed = np.array(fields.motions(field)), self._system.own_fixed
        inside = 1.0 * (fields.of_dofs == field)
        is_present = self._comm.sum(self._by_part(inside)) > 0
        is_present[-1] = False
        held = self._held_by_border(motions, transposed)
        gram = np.einsum("pbk,pbl->pkl", held, held)
        if np.all(np.linalg.eigvalsh(gram[is_present]) > _ZERO):
            return None
        terms = rows.times(inside, transposed, absolute=True)
        scales = terms + 1e-4 * fields.spread(fields.means(terms))
        products = np.array([rows.times(each, transposed) for each in motions])
        defects = products / np.where(scales > 0, scales, 1.0)
        defects[:, fixed] = motions[:, fixed]
        gram += self._comm.sum(
            np.array([[self._by_part(a * b) for a in defects] for b in defects])
        ).T
        bases = np.linalg.eigh(gram)[1]
        sums = []
        for k in range(len(motions)):
            motion, product, defect = (
                np.einsum("ik,ki->i", bases[labels, :, k], each)
                for each in (motions, products, defects)
            )
            sums.append(
                [self._by_part(x) for x in (defect**2, motion * product, motion**2 * terms)]
            )
        squares, energies, sizes = self._comm.sum(np.array(sums)).transpose(1, 2, 0)
        squares += ((held @ bases) ** 2).sum(axis=1)
        is_free = (squares <= _ZERO**2) & is_present[:, None]
        if fields.has_value_terms(field):
            is_free &= np.abs(energies) <= _ZERO_IN_THE_MEAN * sizes
        for part in np.flatnonzero(is_free.any(axis=1))[:1]:
            return self._describe(field, bases[part][:, is_free[part]].T, labels == part)
        return None

    def _held_by_border(self, motions: Array, transposed: bool) -> Array:
        """What each row of the border makes of each motion of each part: (parts, rows, motions)."""
        rows = self._jacobian.rows
        held = np.zeros((self._parts[1], 0, len(motions)))
        for unit in self._fields.border_units():
            row = rows.times(unit, not transposed) * motions.any(axis=0)
            sums = [self._by_part(x) for x in (np.abs(row), *(row * motions))]
            size, *products = self._comm.sum(np.array(sums))
            shares = np.array(products) / np.where(size > 0, size, 1.0)
            held = np.concatenate([held, shares.T[:, None]], axis=1)
        return held

    def _describe(self, field: int, motions: Array, is_in_part: Array) -> str:
        fields = self._fields
        name, where = fields.names[field], self._cells(field, 1.0 * is_in_part)
        if field in fields.pressures:
            is_continuous = fields.scalars[field].family == "VEM"
            pin = ", fix it at a point with dirichletbc(..., at=)" * is_continuous
            return (
                f"The problem is singular: the pressure {name} has no level, since any constant "
                f"can be added to it on {where}. Add zero_mean for it to bcs{pin}, "
                "or leave a part of the boundary open."
            )
        if fields.is_vector(field):
            return (
                f"The problem is singular: with {name} the body can still "
                f"{_rigid_motions(motions, *fields.box)}, on {where}. Hold it by a Dirichlet "
                "condition, on a component or at a point if need be, or add "
                "zero_mean(V, rotations=True) to bcs."
            )
        what = "the solution" if fields.is_scalar else name
        if fields.components[field] > 1:
            what = f"component {np.argmax(np.abs(motions[0]))} of {name}"
        return (
            f"The problem is singular: any constant can be added to {what} on {where}. That "
            "connected part needs a Dirichlet condition, zero_mean in bcs, or a reaction or Robin "
            "term that has a slope in u at the guess."
        )

    def _cells(self, field: int, marks: Array) -> str:
        """How many cells have a marked DoF, and one of them."""
        mesh, layout = self._system.space.mesh, self._system.layout
        spread = np.zeros(layout.num_local)
        spread[: layout.num_owned] = marks
        layout.update_ghosts(spread)
        cells, part = np.flatnonzero(spread[self._fields.cell_dofs(field)]), mesh.part
        places = [
            f", such as cell {part.cell_labels[cell]} at "
            f"{_point(part.points[part.cell_vertices.row(cell)].mean(axis=0))}"
            for cell in cells[:1]
        ]
        places = [place for each in self._comm.allgather(places) for place in each]
        return f"{self._comm.sum(len(cells))} of the {mesh.num_cells} cells{''.join(places[:1])}"

    def is_worth_probing(self, is_direct: bool) -> bool:
        """Whether the matrix may be singular in a way that a solve would not show."""
        jacobian = self._jacobian
        if self._probed == jacobian.version:
            return False
        if is_direct and (not self._fields.is_scalar or jacobian.is_weak[0] or self._suspects):
            return True
        if self._contrast[0] != jacobian.version:
            self._contrast = jacobian.version, self._has_contrast()
        return self._contrast[1]

    def _has_contrast(self) -> bool:
        sizes = self._jacobian.row_sizes
        largest, least = (
            self._comm.max(
                np.array([(sign * sizes[dofs]).max(initial=-np.inf) for dofs in self._fields.dofs])
            )
            for sign in (1, -1)
        )
        return bool(np.any(largest / _CONTRAST > -least))

    def probe(
        self, inverse: Callable[[Array], Array | None], threshold: float = _SINGULAR
    ) -> str | None:
        """Look for any mode that the matrix annihilates, by two steps of inverse iteration."""
        jacobian, fields, layout = self._jacobian, self._fields, self._system.layout
        amplitudes = fields.spread(jacobian.amplitudes / jacobian.amplitudes.max())
        mode = np.random.default_rng(layout.start).random(layout.num_owned) - 0.25
        with np.errstate(all="ignore"):
            for _ in range(2):
                load = jacobian.scaled(jacobian.row_sizes) * amplitudes * mode / layout.norm(mode)
                if (answer := inverse(load)) is None:
                    return None
                mode = answer / amplitudes
        if not threshold < layout.norm(mode) < np.inf:
            self._probed = jacobian.version
            return None
        field = int(np.argmax(fields.norms(mode)))
        name, largest = fields.names[field], self._comm.max(np.abs(mode).max(initial=0.0))
        if field in fields.border:
            return (
                f"The problem is singular: no equation determines {name}. A mean or a constraint "
                "may be given twice."
            )
        where = self._cells(field, 1.0 * (np.abs(mode) > 1e-3 * largest))
        if field in fields.pressures:
            return (
                f"The problem is singular: the pressure {name} has a spurious (chequered) mode on "
                f"{where}, so that this pair of spaces is unstable on this mesh. Take a velocity "
                'of degree k >= 2 with a pressure of degree k - 1 and family="DG".'
            )
        return (
            f"The problem is singular to working precision: a mode of {name} on {where} changes "
            "no equation. That part may hang by a point or by a far softer material (double "
            "precision resolves a contrast of about 1e10), or be at a resonance."
        )


def _rigid_motions(motions: Array, centre: Array, side: float) -> str:
    """In words. Each row has a translation, and then the angles of a rotation about the centre."""
    dim = len(centre)
    combinations, sizes, _ = np.linalg.svd(motions[:, dim:])
    motions, turns = combinations.T @ motions, int(np.sum(sizes > 1e-6))
    ways = []
    if len(slides := motions[turns:, :dim]):
        ways.append(f"slide along {_directions(slides)}")
    if turns and dim == 3:
        ways.append(f"turn about an axis along {_directions(motions[:turns, dim:])}")
    elif turns:
        (x, y), angle = motions[0, :dim], motions[0, dim]
        pivot = centre + side * np.array([-y, x]) / angle
        pivot[np.abs(pivot) < 1e-9 * side] = 0.0
        ways.append("turn" if len(slides) else f"turn about the point {_point(pivot)}")
    return ", and ".join(ways)


def _directions(vectors: Array) -> str:
    """The span of these vectors, by the axes' names where it has them."""
    basis = np.linalg.qr(vectors.T)[0]
    axes = np.flatnonzero((basis**2).sum(axis=1) > 1 - 1e-9)
    basis[axes] = 0.0
    others = np.linalg.svd(basis)[0].T[: len(vectors) - len(axes)]
    others *= np.sign(others[np.arange(len(others)), np.abs(others).argmax(axis=1)])[:, None]
    return " and ".join(["xyz"[axis] for axis in axes] + [_point(v.round(4) + 0.0) for v in others])


def _point(x: Array) -> str:
    return f"({', '.join(f'{each:.6g}' for each in x)})"
