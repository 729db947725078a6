"""When an iterate is accurate enough, and how accurate each linear solve must be to get there."""

import functools
import math
from collections.abc import Callable

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.nonlinear.stage import Stage

# Rounding the state alone leaves a residual of about this much of the terms that cancel in it.
_ROUNDING = 2 * float(np.finfo(float).eps)

# The sums in an ill-conditioned cell can leave up to this much, which shows as a stall.
_MOST_ROUNDING = 1e-11
_NO_GAIN = 0.9

# A relative step or error this small that no longer falls is rounding, magnified by the matrix.
_NOISE = 1e-6

# A field that is zero, as a fluid at rest, is judged against this share of what drives it.
# The multiplier of a zero mean, which nobody sees, is judged against all of that.
_AT_REST = 1e-3

# A step that gains this much has hardly changed the Jacobian.
_FAST = 1e-4
# Another step with its matrix gains half as much in theory, and is trusted to gain a quarter.
_CHORD = 4.0
# From this degree on a matrix is so dear that such a step is taken with less to spare.
_HIGH_DEGREE, _FAST_ENOUGH = 4, 1e-3

_FIRST_FORCING = 1e-3
# For a scalar with no boundary data to bring in, the residual is a fair guide to the error.
_PLAIN_FIRST_FORCING = 1e-2
_TIGHTEST_FORCING = 1e-13

# The error falls less than the residual does when boundary data fill the first residual, so the
# last linear solve goes this much further than the residual needs. That is cheaper than a step.
_MARGIN = 0.02
# Nonlinear problems at degree 1 need less, and so does a linear problem's second step, which only
# removes the rounding of its matrix, and any step with no such data.
_SMALL_MARGIN = 0.3


class Accuracy:
    """Of one run. Sizes, steps and errors have an entry for each field. All is collective."""

    def __init__(self, jacobian: Jacobian, stage: Stage, guess: Array) -> None:
        self._jacobian, self._stage = jacobian, stage
        self._norms = jacobian.fields.norms
        self.history: list[Array] = []
        """The norms of the fields' residuals at each iterate."""
        self.step = self._error = np.array([math.inf] * jacobian.fields.count)
        self._guess = guess
        self._is_refining = False
        self.is_lifting = True
        """Whether boundary data fill the first residual."""
        self.is_all_rounding = False
        """Whether the last step has shown that of the residual."""

    @property
    def steps(self) -> int:
        return max(len(self.history) - 1, 0)

    def norm(self, step: int) -> float:
        """That of the residual after this step, with the present weights."""
        return self._jacobian.combined(self.history[step])

    @property
    def yardstick(self) -> Array:
        """The norms that the relative tolerance refers to."""
        return self.history[0] if self._stage.yardstick is None else self._stage.yardstick

    def relative_step(self, state: Array) -> float:
        """The last step over the state, in the field where that is largest."""
        with np.errstate(all="ignore"):
            return float(np.where(self.step == 0, 0.0, self.step / self._sizes(state)).max())

    def is_step_small(self, state: Array) -> bool:
        return self.relative_step(state) <= _NOISE

    def is_at_rounding(self, state: Array, residual: Array) -> bool:
        """Whether a guess is the answer already."""
        errors = self._norms(residual / self._jacobian.row_sizes)
        return bool((errors <= _ROUNDING * self._sizes(state)).all())

    def is_small(self, error: Array, state: Array) -> bool:
        return bool((error <= self._stage.rtol * self._sizes(state)).all())

    def has_converged(self, state: Array, estimate_error: Callable[[], Array]) -> bool:
        """The residual is small, and so is the error that the preconditioner makes of it.

        The residual alone is blind to a soft material beside a stiff one, and its first value is no
        yardstick when the guess is far off, or is the answer already.
        """
        stage, before, norm = self._stage, self.norm(-2), self.norm(-1)
        if stage.stol and self.relative_step(state) <= stage.stol:
            return True
        terms = self._jacobian.combined(self._jacobian.terms(state))
        is_noise = before / 2 < norm <= _MOST_ROUNDING * terms and self.is_step_small(state)
        is_noise |= self.is_all_rounding
        self._is_refining = norm <= self._target(terms) or is_noise
        if not self._is_refining:
            return False
        previous, error, sizes = self._error, self._norms(estimate_error()), self._sizes(state)
        self._error = error
        is_small = (error <= _NOISE * sizes) | self.is_all_rounding
        is_stuck = is_noise & (_NO_GAIN * previous < error) & is_small
        return bool(np.all((error <= stage.rtol * sizes) | is_stuck))

    def is_one_step_away(self, state: Array) -> bool:
        """Whether the last matrix will end the run, by gaining nearly as much as it last did."""
        if self._stage.method != "newton" or self._stage.drag or not self.steps:
            return False
        before, norm = self.norm(-2), self.norm(-1)
        is_dear = self._jacobian.system.space.degree >= _HIGH_DEGREE
        fast, share = (_FAST_ENOUGH, 1 - _SMALL_MARGIN) if is_dear else (_FAST, _MARGIN)
        return norm < fast * before and _CHORD * norm / before * norm < share * self.target(state)

    def target(self, state: Array) -> float:
        """The residual to reach."""
        return self._target(self._jacobian.combined(self._jacobian.terms(state)))

    def _target(self, terms: float) -> float:
        first = self._jacobian.combined(self.yardstick)
        return max(self._stage.rtol * first, _ROUNDING * terms, self._stage.atol)

    def forcing(self, state: Array) -> float:
        """The linear solver's tolerance: Eisenstat and Walker's, but no finer than is needed."""
        stage, system = self._stage, self._jacobian.system
        norms = [self._jacobian.combined(each) for each in self.history[-2:]]
        is_linear = system.equation.is_linear and stage.bounds is None
        if stage.one_step:
            return max(_FIRST_FORCING**2, stage.rtol)
        if self._is_refining:
            with np.errstate(all="ignore"):
                wanted = np.fmin.reduce(stage.rtol * self._sizes(state) / self._error, initial=1.0)
            return max(_FIRST_FORCING, 0.1 * float(wanted))
        if not norms or not norms[-1]:
            return max(_MARGIN * stage.rtol, _TIGHTEST_FORCING)
        is_plain = not self.is_lifting and self._jacobian.fields.is_scalar
        is_rough = not self.is_lifting or (
            len(norms) > 1 if is_linear else system.space.degree == 1
        )
        margin = _SMALL_MARGIN if is_rough else _MARGIN
        enough = max(margin * self.target(state) / norms[-1], _TIGHTEST_FORCING)
        if is_linear:
            return min(enough, 0.1)
        if is_plain and len(norms) == 1 and stage.bounds is None:
            return min(max(_PLAIN_FIRST_FORCING, enough), 0.1)
        progress = min(norms[-1] / norms[-2], 1.0) if len(norms) > 1 and norms[-2] else 1.0
        expected = 0.5 * progress**2 if stage.method == "newton" else 0.05 * progress
        return min(max(min(expected, _FIRST_FORCING), enough), 0.1)

    def _sizes(self, state: Array) -> Array:
        sizes = np.maximum(self._norms(state), self._least_sizes)
        if len(sizes) == 1:
            return sizes
        driven = self._jacobian.driven(state)
        driven[: len(self._jacobian.system.space.fields)] *= _AT_REST
        return np.maximum(sizes, driven)

    @functools.cached_property
    def _least_sizes(self) -> Array:
        return _NOISE * self._norms(self._guess)
