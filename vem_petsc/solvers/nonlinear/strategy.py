"""From a guess to a solution, by ever more careful means; or to the reason why there is none."""

import contextlib
import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.errors import ConvergenceError
from vem_petsc.solvers.diagnostics.explanation import Evidence, Stall, explain, sign_change
from vem_petsc.solvers.diagnostics.null_space import NullSpace
from vem_petsc.solvers.diagnostics.poles import Poles
from vem_petsc.solvers.engine import Engine
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.nonlinear.iteration import Iteration
from vem_petsc.solvers.nonlinear.stage import Breakdown, LinearBreakdown, Stage
from vem_petsc.solvers.nonlinear.ways import RoundedRoot, Ways
from vem_petsc.solvers.report import Recorder

# A matrix that could not be factorised is shifted by this much, to find out why.
_DIAGNOSTIC_SHIFT = 1e-12

# A state this many times the first step is a root only if its residual has fallen this far.
_IMMENSE, _SURELY_SOLVED = 1e8, 1e-8

_INVERTED = (
    "The only solution that was found turns some cells inside out: det F is negative there. Take a "
    "law whose energy grows without bound as det F falls to zero, such as one with ln(det(F))."
)


class Strategy:
    """Of one solve. Every method is collective."""

    def __init__(
        self,
        jacobian: Jacobian,
        engine: Engine,
        recorder: Recorder,
        null_space: NullSpace,
        poles: Poles,
    ) -> None:
        self._jacobian, self._system, self._engine = jacobian, jacobian.system, engine
        self._recorder, self._null_space, self._poles = recorder, null_space, poles
        self._evidence, self._reach = Evidence(), 0.0
        self._has_begun = self._knows_sign = self._is_inverted = False
        self._first_version = jacobian.version
        self._forbidden: Array | None = None
        self._is_admissible: Callable[[], bool] | None = None
        self._second_best: tuple[Array, str | None] | None = None

    def solve(self, stage: Stage, guess: Array, rounded: RoundedRoot) -> Array:
        is_simple = self._system.equation.is_linear or self._engine.limits().is_prescribed
        ways = Ways(self._jacobian, stage, self._run, self._evidence)
        remaining = ways.in_order(rounded)
        if is_simple:
            remaining = itertools.islice(remaining, 1)
        while way := next(remaining, None):
            was_guarded = self._is_admissible is not None
            try:
                solution = way(guess)
                if self._has_run_away(solution, stage.rtol):
                    raise Breakdown("the solution runs away to infinity")
                return self._checked(guess, solution)
            except Breakdown as breakdown:
                self._evidence.reasons.append(str(breakdown))
                if isinstance(breakdown, LinearBreakdown) and self._engine.is_users_linear_solver():
                    break
                if breakdown.reached is not None and not was_guarded and not is_simple:
                    self._is_beyond_a_pole(guess, breakdown.reached)
                if self._is_admissible and not was_guarded and not is_simple:
                    remaining, self._evidence.stall = ways.in_order(rounded), None
                self._recorder.say(f"Starting again, since {breakdown}")
        if self._second_best is None:
            raise self._error(explain(self._system, stage.method, guess, self._evidence))
        solution, doubt = self._second_best
        if doubt:
            warnings.warn(doubt, stacklevel=4)
        return solution

    def accepts(self, guess: Array, solution: Array) -> bool:
        """Whether a root that was found with the last matrix means something."""
        self._first_version = -1
        try:
            self._checked(guess, solution)
        except Breakdown:
            return False
        return True

    def approach(self, stage: Stage, guess: Array) -> Array:
        """A root if one is close to the guess, or else the best state that was seen."""
        with contextlib.suppress(Breakdown):
            return Ways(self._jacobian, stage, self._run, self._evidence).from_nearby(stage, guess)
        return self._evidence.stall.state if self._evidence.stall else guess

    def _error(self, reason: str) -> ConvergenceError:
        return ConvergenceError(reason, self._recorder.report.residuals)

    def _run(self, stage: Stage, guess: Array) -> Array:
        engine, evidence = self._engine, self._evidence
        if self._is_admissible:
            # Steps along a pole are short.
            stage = replace(stage, is_admissible=self._is_admissible, max_steps=4 * stage.max_steps)
        if not self._knows_sign and np.ndim(stage.offset) == 0:
            stage = replace(stage, may_turn=True)
        while True:
            iteration = Iteration(self._jacobian, stage, guess, self._recorder, engine.near_inverse)
            self._knows_sign |= stage.may_turn
            is_first, self._has_begun = not self._has_begun, True
            if is_first:
                self._require_hold()
            try:
                engine.run(iteration)
                self._note_reach(iteration)
                return iteration.state
            except Breakdown as breakdown:
                self._note_reach(iteration)
                if self._blames_linear_solver(breakdown, iteration) and engine.strengthen():
                    guess = iteration.state if iteration.has_gained else guess
                    self._has_begun = not is_first or iteration.has_gained
                    continue
                if iteration.steps:
                    breakdown.reached = iteration.state
                    evidence.dead_ends = [*evidence.dead_ends[:2], iteration.state]
                    self._note_stall(iteration)
                if iteration.not_a_number is not None:
                    evidence.not_a_number = iteration.not_a_number
                if self._system.equation.is_linear or (is_first and not iteration.steps):
                    evidence.singularity = self._singularity(stage, guess)
                raise

    def _note_reach(self, iteration: Iteration) -> None:
        if not self._reach and not self._system.equation.is_linear:
            self._reach = iteration.reach

    def _has_run_away(self, solution: Array, rtol: float) -> bool:
        """Against the terms of an immense state, any residual passes for rounding."""
        fields, residuals = self._jacobian.fields, self._recorder.report.residuals
        if not self._reach or residuals[-1] <= max(rtol, _SURELY_SOLVED) * residuals[0]:
            return False
        return bool(fields.norms(solution)[fields.order[0]] > _IMMENSE * self._reach)

    def _blames_linear_solver(self, breakdown: Breakdown, iteration: Iteration) -> bool:
        """With an unstable preconditioner, a Krylov method can claim a success that is none."""
        if isinstance(breakdown, LinearBreakdown):
            return True
        is_linear = self._system.equation.is_linear and not iteration.stage.bounds
        is_ours = not self._engine.plan.is_exact and not self._engine.limits().is_prescribed
        return is_linear and is_ours and iteration.steps > 0 and not iteration.has_gained

    def _note_stall(self, iteration: Iteration) -> None:
        accuracy, stage, best = iteration.accuracy, iteration.stage, self._evidence.stall
        if np.ndim(stage.offset) == 0:
            yardstick = best.yardstick if best else accuracy.yardstick
            share = accuracy.norm(-1) / (self._jacobian.combined(yardstick) or math.nan)
            if share < (best.share if best else 1.0):
                self._evidence.stall = Stall(iteration.state, share, yardstick)

    def _require_hold(self) -> None:
        """A term such as u⁴ has no slope at the guess, but may hold the solution all the same."""
        if freedom := self._null_space.freedom():
            fields = self._jacobian.fields
            if self._system.equation.is_linear or not fields.has_value_terms(freedom.field):
                raise self._error(freedom.message)
            self._evidence.freedom = freedom.message
            raise Breakdown("the Jacobian is singular at the guess")

    def _singularity(self, stage: Stage, guess: Array) -> str | None:
        """What makes the matrix at the guess singular, if it is."""
        if self._engine.is_users_linear_solver() and not self._engine.plan.is_exact:
            return None
        iteration = Iteration(self._jacobian, stage, guess, self._recorder, lambda vector: None)
        iteration.weigh(iteration.state, by_field=True)
        self._jacobian.raise_diagonal(_DIAGNOSTIC_SHIFT)
        try:
            if self._engine.factorize():
                return self._null_space.probe(self._engine.near_inverse, 0.1 / _DIAGNOSTIC_SHIFT)
            return None
        finally:
            self._jacobian.discard()

    def _checked(self, guess: Array, solution: Array) -> Array:
        """The discrete equations may have roots that mean nothing."""
        system, null_space, engine = self._system, self._null_space, self._engine
        if self._is_beyond_a_pole(guess, solution):
            if self._is_inverted:
                self._second_best = self._second_best or (solution, _INVERTED)
                raise Breakdown("a cell is inverted at the root that was found")
            raise Breakdown(
                "the only root that was found lies beyond a pole of the equation, where a "
                "denominator has another sign than at the guess"
            )
        if self._evidence.freedom and (freedom := null_space.freedom()):
            raise self._error(freedom.message)
        if null_space.is_worth_probing(engine.plan.is_exact) and (
            message := null_space.probe(engine.near_inverse)
        ):
            raise self._error(message)
        jacobian = self._jacobian
        if jacobian.fields.is_scalar and jacobian.version != self._first_version:
            with self._recorder.stopwatch.phase("assembly"):
                doubt = sign_change(system, solution)
            if doubt:
                self._second_best = self._second_best or (solution, doubt)
                raise Breakdown("the diffusion is negative somewhere at the root that was found")
        return solution

    def _is_beyond_a_pole(self, guess: Array, state: Array) -> bool:
        """If so, no later step may cross one."""
        poles, system = self._poles, self._system
        if not poles:
            return False
        with self._recorder.stopwatch.phase("assembly"):
            signs = poles.signs(state)
            is_on_one_side = not signs.all(axis=1).any()
            is_held = self._jacobian.fields.is_scalar and system.comm.any(len(system.fixed))
            if is_on_one_side and is_held:
                # That is the side of the Dirichlet data.
                return False
            if self._forbidden is None:
                self._forbidden = poles.forbidden(guess)
            forbidden = self._forbidden
            crossed = signs & forbidden
            self._is_inverted = poles.has_inverted(crossed)
            if not self._is_inverted and not (
                crossed.any() and poles.lies_between(guess, state, forbidden)
            ):
                return False
        self._is_admissible = lambda: not np.any(poles.signs() & forbidden)
        return True
