"""Says why a solve has failed, from what was seen on the way."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vem_petsc.assembly.system import System
from vem_petsc.core.arrays import Array
from vem_petsc.solvers.diagnostics.faults import (
    cell_coefficients,
    is_surely_positive,
    not_finite,
    not_positive,
)

# Ahead of a front a degenerate coefficient is negative by up to this share of its largest value.
_UNDERSHOOT = 0.04


# A residual that has fallen this far has a root nearby, which the steps could not pin down.
_NEARLY_SOLVED = 1e-3


class Stall(NamedTuple):
    state: Array
    share: float
    """Its residual over the one with the norms `yardstick`, from which the run had started."""
    yardstick: Array


@dataclass(slots=True)
class Evidence:
    reasons: list[str] = field(default_factory=list)
    """Why each way ended."""
    dead_ends: list[Array] = field(default_factory=list)
    stall: Stall | None = None
    """The dead end that has gained the most on the whole problem."""
    not_a_number: Array | None = None
    """The last state that was backed out of."""
    reached: float | None = None
    """The share of the data at which continuation stalled."""
    freedom: str | None = None
    """A constant or a rigid motion that was free at the guess."""
    singularity: str | None = None
    """Another mode that was."""


def explain(system: System, method: str, guess: Array, evidence: Evidence) -> str:
    """Collective."""
    poles = [reason for reason in evidence.reasons if "pole" in reason]
    failure = f"{method.title()}'s method failed: {[*poles, *evidence.reasons][0]}."
    if any(each.degree > 2 and "monomial" in each.signature for each in system.space.scalars):
        failure += ' Monomial moments lose their digits on thin cells: try basis="orthonormal".'
    if fault := _fault(system, method, guess):
        advice = "Correct it, or start from a guess at which it is finite and positive."
        return f"{fault}. {advice} {failure}"
    if singularity := evidence.freedom or evidence.singularity:
        return f"{singularity} {failure}"
    if evidence.stall and evidence.stall.share < _NEARLY_SOLVED:
        failure += (
            f" The residual fell to {evidence.stall.share:.1e} of its first value. If a law has a "
            "jump or an infinite slope, smooth it, take a shorter time step, or accept less with a "
            "larger rtol."
        )
    elif evidence.reached is not None:
        failure += (
            " The problem may have no solution: raising the sources and boundary data in steps "
            f"got no further than {evidence.reached:.1%} of the way from the guess."
        )
    for state in [*evidence.dead_ends, evidence.not_a_number]:
        if state is not None and (fault := _fault(system, method, state)):
            return f"{failure} The steps led out of the coefficients' range. {fault}."
    return failure


def sign_change(system: System, solution: Array) -> str | None:
    """Collective. A warning, if the diffusion of a scalar equation has both signs."""
    if is_surely_positive(system.equation):
        return None
    system.set_state(solution)
    if not system.equation.is_linear:
        totals = cell_coefficients(system.equation).get(((0,), (0,)), np.zeros(0)) * system.sign
        least, most = system.comm.max(np.array([-totals.min(initial=0), totals.max(initial=0)]))
        if least <= _UNDERSHOOT * most:
            return None
    finding = not_positive(system.equation, system.sign, zero_too=False)
    if finding and not_positive(system.equation, -system.sign, zero_too=False):
        return (
            f"The equations were solved, but the diffusion coefficient {finding}, so that the "
            "problem may be ill posed."
        )
    return None


def _fault(system: System, method: str, state: Array) -> str | None:
    """What is wrong with the coefficients at this state."""
    equation, mesh = system.equation, system.space.mesh
    system.set_state(state)
    if finding := not_finite(mesh, equation.residual, equation.unknown):
        return f"A coefficient or source {finding}"
    if finding := not_finite(mesh, equation.matrix(method), equation.unknown):
        return f"The derivative of a coefficient {finding}"
    finding = not_positive(equation, system.sign, zero_too=True)
    return finding and f"The diffusion coefficient {finding}"
