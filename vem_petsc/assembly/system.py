"""The discrete equations: a residual and a matrix at any state, with fixed DoFs eliminated."""

import itertools

import numpy as np

from vem_petsc.assembly.constrained import Constraints
from vem_petsc.assembly.equation import Equation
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
from vem_petsc.forms.fields import Component, Dofs
from vem_petsc.forms.integrals import Integral, leaves_of, split_by_unknown
from vem_petsc.space.constraints.condition import Condition
from vem_petsc.space.dof_values import scalar_dofs, update_ghosts, values_of
from vem_petsc.space.function import Function


class System:
    """Every method is collective. States and residuals have this rank's own DoFs of `layout`.

    Those are the DoFs of the unknown's fields, and after them the multipliers of zero means.
    """

    def __init__(self, equation: Equation, bcs: list[Condition]) -> None:
        self.equation, self.bcs, self.space = equation, bcs, equation.space
        self.comm, unknown = self.space.mesh.comm, equation.selected
        self.multipliers = extra = Multipliers(self.space, unknown, bcs)
        everything = [*equation.residual, *equation.matrices["newton"]]
        matrices = itertools.chain(extra.matrix, *equation.matrices.values())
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
        self._leaves = leaves_of(everything)
        self.load: list[Array] = []
        self._matrix_inputs: list[object] = []
        parts = [split_by_unknown(each, unknown) for each in equation.residual]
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
        whole = components[0].dofs
        if (
            whole.space is self.space
            and self.dofmap is self.space.dofmap
            and len(components) == len(whole.space.scalars)
        ):
            whole.values[:] = local
            return local
        for c, z in enumerate(components):
            array, places = values_of(z)
            array[places] = self.dofmap.component(c, local)[: len(places)]
        return local

    def read_data(self) -> None:
        """Take in the present values of constants and of other functions."""
        update_ghosts(self._leaves)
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
        return self.sign * self.assembler.vector(self.shares(state))

    def residual(self, state: Array) -> Array:
        vector = self.reactions(state)
        vector[self.own_fixed] = 0.0
        return vector

    def assemble(self, state: Array, method: str, shift: float = 0.0, drag: float = 0.0) -> bool:
        """Newton's or Picard's matrix, its diagonal raised by `shift`. False if it is unchanged.

        `drag` times Picard's matrix is added, as the mass of a step in pseudo-time.
        Fixed DoFs keep their diagonal entries, so that their rows are scaled as the others are.
        """
        self.set_state(state)
        integrals = self.equation.matrices[method] + (self.equation.picard if drag else [])
        inputs: list[object] = [method, shift, drag, self.sign, *_values_in(integrals)]
        same = len(inputs) == len(self._matrix_inputs) and all(
            map(np.array_equal, inputs, self._matrix_inputs)  # type: ignore[arg-type]
        )
        if not self.comm.any(not same):
            return False
        self._matrix_inputs = []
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
        self._matrix_inputs = inputs
        return True

    def _add_matrix(self, method: str) -> None:
        if method not in self._matrices:
            integrals = [*self.equation.matrices[method], *self.multipliers.matrix]
            self._matrices[method] = self.assembler.integrators(
                integrals, 2, self.equation.selected
            )
        self.assembler.add_to_matrix(self._matrices[method], self.matrix)

    def discard_matrix(self) -> None:
        """Leave the identity, which no linear solver stumbles on."""
        self._matrix_inputs = []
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


def _values_in(integrals: list[Integral]) -> list[Array]:
    """Copies of all that can change in these integrals."""
    values = {}
    for leaf in leaves_of(integrals):
        if leaf.op == "constant":
            values[id(leaf.source), 0] = leaf.source.value.copy()
        elif leaf.op == "field" and (id(leaf.source), 0) not in values:
            values[id(leaf.source), 0] = leaf.source.values.copy()
        elif (
            isinstance(leaf.source, Dofs)
            and (key := (id(leaf.source), leaf.index.component)) not in values
        ):
            values[key] = scalar_dofs(Component.of(leaf))
    return [values[key] for key in sorted(values)]
