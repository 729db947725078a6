"""The discrete equations: a residual and a matrix at any state, with fixed DoFs eliminated."""

from collections.abc import Sequence

import numpy as np

from vem_petsc.assembly.constrained import Constraints
from vem_petsc.assembly.equation import Equation
from vem_petsc.assembly.inputs import Inputs
from vem_petsc.assembly.integrator import Integrator
from vem_petsc.assembly.multipliers import Multipliers
from vem_petsc.assembly.orientation import orient
from vem_petsc.assembly.pairs import (
    check_pairs,
    warn_of_drag,
    warn_of_short_steps,
    warn_of_shortfall,
)
from vem_petsc.assembly.solids import note_stress, warn_of_increments, warn_of_locking
from vem_petsc.core.arrays import Array
from vem_petsc.core.memory import release_scratch
from vem_petsc.forms.fields import Component
from vem_petsc.forms.integrals import Integral, is_homogeneous, leaves_of, split_by_unknown
from vem_petsc.space.constraints.condition import Condition
from vem_petsc.space.dof_values import functions_in, refresh, scalar_dofs, values_of
from vem_petsc.space.function import Function


class System:
    """Every method is collective. States and residuals have this rank's own DoFs of `layout`.

    Those are the DoFs of the unknown's fields, and after them the multipliers of zero means.
    """

    def __init__(
        self, equation: Equation, bcs: list[Condition], others: Sequence[Integral] = ()
    ) -> None:
        """The matrix has room for the `others` too."""
        self.equation, self.bcs, self.space = equation, bcs, equation.space
        self.comm, unknown = self.space.mesh.comm, equation.selected
        self.multipliers = extra = Multipliers(self.space, unknown, bcs)
        everything = [*equation.residual, *equation.jacobian]
        matrices = None
        if len(extra.whole.scalars) > 1:
            matrices = [*equation.jacobian, *equation.picard, *extra.matrix, *others]
        self.constraints = Constraints(self.space, bcs, everything, extra.whole, matrices)
        check_pairs(equation, self.constraints)
        self.assembler, self.dofmap = self.constraints.assembler, self.constraints.dofmap
        self.layout, self.fixed = self.dofmap.layout, self.constraints.fixed
        """`fixed` has local DoFs, ghosts included."""
        self.own_fixed = self.fixed[self.fixed < self.layout.num_owned]
        self.sign = 1.0
        """-1 turns an equation that was written negated into one with a positive matrix."""
        self.matrix = self.assembler.new_matrix()
        is_fixed = np.zeros(self.layout.num_local, bool)
        is_fixed[self.fixed] = True
        self._eliminated = self.matrix.off_diagonal(is_fixed, is_fixed, with_own_rows=False)
        self._eliminated_entries = np.zeros(len(self._eliminated))
        self._functions = functions_in(leaves_of(everything))
        self.load: list[Array] = []
        self._inputs: dict[tuple[str, bool], Inputs] = {}
        self._assembled: tuple[tuple[object, ...], Inputs] | None = None
        parts = [split_by_unknown(each, unknown) for each in equation.residual]
        self.is_homogeneous = equation.is_linear and all(
            is_homogeneous(part[0], unknown) for part in parts
        )
        """Whether the residual is the matrix times the state, plus `data`."""
        self._changing = self.assembler.integrators([part[0] for part in parts], 1, unknown)
        self._changing += self.assembler.integrators(extra.residual, 1)
        self._constant = self.assembler.integrators([part[1] for part in parts], 1)
        self._matrices: dict[str, list[Integrator]] = {}
        self._components = equation.unknown.components
        self._components += extra.function.components if extra.function else []
        self._has_read = self._has_solved = self._has_warned = False

    def boundary_values(self) -> Array:
        """The present value of each of `fixed`."""
        return self.constraints.values()

    def state_of(self, u: Function) -> Array:
        """That of a function of the unknown's space, with multipliers of zero."""
        if self._is_whole(u.components):
            return u.components[0].dofs.values[: self.layout.num_owned].copy()
        state = np.zeros(self.layout.num_owned)
        for c, z in enumerate(u.components):
            own = state[self.dofmap.owned_by_component(c)]
            own[:] = scalar_dofs(z)[: len(own)]
        state[self.dofmap.followers] = 0.0
        return state

    def store(self, state: Array, u: Function) -> None:
        """Put a state into a function of the unknown's space."""
        self._put(state, u.components)

    def conclude(self, solution: Array) -> None:
        """Put the solution into the user's function."""
        self.store(solution, self.equation.u)
        if self.equation.unknown is not self.equation.u:
            self.set_state(solution)
        note_stress(self.equation)
        if not self._has_solved:
            self._has_solved = True
            warn_of_short_steps(self.equation)

    def set_state(self, state: Array) -> Array:
        """Put a state into the unknown, and give it with its ghosts."""
        return self._put(state, self._components)

    def _put(self, state: Array, components: list[Component]) -> Array:
        local = np.empty(self.layout.num_local)
        local[: self.layout.num_owned] = state
        self.layout.update_ghosts(local)
        if self._is_whole(components):
            components[0].dofs.values[:] = local
            return local
        for c, z in enumerate(components):
            array, places = values_of(z)
            array[places] = self.dofmap.component(c, local)[: len(places)]
        return local

    def _is_whole(self, components: list[Component]) -> bool:
        """Whether they make up a function that is numbered as the system is."""
        is_alike = components[0].dofs.space is self.space and self.dofmap is self.space.dofmap
        return is_alike and len(components) == len(self.space.scalars)

    def read_data(self) -> None:
        """Take in the present values of constants and of other functions."""
        refresh(self._functions)
        self.forget()
        orient(self.equation, self.constraints)
        if not self._has_read:
            self._has_read = True
            warn_of_locking(self.equation)
            warn_of_drag(self.equation)
        warn_of_increments(self.equation)
        self._has_warned = self._has_warned or warn_of_shortfall(self.equation)
        self.load = self.assembler.components(self._constant)

    def forget(self) -> None:
        for integrators in (self._changing, *self._matrices.values()):
            for each in integrators:
                each.forget()

    def shares(self, state: Array) -> list[Array]:
        """This rank's share of the residual for each component, before any constraint or sign."""
        self.set_state(state)
        shares = self.assembler.components(self._changing)
        for share, load in zip(shares, self.load, strict=False):
            share += load
        return shares

    def reactions(self, state: Array) -> Array:
        """The residual, with the rows of fixed DoFs too."""
        vector = self.assembler.vector(self.shares(state))
        return vector if self.sign > 0 else -vector

    def residual(self, state: Array) -> Array:
        vector = self.reactions(state)
        vector[self.own_fixed] = 0.0
        return vector

    def data(self, boundary: Array) -> Array:
        """What the load and these values of the fixed DoFs put into the residual."""
        vector = self.sign * self.assembler.vector([each.copy() for each in self.load])
        return vector + self.lifting(boundary) if self.comm.any(boundary.any()) else vector

    def assemble(self, state: Array, method: str, shift: float = 0.0, drag: float = 0.0) -> bool:
        """Newton's or Picard's matrix, its diagonal raised by `shift`. False if it is unchanged.

        `drag` times Picard's matrix is added, as the mass of a step in pseudo-time.
        Fixed DoFs keep their diagonal entries, so that their rows are scaled as the others are.
        """
        self.set_state(state)
        if self.is_matrix_within(0.0, method, shift, drag):
            return False
        if not self._inputs:
            release_scratch(self.matrix.entries.nbytes)
        if (key := (method, bool(drag))) not in self._inputs:
            integrals = self.equation.matrix(method) + (self.equation.picard if drag else [])
            self._inputs[key] = Inputs(integrals, self.equation.selected)
        self._assembled = None
        self._inputs[key].note()
        entries = self.matrix.entries
        self.matrix.clear()
        if drag:
            self._add_matrix("picard")
            entries *= drag
        self._add_matrix(method)
        if self.sign < 0:
            np.negative(entries, out=entries)
        del self._eliminated_entries  # The new ones then take their room.
        self._eliminated_entries, entries[self._eliminated] = entries[self._eliminated], 0.0
        self.matrix.clear_rows(self.own_fixed)
        self.matrix.finish()
        diagonal = self.matrix.diagonal() * (1 + shift)
        is_unheld = np.zeros(len(diagonal), bool)
        is_unheld[self.own_fixed] = diagonal[self.own_fixed] == 0
        fields = [self.dofmap.owned(i) for i in range(len(self.dofmap.fields))]
        largest = self.comm.max(np.array([np.abs(diagonal[f]).max(initial=0) for f in fields]))
        for own, size in zip(fields, largest, strict=True):
            diagonal[own][is_unheld[own]] = size or 1.0
        self.matrix.set_diagonal(diagonal)
        self._assembled = (method, shift, drag, self.sign), self._inputs[key]
        return True

    def is_matrix_within(
        self, share: float, method: str = "newton", shift: float = 0.0, drag: float = 0.0
    ) -> bool:
        """Whether it is this kind of matrix, of data that have changed by no more than that."""
        settings, inputs = self._assembled or ((), None)
        is_near = (
            settings == (method, shift, drag, self.sign) and inputs and inputs.are_within(share)
        )
        return not self.comm.any(not is_near)

    def _add_matrix(self, method: str) -> None:
        if method not in self._matrices:
            integrals = [*self.equation.matrix(method), *self.multipliers.matrix]
            self._matrices[method] = self.assembler.integrators(
                integrals, 2, self.equation.selected
            )
        self.assembler.add_to_matrix(self._matrices[method], self.matrix)

    def discard_matrix(self) -> None:
        """Leave the identity, which no linear solver stumbles on."""
        self._assembled = None
        self.matrix.entries[:] = self.matrix.coupling.entries[:] = 0.0
        self.matrix.set_diagonal(np.ones(self.layout.num_owned))

    def lifting(self, change: Array, in_size: bool = False) -> Array:
        """What the matrix adds to the residual when the fixed DoFs change by this much.

        With `in_size`, the sums of the sizes of the terms.
        """
        spread = np.zeros(self.layout.num_local)
        spread[self.fixed] = change
        rows, columns = self.matrix.rows_and_columns(self._eliminated)
        terms = self._eliminated_entries * spread[columns]
        vector = np.bincount(rows, np.abs(terms) if in_size else terms, len(spread))
        vector = vector.astype(np.float64, copy=False)
        self.layout.add_to_owners(vector)
        vector[self.fixed] = 0.0
        return vector[: self.layout.num_owned]
