"""A solve that the last factorisation serves by itself, as it does most time steps."""

import math

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.solvers.engine import Engine
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.nonlinear.accuracy import Accuracy
from vem_petsc.solvers.nonlinear.stage import Stage
from vem_petsc.solvers.report import Recorder

# The factors of a far stiffer matrix would make a large error look small. So they are trusted only
# while all that the matrix depends on has changed by less than this share.
_MOST_DRIFT = 0.1

# More corrections than these cost about as much as a new matrix and its factors.
_MOST_CORRECTIONS = 5

# When new factors do not suffice for the very next solve, so many solves go without an attempt.
_PAUSE = 8


class Routine:
    """Corrects the guess with the factors until it passes Newton's own tests. It is collective.

    The corrections count as the linear iterations of one step.
    """

    def __init__(self, jacobian: Jacobian, engine: Engine, recorder: Recorder) -> None:
        self._jacobian, self._engine, self._recorder = jacobian, engine, recorder
        self._system, self._served, self._pause = jacobian.system, -1, 0

    def solve(self, stage: Stage, guess: Array) -> Array | None:
        """None if a full solve is needed. The unknown holds the guess."""
        self._pause -= 1
        if self._pause > 0 or not self._is_promising(stage):
            return None
        with np.errstate(all="ignore"):
            solution = self._corrected(stage, guess)
        if solution is not None:
            self._served = self._jacobian.version
        elif self._served != self._jacobian.version:
            self._pause = _PAUSE
        return solution

    def _is_promising(self, stage: Stage) -> bool:
        jacobian, engine = self._jacobian, self._engine
        is_plain = stage.method == "newton" and not stage.bounds and not stage.one_step
        if engine.is_steered or not (
            is_plain and engine.plan.has_factors and jacobian.weights.all()
        ):
            return False
        if self._system.equation.is_linear:
            return jacobian.is_proven and self._system.is_matrix_within(0.0)
        return self._system.is_matrix_within(_MOST_DRIFT) and not engine.limits().is_prescribed

    def _corrected(self, stage: Stage, guess: Array) -> Array | None:
        jacobian, fixed = self._jacobian, self._system.own_fixed
        norms, is_linear = jacobian.fields.norms, self._system.equation.is_linear
        state, accuracy = guess.copy(), Accuracy(jacobian, stage, guess)
        state[fixed] = stage.boundary[: len(fixed)]
        if self._system.is_homogeneous:
            residual = jacobian.times(state) + self._system.data(stage.boundary)
            residual[fixed] = 0.0
        else:
            residual = self._residual(state)
        history = accuracy.history = [norms(residual)]
        norm, target = accuracy.norm(0), accuracy.target(state)
        if norm <= stage.atol or (norm <= target and accuracy.is_at_rounding(state, residual)):
            return self._noted(stage, history, state)
        for left in reversed(range(_MOST_CORRECTIONS + 1)):
            step = self._engine.near_inverse(jacobian.scaled(residual))
            if step is None:
                break
            step[fixed] = 0.0
            if norm <= target and accuracy.steps and accuracy.is_small(norms(step), state):
                return self._noted(stage, history, state)
            state -= step
            residual = residual - jacobian.times(step) if is_linear else self._residual(state)
            history.append(norms(residual))
            before, norm = norm, accuracy.norm(-1)
            if is_linear:
                # A matrix that has solved the equation before needs no estimate of the error.
                return self._noted(stage, history, state) if norm <= target else None
            if not (
                norm <= target or (norm < before and norm * (norm / before) ** (left - 1) <= target)
            ):
                break
        return None

    def _residual(self, state: Array) -> Array:
        with self._recorder.stopwatch.phase("assembly"):
            return self._system.residual(state)

    def _noted(self, stage: Stage, history: list[Array], state: Array) -> Array:
        self._engine.plan.iterations += len(history) - 1
        for steps, norms in enumerate([history[0], *history[1:][-1:]]):
            self._recorder.note(stage.method, math.hypot(*norms), steps)
        return state
