"""The integrals of a form into vectors and matrices over one numbering."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from vem_petsc.assembly.blocks.plan import Block, Group, Part, groups_of
from vem_petsc.assembly.integrator import Integrator
from vem_petsc.assembly.matrix import Pieces, SparseMatrix, Window
from vem_petsc.assembly.pattern import ALL_COUPLED, Couplings
from vem_petsc.core.arrays import Array, Ragged, offsets_of
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.element import local
from vem_petsc.element.turning import Turn, turn_matrices
from vem_petsc.forms.fields import Selected
from vem_petsc.forms.integrals import Integral
from vem_petsc.space.dofmap import DofMap, Identification
from vem_petsc.space.functionspace import FunctionSpace
from vem_petsc.space.inner_facets import InnerFacets, inner_facets
from vem_petsc.space.scalar.families import ScalarSpace


class Assembler:
    """Every method is collective. `integrals` has all that will be assembled over dS.

    If `matrices` has all that will be assembled into a matrix, that stores no blocks of zeros.
    """

    def __init__(
        self,
        space: FunctionSpace,
        integrals: Iterable[Integral],
        identifications: Mapping[int, Identification] | None = None,
        matrices: Iterable[Integral] | None = None,
    ) -> None:
        self.mesh, self.scalars = space.mesh, space.scalars
        self._coupled = _coupled(self.scalars, matrices)
        between = [each for each in integrals if each.measure == "dS"]
        self._across = sorted({s.component for each in between for t in each.terms for s in t})
        """The components that are tested or tried on inner facets."""
        self._inner: InnerFacets | None = None
        halos: dict[ScalarSpace, Array] = {}
        self._halos = halos
        if between:
            self._inner = inner = inner_facets(self.mesh, [each.where for each in between])
            halos |= {self.scalars[c]: inner.dofs(self.scalars[c])[1] for c in self._across}
        self.has_halo = bool(halos)
        is_plain = not halos and not identifications
        self.dofmap = space.dofmap if is_plain else DofMap(space.fields, halos, identifications)

    def integrators(
        self, integrals: Iterable[Integral], arity: int, unknown: Selected | None = None
    ) -> list[Integrator]:
        return [
            Integrator(self.mesh, each, arity, self.scalars, unknown, self._inner)
            for each in integrals
            if each.nodes()
        ]

    def components(self, integrators: Sequence[Integrator]) -> list[Array]:
        """This rank's share of a vector, for each component in its scalar space."""
        vectors = [np.zeros(len(places)) for places in self.dofmap.places]
        for each in integrators:
            each.exchange()
        with self.mesh.comm.agreeing():
            for each in integrators:
                for which, results in each.each_block(lambda block: list(block.vectors())):
                    for group, values in zip(each.plan.groups, results, strict=True):
                        (part,) = group.parts
                        dofs = self._dofs(each, part, which)
                        local.add_vectors(*dofs, values, vectors[part.component])
        return vectors

    def vector(self, components: Sequence[Array]) -> Array:
        """This rank's own entries of the sum of all ranks' shares, which are overwritten."""
        vector = self.dofmap.combined(components)
        self.dofmap.layout.add_to_owners(vector)
        return vector[: self.dofmap.layout.num_owned]

    def halo_layout(self, scalars: ScalarSpace) -> Layout:
        """That of the shares of a component in this space."""
        own = scalars.layout
        if scalars not in self._halos:
            return own
        return Layout(own.comm, own.num_owned, np.concatenate([own.ghosts, self._halos[scalars]]))

    def _dofs(self, integrator: Integrator, part: Part, which: Array) -> tuple[Ragged, Array]:
        """A table of scalar DoFs, and the rows that these cells or sides have in it."""
        plan, scalars = integrator.plan, self.scalars[part.component]
        if self._inner is not None and plan.integral.measure == "dS":
            return self._inner.dofs(scalars)[0], plan.second[which] if part.side else which
        return scalars.cell_dofs, which if plan.sides is None else plan.sides.cells[which]

    @cached_property
    def _leaders(self) -> list[int]:
        """For each component, the first of those that share its nodes in the matrix.

        That is the first of its field, unless the field's components are not all coupled, or
        periodic sides tie them unalike.
        """
        places, leaders = self.dofmap.places, []
        for field in self.dofmap.fields:
            first, *others = field.components
            is_whole = all(np.array_equal(places[c], places[first] + (c - first)) for c in others)
            is_whole &= bool(self._coupled[np.ix_(field.components, field.components)].all())
            leaders += [first if is_whole else c for c in field.components]
        return leaders

    @cached_property
    def _parts(self) -> tuple[dict[Part, Ragged], dict[Part, Ragged]]:
        """The nodes that each cell couples, by leader, and those that each inner facet does."""
        places, inner, leaders = self.dofmap.places, self._inner, self._leaders
        of_cells = {Part(c): self.scalars[c].cell_dofs for c in leaders}
        of_facets = {
            Part(c, side): inner.dofs(self.scalars[c])[0].take(rows)
            for side, rows in enumerate((inner.first, inner.second[inner.first]) if inner else ())
            for c in sorted({leaders[c] for c in self._across})
            if inner
        }
        if self.dofmap.layout is self.scalars[0].layout:
            return of_cells, of_facets
        cells, facets = (
            {p: Ragged(rows.offsets, places[p.component][rows.values]) for p, rows in each.items()}
            for each in (of_cells, of_facets)
        )
        return cells, facets

    def new_matrix(self) -> SparseMatrix:
        cliques = [Ragged.side_by_side(list(each.values())) for each in self._parts if each]
        widths = np.ones(self.dofmap.layout.num_local, np.int32)
        for c, places in enumerate(self.dofmap.places):
            widths[places] = self._leaders.count(c)
        is_alone = widths > 0
        is_alone[cliques[0].values] = False
        if is_alone.any():
            cliques.append(Ragged.from_table(np.flatnonzero(is_alone).astype(np.int32)[:, None]))
        joined = cliques[0] if len(cliques) == 1 else Ragged.join(cliques)
        return SparseMatrix(self.dofmap.layout, joined, widths, self._couplings())

    def _couplings(self) -> Couplings:
        if self._coupled.all():
            return ALL_COUPLED
        kinds = np.zeros(self.dofmap.layout.num_local, np.int32)
        for c, places in enumerate(self.dofmap.places):
            kinds[places] = self._leaders[c]
        members = np.eye(len(self._leaders), dtype=bool)[self._leaders]
        return Couplings(kinds, (members.T @ self._coupled @ members).astype(np.uint8))

    def add_to_matrix(self, integrators: Sequence[Integrator], matrix: SparseMatrix) -> None:
        for each in integrators:
            each.exchange()
        with self.mesh.comm.agreeing():
            for each in integrators:
                tables = self._tables(each.plan.groups)
                for which, (values, starts) in each.each_block(partial(self._matrices, each)):
                    cliques, windows = self._windows(each, which)
                    for (rows, columns), table in tables.items():
                        placed = table.copy()
                        placed[:, 2] = starts[table[:, 2]]
                        matrix.add(cliques, windows[rows], windows[columns], Pieces(values, placed))

    def _tables(self, groups: Sequence[Group]) -> dict[tuple[Part, ...], Array]:
        """Those of `Pieces` for each pair of leaders, with a group's number for its start."""
        tables: dict[tuple[Part, ...], list[list[int]]] = {}
        for number, group in enumerate(groups):
            for transposed in range(1 + group.is_mirrored):
                parts = group.parts[::-1] if transposed else group.parts
                key = tuple(Part(self._leaders[c], side) for c, side in parts)
                within = [c - self._leaders[c] for c, _ in parts]
                tables.setdefault(key, []).append([*within, number, transposed])
        return {key: np.array(sorted(rows), np.int64) for key, rows in tables.items()}

    def _matrices(self, integrator: Integrator, block: Block) -> tuple[Array, Array]:
        """The local matrices of all groups in one array, and where those of each start."""
        results = list(block.matrices())
        for group, values in zip(integrator.plan.groups, results, strict=True):
            if self.dofmap.turns:
                test, trial = (self._turn(integrator, part, block.which) for part in group.parts)
                turn_matrices(test, trial, values)
        starts = offsets_of(np.array([len(values) for values in results]))
        return results[0] if len(results) == 1 else np.concatenate(results), starts

    def _windows(self, integrator: Integrator, which: Array) -> tuple[Array, dict[Part, Window]]:
        """The clique of each of these cells or sides, and where each part lies in it."""
        plan, parts, first = integrator.plan, self._parts[0], 0
        if self._inner is not None and plan.integral.measure == "dS":
            rows, parts = np.searchsorted(self._inner.first, which), self._parts[1]
            first = self.mesh.part.num_cells
        else:
            rows = which if plan.sides is None else plan.sides.cells[which]
        windows, starts = {}, np.zeros(len(rows), np.int64)
        for part, dofs in parts.items():
            windows[part] = Window(starts, dofs.offsets[rows + 1] - dofs.offsets[rows])
            starts = starts + windows[part].sizes
        return (rows + first).astype(np.int32), windows

    def _turn(self, integrator: Integrator, part: Part, which: Array) -> Turn:
        table, rows = self._dofs(integrator, part, which)
        return Turn.of(table.take(rows), self.dofmap.turns.get(part.component))


def _coupled(scalars: Sequence[ScalarSpace], matrices: Iterable[Integral] | None) -> Array:
    """Which components have a block between them.

    The connected parts of a body are read from the pattern, so a cell's DoFs must hang together.
    """
    everything = np.ones((len(scalars),) * 2, bool)
    if matrices is None:
        return everything
    table = np.eye(len(scalars), dtype=bool)
    for test, trial in (group.parts for each in matrices for group in groups_of(each, 2)):
        table[test.component, trial.component] = table[trial.component, test.component] = True
    local = [c for c, each in enumerate(scalars) if each.family != "Real"]
    is_joined = np.linalg.matrix_power(table[np.ix_(local, local)], len(local)).all()
    return table if is_joined else everything
