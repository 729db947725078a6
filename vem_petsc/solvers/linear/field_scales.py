"""The fields of a system as the solvers see them: each has units, and so a scale, of its own."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import ufl

from vem_petsc.assembly.system import System
from vem_petsc.core.arrays import Array, dot
from vem_petsc.forms.integrals import Slots
from vem_petsc.forms.translation import nodes_of
from vem_petsc.space.interpolation import interpolate
from vem_petsc.space.scalar.families import ScalarSpace, VirtualSpace

# The squares of numbers beyond these are lost.
_TINY, _HUGE = 1e-140, 1e140


class Fields:
    """Those of the unknown, and then the multipliers of zero means as one more.

    Every method is collective, and takes vectors of this rank's own DoFs.
    """

    def __init__(self, system: System) -> None:
        self.system, self.layout, self._comm = system, system.layout, system.comm
        self.mesh, self._fields, u = system.space.mesh, system.dofmap.fields, system.equation.u
        self.count, own = len(self._fields), len(system.space.fields)
        self.names = [u.sub(i).name for i in range(own)] if own > 1 else [u.name]
        self.names += ["multiplier"] * (self.count - own)
        self.scalars = [each.scalars for each in self._fields]
        self.components = [each.size for each in self._fields]
        self.degrees = [each.degree for each in self.scalars]
        self.dofs = [system.dofmap.owned(i) for i in range(self.count)]
        counts = [dofs.stop - dofs.start for dofs in self.dofs]
        self.of_dofs = np.repeat(np.arange(self.count, dtype=np.int16), counts)
        self.sizes = self._comm.sum(np.array(counts))
        self.is_scalar = [each.family for each in system.dofmap.scalars] == ["VEM"]
        index = {c: i for i, each in enumerate(self._fields) for c in each.components}
        self.pressures = {
            index[each.pressure.first]: index[each.velocity.first]
            for zone in system.equation.zones
            for each in zone.saddles
        }
        """The fields that constrain the divergence of a vector, each with that vector."""
        self.border = [i for i, each in enumerate(self.scalars) if each.family == "Real"]
        """Those that are a few numbers for the whole mesh."""
        self.constraints = [*sorted(self.pressures), *self.border] if self.count > 1 else []
        self.order = [i for i in range(self.count) if i not in self.constraints] + self.constraints
        """That in which they are eliminated."""

    def _own_terms(self, field: int) -> list[tuple[str, Slots]]:
        """The measures and slots of the Jacobian's terms that couple the field to itself."""
        components = self._fields[field].components
        return [
            (each.measure, slots)
            for each in self.system.equation.newton
            for slots in each.terms
            if all(slot.component in components for slot in slots)
        ]

    def has_value_terms(self, field: int) -> bool:
        """Whether a term, such as a reaction, may feel a constant that is added to the field."""
        return any(
            measure != "dS" and not test.axes and not trial.axes
            for measure, (test, trial) in self._own_terms(field)
        )

    def needs_multigrid(self, field: int) -> bool:
        """Not if its block is like a mass matrix."""
        if self.scalars[field].family == "VEM" and field not in self.pressures:
            return True
        return field not in self.border and any(
            measure == "dS" or (test.axes and trial.axes)
            for measure, (test, trial) in self._own_terms(field)
        )

    def has_coarse_space(self, field: int) -> bool:
        return self.degrees[field] > (self.scalars[field].family == "VEM")

    @functools.cached_property
    def is_on_simplices(self) -> bool:
        return not self._comm.any(not self.scalars[0].geometry.is_simplicial)

    def places(self, field: int) -> list[Array]:
        """For each component, the system's local DoF for each one of its scalar space."""
        return [self.system.dofmap.places[c] for c in self._fields[field].components]

    def cell_dofs(self, field: int) -> Array:
        """One of the system's local DoFs in each cell."""
        dofs = self.scalars[field].cell_dofs
        return self.places(field)[0][dofs.values[dofs.offsets[:-1]]]

    def border_units(self) -> Iterator[Array]:
        """The unit vector of each DoF of the border."""
        for field in self.border:
            for c in range(self.components[field]):
                unit = np.zeros(len(self.of_dofs))
                unit[self.dofs[field]][c : c + 1] = 1.0
                yield unit

    def is_vector(self, field: int) -> bool:
        return self._fields[field].shape == (self.mesh.dim,)

    def motions(self, field: int, at_vertices: bool = False) -> list[Array]:
        """A constant in each component; then for a vector, a rotation about each axis.

        With `at_vertices`, the other DoFs of a field that has vertex values are left at zero.
        """
        dofs, size, scalars = self.dofs[field], self.components[field], self.scalars[field]

        def motion(parts: dict[int, Array]) -> Array:
            state = np.zeros(len(self.of_dofs))
            for c, values in parts.items():
                state[dofs][c::size] = values[: scalars.layout.num_owned]
            state[self.system.dofmap.followers] = 0.0
            return state

        turns = self.is_vector(field) and self.degrees[field] > 0
        if at_vertices and isinstance(scalars, VirtualSpace):
            one, *x = table = np.zeros((1 + self.mesh.dim * turns, scalars.layout.num_local))
            one[scalars.vertex_dofs] = 1.0
            if turns:
                table[1:, scalars.vertex_dofs] = (self.mesh.part.points - self.box[0]).T / self.box[
                    1
                ]
        else:
            one, x = scalars.one(), self._coordinates(scalars) if turns else []
        motions = [motion({c: one}) for c in range(size)]
        if turns:
            planes = [(1, 2), (2, 0), (0, 1)] if size == 3 else [(0, 1)]
            motions += [motion({i: -x[j], j: x[i]}) for i, j in planes]
        return motions

    def norms(self, vector: Array) -> Array:
        """The Euclidean norm of each field's part, however small or large its entries are."""
        parts = [vector[dofs] for dofs in self.dofs]
        norms = np.sqrt(self._comm.sum(np.array([dot(part, part) for part in parts])))
        for i, norm in enumerate(norms.tolist()):
            if norm < _TINY or norm > _HUGE:
                norms[i] = self._comm.max(np.abs(parts[i]).max(initial=0.0))
                if 0 < norms[i] < np.inf:
                    norms[i] *= math.sqrt(self._comm.sum(np.square(parts[i] / norms[i]).sum()))
        return norms

    def means(self, vector: Array) -> Array:
        """The root mean square of each field's part."""
        return self.norms(vector) / np.sqrt(self.sizes)

    def spread(self, numbers: Array) -> Array | float:
        """A number for each field as one for each DoF."""
        return numbers[0] if self.count == 1 else numbers[self.of_dofs]

    @functools.cached_property
    def box(self) -> tuple[Array, float]:
        """The centre of the mesh's bounding box, and its longest side."""
        points = self.mesh.part.points
        lower = self._comm.min(points.min(axis=0, initial=np.inf))
        upper = self._comm.max(points.max(axis=0, initial=-np.inf))
        return (lower + upper) / 2, float((upper - lower).max())

    @functools.cached_property
    def one(self) -> Array:
        """The state in which every component of every field is 1."""
        return self._state([each.one() for each in self.scalars])

    def _coordinates(self, scalars: ScalarSpace) -> list[Array]:
        """The DoFs of each, from the centre of the box and in units of its side."""
        centre, side = self.box
        x = (ufl.SpatialCoordinate(self.mesh) - ufl.as_vector(centre.tolist())) / side
        return [interpolate(scalars, node)[1] for node in nodes_of(x, self.mesh)]

    @functools.cached_property
    def tilt(self) -> Array:
        """A state whose gradient is constant, about 1 over the box, and in no special direction."""
        components = np.zeros(len(self.of_dofs))
        for dofs, size in zip(self.dofs, self.components, strict=True):
            components[dofs] = np.arange(dofs.stop - dofs.start) % size
        slopes = np.cos(1.0 + 2 * np.arange(self.mesh.dim)[:, None] + components**2)
        by_axis = zip(*map(self._coordinates, self.scalars), strict=True)
        return np.asarray((slopes * [*map(self._state, by_axis)]).sum(axis=0) * 0.6)

    def _state(self, scalar_dofs: Sequence[Array]) -> Array:
        """From the DoFs that all components of each field have."""
        state = np.concatenate(
            [
                np.repeat(values[: scalars.layout.num_owned], size)
                for values, scalars, size in zip(
                    scalar_dofs, self.scalars, self.components, strict=True
                )
            ]
        )
        state[self.system.dofmap.followers] = 0.0
        return state
