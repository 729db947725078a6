"""One integral of a form, block by block."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from vem_petsc.assembly.blocks.linear_simplices import SimplexBlock, is_linear_on_simplices
from vem_petsc.assembly.blocks.plan import Block, Plan, groups_of, moments_of
from vem_petsc.assembly.blocks.polytopes import PolytopeBlock
from vem_petsc.assembly.blocks.vertex_rule import VertexBlock
from vem_petsc.core.arrays import Array
from vem_petsc.core.jit.lanes import WIDTH
from vem_petsc.core.parallel.threads import in_threads
from vem_petsc.element.monomials import count
from vem_petsc.forms.expression import graph
from vem_petsc.forms.expression.calculus import separate
from vem_petsc.forms.expression.graph import Node
from vem_petsc.forms.expression.program import Program, is_an_input
from vem_petsc.forms.fields import Selected, Slot
from vem_petsc.forms.integrals import Integral, leaves_of
from vem_petsc.geometry.quadrature import simplex_rule
from vem_petsc.mesh.mesh import Mesh
from vem_petsc.space.blocks import blocks_of
from vem_petsc.space.inner_facets import InnerFacets, inner_facets
from vem_petsc.space.mesh_geometry import geometry_of
from vem_petsc.space.sampling import PolytopeSampler, Sampler
from vem_petsc.space.scalar.families import ScalarSpace, scalar_space

R = TypeVar("R")

# Values that do not depend on u are kept between Newton steps, up to this many bytes an integral.
_MOST_KEPT = 2**29

# Blocks are so large that Python's share of the time is small, and fit in the last cache.
_MOST_SIMPLICES_IN_A_BLOCK = 8192
_MOST_POLYTOPES_IN_A_BLOCK = 4096
_STORED_POINTS_IN_A_BLOCK = 64_000
_ENTRIES_IN_A_BLOCK = 250_000
_PROJECTORS_IN_A_BLOCK = 500_000

# Each pair of components costs a block some Python, so a system has up to this much more room.
_MOST_ROOM = 4


class Integrator:
    """Making one and `exchange` are collective, and nothing else communicates.

    With arity 0 its terms are only integrated, whatever their slots. Otherwise
    `scalars` has the space of each component of the test and trial functions. Values that do not
    depend on `unknown` are kept until `forget`.
    """

    def __init__(
        self,
        mesh: Mesh,
        integral: Integral,
        arity: int = 0,
        scalars: Sequence[ScalarSpace] = (),
        unknown: Selected | None = None,
        inner: InnerFacets | None = None,
    ) -> None:
        self.mesh = mesh
        self._inner: InnerFacets | None = None
        is_simplicial = is_linear_on_simplices(mesh, scalars if arity else (), integral)
        self.integral = integral = integral.unstabilized() if is_simplicial else integral
        groups = groups_of(integral, arity) if arity else []
        moments = moments_of(integral, groups, scalars)
        self.plan = Plan(
            integral, groups, scalars, None, np.zeros(0, np.int32), {}, {}, moments, {}
        )
        self.which = self._locate(inner)
        self._new_block: Callable[[Mesh, Plan, Array], Any] = PolytopeBlock
        if is_simplicial:
            self._new_block = SimplexBlock
        elif integral.at_vertices:
            linear = scalar_space(mesh, "VEM", 1, "orthonormal", "diagonal", 1.0)
            self._new_block = lambda mesh, plan, which: VertexBlock(mesh, plan, which, linear)
        nodes = list(graph.walk(integral.nodes()))
        with mesh.comm.agreeing():
            self._blocks = self._simplex_blocks() if is_simplicial else self._polytope_blocks(nodes)
        self._lasting = set() if unknown is None else _independent_inputs([*moments], unknown)
        self._kept: dict[int, dict[Node, Any]] = {}
        self._kept_bytes = 0

    @cached_property
    def _programs(self) -> list[Program]:
        """For the factors with one value in each cell, and for those at a block's stored points."""
        terms = self.integral.terms.values()
        factors = [each for node in terms for each in separate(node).values()]
        factors += self.integral.nodes()[len(terms) :] if self.plan.groups else []
        at_points = [] if self._new_block is PolytopeBlock else [Program(self.plan.moments)]
        return [each for each in (Program(factors, per_cell=True), *at_points) if each.is_of_use]

    def _locate(self, inner: InnerFacets | None) -> Array:
        """The integral's cells, or its places among the sides, which this puts into the plan."""
        part, plan, where = self.mesh.part, self.plan, self.integral.where
        if self.integral.measure == "dx":
            return geometry_of(self.mesh).all_cells if where is None else where
        if self.integral.measure == "ds":
            self.plan = plan._replace(sides=geometry_of(self.mesh).boundary)
            facets = part.boundary_facets if where is None else where
            return np.searchsorted(part.boundary_facets, facets).astype(np.int32)
        self._inner = inner = inner or inner_facets(self.mesh, [where])
        keys = [(plan.scalars[p.component], g.order) for g in plan.groups for p in g.parts]
        tables = {key: inner.table(*key) for key in keys}
        self.plan = plan._replace(sides=inner.sides, second=inner.second, tables=tables)
        first = inner.first
        return first if where is None else first[np.isin(inner.sides.facets[first], where)]

    def _simplex_blocks(self) -> list[Array]:
        points = len(simplex_rule(self.mesh.dim, self.integral.degree).weights)
        size = min(_MOST_SIMPLICES_IN_A_BLOCK, 1 + _STORED_POINTS_IN_A_BLOCK // points)
        entries = sum((self.mesh.dim + 1) ** len(each.parts) for each in self.plan.groups)
        size = min(size, _ENTRIES_IN_A_BLOCK // max(1, entries) + 1)
        starts = range(0, len(self.which) if self.integral.terms else 0, size)
        return [self.which[start : start + size] for start in starts]

    def _polytope_blocks(self, nodes: list[Node]) -> list[Array]:
        plan, which = self.plan, self.which
        if len(which) <= 2 * WIDTH:
            return [which] if len(which) else []
        shapes = geometry_of(self.mesh).cells if plan.sides is None else plan.sides.shapes
        cells = which if plan.sides is None else plan.sides.cells[which]
        entries = np.zeros(len(which))
        for parts in (each.parts for each in plan.groups):
            counts = [plan.scalars[part.component].cell_dofs.offsets for part in parts]
            entries += np.prod([each[cells + 1] - each[cells] for each in counts], axis=0)
        entries /= np.clip(len(plan.groups), 1, _MOST_ROOM)
        load = np.maximum(entries / _ENTRIES_IN_A_BLOCK, 1 / _MOST_POLYTOPES_IN_A_BLOCK)
        for scalars in {plan.scalars[part.component] for g in plan.groups for part in g.parts}:
            offsets, rows = scalars.cell_dofs.offsets, 3 * count(self.mesh.dim, scalars.degree)
            sizes = offsets[cells + 1] - offsets[cells]
            load = np.maximum(load, sizes * (rows / _PROJECTORS_IN_A_BLOCK))
        if any(map(is_an_input, nodes)):
            offsets, dim = shapes.simplices.offsets, shapes.frames.axes.shape[1]
            rule = simplex_rule(dim, self.integral.degree)
            points = (offsets[which + 1] - offsets[which]) * len(rule.weights)
            load = np.maximum(load, points / _STORED_POINTS_IN_A_BLOCK)
        totals = np.add.reduceat(load, np.arange(0, len(which), WIDTH)).cumsum().astype(np.int64)
        return np.split(which, WIDTH * (np.flatnonzero(np.diff(totals)) + 1))

    def exchange(self) -> None:
        """Over dS, bring in the present values in the second cells."""
        if self._inner is None:
            return
        seconds = [
            n for n in leaves_of([self.integral]) if isinstance(n.index, Slot) and n.index.side
        ]
        seconds.sort(key=lambda leaf: (leaf.op, leaf.index, _count_of(leaf.source)))
        sides = self._inner.sides
        sampler = PolytopeSampler(self.mesh, np.arange(len(sides.cells), dtype=np.int32), 0, sides)
        with self.mesh.comm.agreeing():
            rows = [
                sampler.coefficients(graph.leaf(n.op, n.degree, n.source, n.index._replace(side=0)))
                for n in seconds
            ]
        self.plan.across.update(zip(seconds, map(self._inner.across, rows), strict=True))

    def forget(self) -> None:
        self._kept, self._kept_bytes = {}, 0

    def per_cell(self, nodes: Sequence[Node]) -> Array:
        """For each of these, a row with its integral over each cell or its facets."""
        result = np.zeros((len(nodes), self.mesh.part.num_cells))
        for block, totals in self.each_block(lambda block: [block.totals(node) for node in nodes]):
            for row, values in zip(result, totals, strict=True):
                np.add.at(
                    row, block if self.plan.sides is None else self.plan.sides.cells[block], values
                )
        return result

    def samplers(self, degree: int) -> Iterator[PolytopeSampler]:
        """Those of its polytopes, with a rule of this degree."""
        plan, blocks = self.plan.kept(("samplers", degree), self._for_sampling, degree)
        return (PolytopeBlock(self.mesh, plan, block) for block in blocks)

    def _for_sampling(self, degree: int) -> tuple[Plan, list[Array]]:
        sides, integral = self.plan.sides, replace(self.integral, degree=degree)
        shapes = geometry_of(self.mesh).cells if sides is None else sides.shapes
        blocks = blocks_of(shapes.simplices, self.which, degree, 1)
        return self.plan._replace(integral=integral, moments={}, memory={}), blocks

    def values(self, nodes: Sequence[Node], degree: int) -> Iterator[list[Any]]:
        """For each block, those of some parts of its terms, in no set order or shape."""
        samplers: Iterator[Sampler]
        if self._new_block is SimplexBlock:
            # It needs no projectors.
            plan = self.plan
            if degree != self.integral.degree:
                plan = plan._replace(integral=replace(self.integral, degree=degree))
            samplers = (SimplexBlock(self.mesh, plan, block) for block in self._blocks)
        else:
            samplers = self.samplers(degree)
        return ([sampler.value(node) for node in nodes] for sampler in samplers)

    def each_block(self, work: Callable[[Block], R]) -> Iterator[tuple[Array, R]]:
        """Each block's polytopes, and `work(block)`."""

        def run(index: int) -> tuple[Array, R]:
            block = self._new_block(self.mesh, self.plan, self._blocks[index])
            if index in self._kept:
                block.known.update(self._kept[index])
            with np.errstate(all="ignore"):
                for program in self._programs:
                    program.run(block)
                result = work(block)
            if self._lasting and index not in self._kept and self._kept_bytes < _MOST_KEPT:
                self._kept[index] = {
                    node: block.known[node] for node in self._lasting & block.known.keys()
                }
                self._kept_bytes += sum(values.nbytes for values in self._kept[index].values())
            return self._blocks[index], result

        # The first block goes alone, since it builds the tables that the others share.
        if self._blocks:
            yield run(0)
        if len(self._blocks) > 1:
            yield from in_threads(run, range(1, len(self._blocks)))


def _count_of(source: Any) -> int:
    """A number that orders functions, or cell fields, in the same way on every rank."""
    return 0 if source is None else source.count() if callable(source.count) else source.count


def _independent_inputs(roots: list[Node], unknown: Selected) -> set[Node]:
    """The largest subexpressions that are left to NumPy, and do not vary with the unknown."""
    found, seen, waiting = set(), set(), list(roots)
    while waiting:
        node = waiting.pop()
        if node.degree and node not in seen:
            seen.add(node)
            if not is_an_input(node) or unknown.is_in(node):
                waiting.extend(node.operands)
            else:
                found.add(node)
    return found
