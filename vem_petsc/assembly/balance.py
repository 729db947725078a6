"""Whether a zero mean only fixed what the equation left free, or had to hold a load."""

from collections.abc import Collection

import numpy as np

from vem_petsc.assembly.functionals import cell_integrals
from vem_petsc.assembly.system import System
from vem_petsc.core.arrays import Array
from vem_petsc.forms.expression import graph
from vem_petsc.forms.expression.calculus import derivative
from vem_petsc.forms.fields import function_leaves
from vem_petsc.space.mesh_geometry import geometry_of

# Quadrature across a jump, a polygon for a curve and interpolated boundary data leave an imbalance
# of up to this times the cells' size over the domain's, but never more than the second number.
_EXPLAINED = 0.5
_MOST_EXPLAINED = 0.05


def imbalance(system: System, solution: Array, noise: Array) -> str | None:
    """Collective. What is out of balance, if a multiplier is larger than the mesh explains.

    `noise` is how far each equation may be from holding, by rounding and the solver's tolerance.
    """
    modes, function, mesh = system.multipliers.modes, system.multipliers.function, system.space.mesh
    if function is None:
        return None
    system.set_state(solution)
    multipliers, comm = function.x.array.copy(), system.comm
    squares = [graph.add(z * z for z in mode.values.values()) for mode in modes]
    forces = multipliers * comm.sum(cell_integrals(mesh, squares, 2).sum(axis=1))
    places = [[system.dofmap.owned_by_component(c) for c in mode.values] for mode in modes]
    noises = comm.sum(np.array([sum(noise[dofs].sum() for dofs in own) for own in places]))
    if np.all(np.abs(forces) <= noises):
        return None
    measures = geometry_of(mesh).cells.frames.measure
    coarseness = (comm.max(measures.max(initial=0.0)) / comm.sum(measures.sum())) ** (1 / mesh.dim)
    share, sizes = min(_EXPLAINED * coarseness, _MOST_EXPLAINED), _load_sizes(system, solution)
    for mode, force, own, least in zip(modes, forces, places, noises, strict=True):
        load = comm.sum(sum(sizes[dofs].sum() for dofs in own))
        load += _size_of_slopes(system, mode.values)
        if abs(force) > share * load + least:
            return (
                f"The load is out of balance by {force:.6g}{' ' * bool(mode.name)}{mode.name}, of "
                f"{load:.6g} in all. zero_mean only fixes what the equation leaves free, so the "
                "sources and what crosses the boundary must sum to zero. Correct them, or hold the "
                "solution by a Dirichlet condition instead."
            )
    return None


def _size_of_slopes(system: System, components: Collection[int]) -> float:
    """That of a load such as div(u), whose parts cancel, as in a pressure correction."""
    total, unknown = 0.0, system.equation.selected
    for each in system.equation.residual:
        parts = [
            graph.call("abs", part)
            for (slot,), node in each.terms.items()
            if slot.component in components and not slot.axes and each.measure == "dx"
            for leaf in function_leaves(node)
            if leaf.index.axes and not unknown.is_in(part := derivative(node, leaf) * leaf)
        ]
        if parts:
            total += cell_integrals(system.space.mesh, parts, each.degree, each.where).sum()
    return float(system.comm.sum(total))


def _load_sizes(system: System, solution: Array) -> Array:
    """For each equation, the size of what it has without the unknown and from its fixed DoFs."""
    with np.errstate(all="ignore"):
        at_rest = np.abs(system.reactions(np.zeros_like(solution)))
    if system.comm.any(not np.isfinite(at_rest).all()):
        at_rest = np.abs(system.assembler.vector([each.copy() for each in system.load]))
    return at_rest + system.lifting(system.set_state(solution)[system.fixed], in_size=True)
