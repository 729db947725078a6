"""The matrix from which a mixed problem's block triangular preconditioner is built."""

import functools

import numpy as np

from vem_petsc.assembly.integrator import Integrator
from vem_petsc.core.arrays import Array
from vem_petsc.forms.fields import Slot
from vem_petsc.forms.integrals import Integral
from vem_petsc.forms.stabilization.law import squared_length
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.linear.products import twin_of

# The shift of a block that only the border makes regular, against its smoothest mode but one.
_SHIFT = 0.1

# The Schur complement lies between the mass matrix and its share of the inf-sup constant squared.
_MASS_SHARE = 0.45


class SchurMatrix:
    """The Jacobian, with each constraint's block replaced by nearly its Schur complement.

    A pressure's gains the mass matrix over the viscosity, or the shear modulus. The border's gains
    C D⁻¹ B for its rows C and columns B, where D is what the other blocks are for a constant.
    """

    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian, self.matrix = jacobian, twin_of(jacobian.system.matrix)

    @functools.cached_property
    def _masses(self) -> list[Integrator]:
        system, integrals = self._jacobian.system, []
        for zone in system.equation.zones:
            for saddle in zone.saddles:
                q, scalars = saddle.pressure.first, saddle.pressure.scalars
                compliance = next(iter(saddle.compliances.values()))
                mass = Integral(
                    "dx", zone.cells, 2 * scalars.degree, {(Slot(q), Slot(q)): compliance}
                )
                if scalars.family == "VEM":
                    mass.weights[q, q] = compliance * squared_length(scalars)
                integrals.append(mass)
        return system.assembler.integrators(integrals, 2)

    def update(self, is_split: bool) -> None:
        """Collective. Unless `is_split`, it is the Jacobian itself."""
        matrix, original = self.matrix, self._jacobian.system.matrix
        matrix.entries[:] = matrix.coupling.entries[:] = 0.0
        if is_split:
            diagonal = self.put_additions()
            matrix.set_diagonal(matrix.diagonal() + diagonal)
        matrix.own.entries[:] += original.own.entries
        matrix.coupling.entries[:] += original.coupling.entries

    def put_additions(self) -> Array:
        """Collective. Into a matrix of zeros, what the pressures gain. Gives a diagonal's gain."""
        jacobian, matrix = self._jacobian, self.matrix
        system, fields = jacobian.system, jacobian.fields
        if fields.pressures:
            with np.errstate(all="ignore"):
                system.assembler.add_to_matrix(self._masses, matrix)
            matrix.finish()
            factors = jacobian.scaled(np.full(len(fields.of_dofs), system.sign * _MASS_SHARE))
            factors[system.own_fixed] = 0.0
            for dofs in (fields.dofs[i] for i in fields.pressures):
                for (offsets, _), entries in (matrix.own, matrix.coupling):
                    ends = offsets[dofs.start : dofs.stop + 1]
                    entries[ends[0] : ends[-1]] *= np.repeat(factors[dofs], np.diff(ends))
        return self._for_border() if fields.border else np.zeros(len(fields.of_dofs))

    def _for_border(self) -> Array:
        jacobian, original = self._jacobian, self._jacobian.system.matrix.diagonal()
        fields, rows, mesh = jacobian.fields, jacobian.rows, jacobian.fields.mesh
        for dofs in (fields.dofs[i] for i in fields.pressures):
            original[dofs] += self.matrix.diagonal(dofs)
        diagonal = original.copy()
        is_border = np.isin(fields.of_dofs, fields.border)
        is_shifted = jacobian.couplings[:, fields.border].any(axis=1)
        is_shifted[fields.constraints] = False
        shifts = fields.spread(_SHIFT * mesh.num_cells ** (-2 / mesh.dim) * is_shifted) * diagonal
        smooth = np.where(shifts == 0, diagonal, shifts)
        inverse = np.divide(1, smooth, np.zeros_like(smooth), where=~is_border & (smooth != 0))
        diagonal += shifts
        for unit in fields.border_units():
            diagonal -= unit * rows.times(inverse * rows.times(unit))
        diagonal[is_border & (diagonal == 0)] = 1.0
        return diagonal - original
