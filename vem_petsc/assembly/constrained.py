"""The conditions in `bcs` as one map: which DoFs are fixed, and which follow others."""

from collections.abc import Iterable, Sequence

import numpy as np

from vem_petsc.assembly.assembler import Assembler
from vem_petsc.core.arrays import Array
from vem_petsc.errors import FormError
from vem_petsc.forms.integrals import Integral
from vem_petsc.space.constraints.condition import Condition
from vem_petsc.space.constraints.dirichlet import DirichletBC
from vem_petsc.space.constraints.periodic import Match, PeriodicBC, identification
from vem_petsc.space.dofmap import Identification
from vem_petsc.space.functionspace import FunctionSpace
from vem_petsc.space.scalar.families import VirtualSpace


class Constraints:
    """Every method is collective. `whole` is `space`, or that with further fields after it.

    A DoF that follows another across periodic sides counts as fixed at zero.
    """

    def __init__(
        self,
        space: FunctionSpace,
        conditions: Sequence[Condition],
        integrals: Iterable[Integral],
        whole: FunctionSpace | None = None,
        matrices: Iterable[Integral] | None = None,
    ) -> None:
        self.dirichlet = [
            (each, each.first_component(space))
            for each in conditions
            if isinstance(each, DirichletBC)
        ]
        self.periodic: dict[int, list[Match]] = {}
        """By component."""
        integrals = list(integrals)
        for each in conditions:
            if isinstance(each, PeriodicBC):
                first = each.first_component(space)
                for c in range(first, first + len(each.function_space.scalars)):
                    self.periodic.setdefault(c, []).extend(each.matches)
        identifications = self._identified(space, integrals)
        self.assembler = Assembler(whole or space, integrals, identifications, matrices)
        self.dofmap = dofmap = self.assembler.dofmap
        marks = np.zeros(dofmap.layout.num_local)
        for each, first in self.dirichlet:
            for c, dofs in enumerate(each.dofs(), first):
                marks[dofmap.places[c][dofs]] = 1.0
        marks[dofmap.followers] = 1.0
        dofmap.layout.sum_everywhere(marks)
        self.fixed = np.flatnonzero(marks)
        """Local DoFs, ghosts included, in rising order."""

    def _identified(
        self, space: FunctionSpace, integrals: list[Integral]
    ) -> dict[int, Identification]:
        result: dict[int, Identification] = {}
        known: dict[object, Identification] = {}
        between = {t[0].component for each in integrals if each.measure == "dS" for t in each.terms}
        for c, matches in self.periodic.items():
            if isinstance(scalars := space.scalars[c], VirtualSpace):
                if (key := (scalars, *map(id, matches))) not in known:
                    known[key] = identification(scalars, matches)
                result[c] = known[key]
            elif c in between:
                raise FormError(
                    "Integrals over dS do not reach across periodic sides, so a DG field that has "
                    "them would not be periodic. Give periodicbc the continuous fields alone."
                )
        return result

    def values(self) -> Array:
        """The present value of each of `fixed`."""
        dofmap = self.dofmap
        data = np.zeros(dofmap.layout.num_local)
        for each, first in self.dirichlet:
            for c, (dofs, values) in enumerate(each.data(), first):
                if c not in self.periodic and not self.assembler.has_halo:
                    data[dofmap.places[c][dofs]] = values
                else:
                    self._spread(c, dofs, values, data)
        return data[self.fixed]

    def _spread(self, c: int, dofs: Array, values: Array, data: Array) -> None:
        """Put in the mean of the values that a DoF and its followers get, on whatever ranks."""
        dofmap = self.dofmap
        places, sums = dofmap.places[c], np.zeros((len(data), 2))
        if c in dofmap.turns:
            values = (dofmap.turns[c].T @ np.bincount(dofs, values, len(places)))[dofs]
        is_own = dofs < dofmap.scalars[c].layout.num_owned
        np.add.at(sums, places[dofs[is_own]], np.column_stack([values, np.ones(len(dofs))])[is_own])
        dofmap.layout.sum_everywhere(sums)
        given = np.flatnonzero(sums[:, 1])
        data[given] = sums[given, 0] / sums[given, 1]
