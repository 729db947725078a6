"""The errors and warnings that the package raises."""

from collections.abc import Sequence
from typing import Any


class VemError(Exception):
    """The base of every error that this package raises on purpose."""


class MeshError(VemError):
    """A mesh, or a mesh file, cannot be used."""


class FormError(VemError):
    """A form, an expression or a boundary condition cannot be used."""


class ConvergenceError(VemError):
    """A solve failed. `reason` says why, and `residuals` holds the norm before each step."""

    def __init__(self, reason: str, residuals: Sequence[float] = ()) -> None:
        self.reason = reason
        self.residuals = list(residuals)
        shown = [f"{norm:.2e}" for norm in self.residuals]
        if len(shown) > 10:
            shown = [*shown[:5], "...", *shown[-5:]]
        super().__init__(f"{reason}\nResidual norms: {', '.join(shown)}" if shown else reason)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.reason, self.residuals)


class MeshWarning(UserWarning):
    """A mesh is usable, but may not be what its author meant."""
