"""One run of Newton's or Picard's method, as the decisions that both engines ask for."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.solvers.linear.jacobian import Jacobian, unit_for
from vem_petsc.solvers.nonlinear.accuracy import Accuracy
from vem_petsc.solvers.nonlinear.line_search import Trial, is_good, step_length
from vem_petsc.solvers.nonlinear.rounding import is_rounding
from vem_petsc.solvers.nonlinear.stage import Breakdown, LinearBreakdown, Stage
from vem_petsc.solvers.nonlinear.stalling import Progress
from vem_petsc.solvers.report import Recorder

# Where a law has no slope or none that is finite, the matrix is taken this far away.
_NUDGE = 1e-10

_GOLDEN = (5**0.5 - 1) / 2


class Iteration:
    """Every method is collective, and works on this rank's own DoFs.

    The first step is linearised at the guess itself and carries the boundary data in. A guess with
    those data put on it would have a steep layer, whose projection leaves the range of the data.
    """

    def __init__(
        self,
        jacobian: Jacobian,
        stage: Stage,
        guess: Array,
        recorder: Recorder,
        near_inverse: Callable[[Array], Array | None],
    ) -> None:
        self.jacobian, self.stage, self._recorder = jacobian, stage, recorder
        self._system = system = jacobian.system
        self._fields, self._near_inverse = jacobian.fields, near_inverse
        self.accuracy = Accuracy(jacobian, stage, guess)
        self._progress = Progress(jacobian, stage, self.accuracy)
        self.not_a_number: Array | None = None
        """The last state that was backed out of."""
        self.is_patient = False
        """Whether the residual may stand still for many steps."""
        self._was_damped = self._keeps_matrix = self._is_ours = False

        guess = guess if stage.bounds is None else stage.bounds.clip(guess)
        change = stage.boundary - system.set_state(guess)[system.fixed]
        self._is_lifting = self.accuracy.is_lifting = system.comm.any(change.any())
        sign = system.sign
        self._residual = self._evaluate(guess)
        if not np.isfinite(self._fields.norms(self._residual)).all():
            raise Breakdown("the residual is not finite")
        self._assemble(guess, stage.shift, stage.may_turn)
        self._residual *= sign * system.sign
        self._guess_boundary = guess[system.own_fixed]
        self._lifting = system.lifting(change) if self._is_lifting else 0.0
        self._residual += self._lifting
        self.state = self.with_boundary_data(guess)
        """The latest iterate."""
        self._evaluated_at = self._assembled_at = self.state
        self._first_sizes, self._first_norms = map(self._fields.norms, (self.state, self._residual))
        self._origin = (self.state, self._residual) if jacobian.is_proven else None
        """A state and its residual, from which a product with the matrix gives any other."""

    @property
    def steps(self) -> int:
        return self.accuracy.steps

    @property
    def has_gained(self) -> bool:
        return self.steps > 0 and self.accuracy.norm(-1) < self.accuracy.norm(0)

    @property
    def reach(self) -> float:
        """The leading field's norm at the start plus that of its first step; zero before that."""
        step = self._progress.first_step
        return step and step + self._first_sizes[self._fields.order[0]]

    def with_boundary_data(self, state: Array) -> Array:
        pinned, fixed = state.copy(), self._system.own_fixed
        pinned[fixed] = self.stage.boundary[: len(fixed)]
        return pinned

    def residual(self, state: Array) -> Array:
        if self._differs(state, self._evaluated_at):
            self._evaluated_at, self._residual = state.copy(), self._evaluate_anew(state)
        return self._residual

    def residual_nearby(self, state: Array) -> Array:
        """For finite differences: the function whose Jacobian the present step uses."""
        if not self._is_lifting or self.steps:
            return self.residual(state)
        unlifted = state.copy()
        unlifted[self._system.own_fixed] = self._guess_boundary
        return self._evaluate(unlifted) + self._lifting

    def active(self, state: Array) -> Array | None:
        """The DoFs that a bound holds, or None if there are no bounds."""
        if self.stage.bounds is None:
            return None
        signs = self._fields.spread(self.jacobian.signs)
        return self.stage.bounds.active(state, signs * self.residual(state))

    def linearize(self, state: Array, by_field: bool = True) -> float:
        """Assemble and scale the matrix, and give the relative tolerance for solving with it."""
        if self._differs(state, self._assembled_at):
            self._assembled_at = state.copy() if self._differs(state, self.state) else self.state
            is_telling = self._is_ours and self.steps > self._is_lifting and not self._keeps_matrix
            self._keeps_matrix = is_telling and self.accuracy.is_one_step_away(state)
            if not self._keeps_matrix:
                self._assemble(state, 0.0, may_turn=False)
        self.weigh(state, by_field)
        return self.accuracy.forcing(self.state)

    def weigh(self, state: Array, by_field: bool) -> None:
        self.jacobian.weigh(state, self._unbalanced(state), by_field)

    def residual_unit(self) -> float:
        """1, unless the first residual is so small or large that its square is out of range."""
        return unit_for(self._first_norms.max())

    def right_hand_side(self, state: Array) -> tuple[Array, float]:
        """For the scaled matrix, in units that keep it in range; and that unit."""
        vector = self.jacobian.scaled(self.residual(state))
        unit = unit_for(self._fields.norms(vector).max())
        return (vector if unit == 1 else vector / unit), unit

    def moved(self, state: Array, step: Array) -> Array:
        return state - step if self.stage.bounds is None else self.stage.bounds.clip(state - step)

    def damp(self, state: Array, step: Array) -> None:
        """Shorten the step in place. The next state is `moved(state, step)`."""
        stage, accuracy = self.stage, self.accuracy
        step[self._system.own_fixed] = 0.0
        accuracy.step, self._was_damped = self._fields.norms(step), True
        self._is_ours = True
        if not np.isfinite(accuracy.step).all():
            raise LinearBreakdown("the linear solver gave a step that is not finite")
        self._progress.note_step()
        direction = self._direction(step)
        start, residual = self._trial(state, direction), self.residual(state)

        def probe(length: float) -> Trial:
            moved = self.moved(state, length * step)
            if self._system.comm.any(np.isnan(self.residual(moved)).any()):
                self.not_a_number = self._evaluated_at
            elif stage.is_admissible and not stage.is_admissible():
                return Trial(math.nan, math.nan)
            return self._trial(moved, direction)

        full, is_linear = probe(1.0), self._system.equation.is_linear
        is_level = start.norm / 2 < full.norm < 10 * start.norm
        accuracy.is_all_rounding = is_level and self._is_rounding(state, step, residual)
        if accuracy.is_all_rounding or is_good(start, full):
            return
        is_safe = is_linear or stage.one_step or stage.full_steps or accuracy.is_step_small(state)
        if is_safe and math.isfinite(full.norm):
            return
        if stage.one_step and math.isfinite(probe(1 - _NUDGE).norm):
            step *= 1 - _NUDGE
            return
        if self._is_lifting and not self.steps:
            raise Breakdown(
                "the first step, which brings in the boundary data, raised the residual"
            )
        length, descends = step_length(probe, start, full, stage.full_steps)
        if length is None:
            raise Breakdown("no part of the step lowers the residual")
        if descends and self._fields.count == 1:
            self._progress.note_descent()
        step *= length

    def _is_rounding(self, state: Array, step: Array, residual: Array) -> bool:
        stage, jacobian = self.stage, self.jacobian
        if stage.one_step or stage.drag or stage.bounds or (self._is_lifting and not self.steps):
            return False
        with np.errstate(all="ignore"):
            return is_rounding(
                lambda length: self._evaluate(state - length * step),
                residual,
                lambda vector: jacobian.combined(self._fields.norms(vector)),
            )

    def _direction(self, step: Array) -> Array:
        """The step without its constraints, along which an energy would fall; or else zero."""
        fields, sizes = self._fields, self.accuracy.step
        if fields.count == 1:
            return step / unit_for(sizes[0])
        main = np.ones(fields.count)
        main[fields.constraints] = 0.0
        return step * fields.spread(main * (main.sum() == 1) / unit_for(sizes @ main))

    def _trial(self, state: Array, direction: Array) -> Trial:
        residual = self._unbalanced(state)
        with np.errstate(all="ignore"):
            norm = self.jacobian.combined(self._fields.norms(residual))
            return Trial(norm, self._system.layout.dot(direction, residual))

    def _unbalanced(self, state: Array) -> Array:
        """The residual, less what the bounds take up."""
        active = self.active(state)
        return self.residual(state) if active is None else self.residual(state) * ~active

    def is_finished(self, state: Array) -> bool:
        """Note an iterate. Raises `Breakdown` if there is no hope or no step left."""
        stage, accuracy = self.stage, self.accuracy
        residual = self._unbalanced(state)
        if accuracy.history and not self._was_damped:
            accuracy.step = self._fields.norms(state - self.state)
        self.state, self._was_damped = self._evaluated_at, False
        norm = self._record(self._fields.norms(residual))
        if not math.isfinite(norm):
            raise Breakdown("the residual is not finite")
        if norm <= stage.atol or (self.steps and stage.one_step):
            return True
        if self._has_converged(residual):
            is_plain = (
                stage.method == "newton" and not stage.bounds and not accuracy.is_all_rounding
            )
            if self.steps == 1 and is_plain and self._system.equation.is_linear:
                self.jacobian.note_proof()
            return True
        self._progress.note_contact(self.active(state))
        self._progress.require_steps()
        if not self.is_patient:
            self._progress.require_hope(self.state)
        return False

    def verify(self, state: Array, method: str, steps: int) -> None:
        """Accept the answer of a method that has a test of its own, if the residual agrees."""
        if not self.accuracy.history:
            self._record(self._first_norms)
        self._record(self._fields.norms(self._unbalanced(state)), steps - self.steps)
        self.state = state
        if not self.accuracy.norm(-1) <= self.accuracy.target(state):
            raise Breakdown(f"{method} stopped before the residual had fallen to the tolerance")

    def _record(self, norms: Array, steps: int = 1) -> float:
        norm, history = math.hypot(*norms), self.accuracy.history
        self._recorder.note(self.stage.method, norm, steps if history else 0)
        history.append(norms)
        return norm

    def _has_converged(self, residual: Array) -> bool:
        if not self.steps:
            return not self._is_lifting and self.accuracy.is_at_rounding(self.state, residual)
        return self.accuracy.has_converged(self.state, lambda: self._estimate_error(residual))

    def _estimate_error(self, residual: Array) -> Array:
        vector = self.jacobian.scaled(residual)
        error = self._near_inverse(vector)
        return residual / self.jacobian.row_sizes if error is None else error

    def _differs(self, a: Array, b: Array) -> bool:
        return self._system.comm.any(a is not b and (a != b).any())

    def _evaluate_anew(self, state: Array) -> Array:
        if self._origin is None:
            return self._evaluate(state)
        return self._origin[1] + self.jacobian.times(state - self._origin[0])

    def _drag(self) -> float:
        """It falls with the residual, and varies without a period: a kink can make steps cycle."""
        accuracy, drag = self.accuracy, self.stage.drag
        if not drag or not self.steps:
            return drag
        share = min(accuracy.norm(-1) / accuracy.norm(0), 1.0)
        return float(drag * share * 10 ** (2 * (self.steps * _GOLDEN % 1) - 1))

    def _evaluate(self, state: Array) -> Array:
        with self._recorder.stopwatch.phase("assembly"), np.errstate(all="ignore"):
            return self._system.residual(state) - self.stage.offset

    def _assemble(self, state: Array, shift: float, may_turn: bool) -> None:
        jacobian, fields, method = self.jacobian, self._fields, self.stage.method
        with self._recorder.stopwatch.phase("assembly"), np.errstate(all="ignore"):
            jacobian.assemble(state, method, shift, may_turn, self._drag())
            is_degenerate = jacobian.has_empty_rows or not jacobian.is_finite
            if is_degenerate and not self._system.equation.is_linear:
                sizes = fields.means(state)
                nudge = fields.spread(_NUDGE * np.where(sizes > 0, sizes, fields.box[1]))
                nearby = state + nudge * (fields.one + fields.tilt)
                jacobian.assemble(nearby, method, shift, may_turn, self._drag())
        if not jacobian.is_finite:
            raise Breakdown("the Jacobian is not finite")
        if jacobian.has_empty_rows and self._system.equation.is_linear:
            raise Breakdown("the matrix has a row of zeros")
