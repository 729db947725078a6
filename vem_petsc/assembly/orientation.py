"""Which way round an equation without diffusion was written, from its boundary conditions.

b·∇u = f and its negative have the same solution, and differ as forms only in the sign of b. The
stabilisation needs the sign with which the data are given where the flow comes in.
"""

import numpy as np

from vem_petsc.assembly.constrained import Constraints
from vem_petsc.assembly.equation import Equation
from vem_petsc.assembly.functionals import cell_integrals
from vem_petsc.core.arrays import Array
from vem_petsc.forms.expression import graph
from vem_petsc.forms.expression.graph import Node
from vem_petsc.forms.fields import Component, Slot
from vem_petsc.forms.integrals import Measure

# An inflow this small against the flow along the boundary is that of a wall.
_LEAST_INFLOW = 1e-3


def orient(equation: Equation, constraints: Constraints) -> None:
    """Collective. Dirichlet data decide; without any, terms over ds; and else the reaction."""
    for a, orientation in enumerate(equation.orientations):
        if id(orientation) in equation.constants:
            evidence = _inflow(equation, constraints, a) or _on_boundary(equation, a)
            evidence = evidence or sum(
                _total(equation, zone.reactions[a], zone.degree, zone.cells, "dx")
                for zone in equation.zones
                if a in zone.reactions
            )
            orientation.value[...] = -1.0 if evidence < 0 else 1.0


def _inflow(equation: Equation, constraints: Constraints, a: int) -> float:
    part, inflow, flow = equation.space.mesh.part, 0.0, 0.0
    held = [
        each.facets
        for each, first in constraints.dirichlet
        if 0 <= a - first < len(each.function_space.scalars)
    ]
    for zone in equation.zones if held else ():
        if a in zone.velocities:
            beside = slice(None) if zone.cells is None else np.isin(part.boundary_cells, zone.cells)
            facets = np.intersect1d(np.concatenate(held), part.boundary_facets[beside])
            velocity = [graph.substitute(node, _unaveraged) for node in zone.velocities[a]]
            normal = graph.add(b * graph.leaf("normal", 0, index=i) for i, b in enumerate(velocity))
            speed = graph.add(graph.call("abs", b) for b in velocity)
            inflow -= _total(equation, normal, zone.degree, facets, "ds")
            flow += _total(equation, speed, zone.degree, facets, "ds")
    return inflow if abs(inflow) > _LEAST_INFLOW * flow else 0.0


def _unaveraged(leaf: Node) -> Node:
    return Component.of(leaf).leaf(leaf.index.axes) if leaf.op == "mean" else leaf


def _on_boundary(equation: Equation, a: int) -> float:
    return sum(
        _total(equation, each.terms[Slot(a), Slot(a)], each.degree, each.where, "ds")
        for each in equation.newton
        if each.measure == "ds" and (Slot(a), Slot(a)) in each.terms
    )


def _total(
    equation: Equation, node: Node, degree: int, where: Array | None, measure: Measure
) -> float:
    mesh = equation.space.mesh
    return float(mesh.comm.sum(cell_integrals(mesh, [node], degree, where, measure).sum()))
