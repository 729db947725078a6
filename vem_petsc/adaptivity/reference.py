"""A better solution of the same problem, which stands in for the true one."""

import numpy as np

from vem_petsc.adaptivity.energy import energies
from vem_petsc.adaptivity.moving import Move, periodic_pairs
from vem_petsc.core.arrays import Array
from vem_petsc.generators.refinement.bisection import bisected
from vem_petsc.solvers.problem import NonlinearProblem
from vem_petsc.space.function import Function
from vem_petsc.space.functionspace import FunctionSpace, functionspace
from vem_petsc.space.mesh_geometry import geometry_of
from vem_petsc.space.scalar.families import scalar_space

# The higher degree has an error too, which the difference misses: next to none of it for a smooth
# solution on a fine mesh, and up to 0.35 where a crack's tip is not resolved. This centres the two.
_SAFETY = {1: 1.1, 2: 1.16}
_HIGH_DEGREE_SAFETY = 1.2

# For the energy and for a goal, by degree. Cells of half the size leave a quarter of a squared
# error, or of a goal's. A scheme of first order leaves up to a half of the error itself.
_HALVED_SAFETY = {0: (1.5, 2.0), 1: (1.2, 4 / 3)}

# Of the correction to the solution. The algebraic error enters an energy squared, a goal not.
_RTOL, _SCALAR_ENERGY_RTOL, _HALVED_RTOL = 2e-6, 5e-3, 1e-4

# After more Krylov iterations than this a small residual proves little, and the solve is taken up
# again until the squared difference has settled to this share.
_MANY_ITERATIONS = 30
_SETTLED = 0.05
_MOST_SOLVES = 4


class Reference:
    """Collective. The solution one degree higher, or else on cells of half the size.

    Bounds hold at the lowest degrees only, and a finite volume scheme may lack the terms that a
    higher degree needs.
    """

    def __init__(self, given: NonlinearProblem, is_for_goal: bool) -> None:
        u, space = given.u, given.u.function_space
        self._coarse = mesh = space.mesh
        is_halved = given._bounds is not None or _has_finite_volumes(given)
        if is_halved:
            times = np.full(mesh.part.num_cells, mesh.dim)
            mesh = bisected(mesh, times, periodic_pairs(given._arguments.bcs))
            self._safety, self.goal_safety = _HALVED_SAFETY[min(1, space.degree)]
        else:
            self._safety = self.goal_safety = _SAFETY.get(space.degree, _HIGH_DEGREE_SAFETY)
        is_loose = len(space.scalars) == 1 and not is_for_goal and not is_halved
        rtol = _HALVED_RTOL if is_halved else _SCALAR_ENERGY_RTOL if is_loose else _RTOL
        self.move = Move(u, mesh)
        self.arguments = self.move.arguments(given._arguments)._replace(
            method="newton", rtol=rtol, J=None
        )
        self.arguments.u.interpolate(u)
        problem = self.arguments.problem()
        self._system, self._equation = problem._system, problem._system.equation
        problem._one_step, problem._engine.plan.is_rough = not is_halved, is_loose
        self.squares = self._settled(problem, u)
        """The squared error of the given solution in each local cell."""
        problem._engine.destroy()

    def _settled(self, problem: NonlinearProblem, u: Function) -> Array:
        before = np.inf
        for _ in range(_MOST_SOLVES):
            iterations = problem.solve().linear_iterations
            squares = self.squared_errors(problem.u, u)
            total = self._coarse.comm.sum(squares.sum())
            if iterations <= _MANY_ITERATIONS or abs(total - before) <= _SETTLED * total:
                break
            before = total
        return squares

    def remainder(self, adjoint: Function) -> float:
        """What a goal still lacks, since the reference solves its equations only nearly."""
        system = self._system
        residual = system.sign * system.residual(system.state_of(self.arguments.u))
        return -float(system.layout.dot(residual, system.state_of(adjoint)))

    def squared_errors(self, better: Function, u: Function) -> Array:
        """Of `u` in each of its local cells, given a function of the reference's space."""
        mesh = better.function_space.mesh
        if mesh is self._coarse:
            return self._safety**2 * energies(self._equation, better, u)
        fields = u.function_space.fields
        parts = [(scalar_space(mesh, "DG", each.scalars.degree), each.shape) for each in fields]
        pieces = Function(FunctionSpace(parts))
        pieces.interpolate(u)
        fine, coarse = (Function(functionspace(each, ("DG", 0))) for each in (mesh, self._coarse))
        squares = self._safety**2 * energies(self._equation, better, pieces)
        fine.x.array[_dofs(fine)] = squares / geometry_of(mesh).cells.frames.measure
        coarse.interpolate(fine)
        return coarse.x.array[_dofs(coarse)] * geometry_of(self._coarse).cells.frames.measure


def _dofs(u: Function) -> Array:
    return u.function_space.cell_dofs.values


def _has_finite_volumes(problem: NonlinearProblem) -> bool:
    equation = problem._system.equation
    return any(
        equation.space.scalars[test.component].degree == 0
        and equation.space.scalars[test.component].family == "DG"
        for integral in equation.newton
        if integral.measure == "dS"
        for test, _ in integral.terms
    )
