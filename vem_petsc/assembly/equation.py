"""`F == 0` or `a == L`, as the integrals of a residual and of its matrices."""

import functools
from dataclasses import replace
from typing import Any

import ufl

from vem_petsc.errors import FormError
from vem_petsc.forms.compiler import (
    Term,
    compile_form,
    mesh_and_spaces,
    plain_and_derived,
    residual,
)
from vem_petsc.forms.expression import graph
from vem_petsc.forms.expression.graph import ZERO
from vem_petsc.forms.fields import Space
from vem_petsc.forms.integrals import Integral, applied, leaves_of, newton_matrix, picard_matrix
from vem_petsc.forms.spelling import undone_derivative
from vem_petsc.forms.stabilization.law import Use
from vem_petsc.forms.translation import quote
from vem_petsc.space.function import Function


class Equation:
    """`unknown` is the user's function, or for `a == L` one of its own: `L` may use the user's.

    `a == L` becomes the residual a(u, v) - L(v) before anything is done with it, so that it has
    the same quadrature and stabilisation as when it is written that way.
    """

    def __init__(
        self, equation: ufl.Form | ufl.equation.Equation, u: Function, J: ufl.Form | None = None
    ) -> None:
        if not isinstance(u, Function):
            raise FormError(f"The unknown must be a Function, not {quote(u)}.")
        left: Any = equation
        right: Any = 0
        if isinstance(equation, ufl.equation.Equation):
            left, right = equation.lhs, equation.rhs
        self.u = self.unknown = u
        self.space, spaces = u.function_space, _spaces(left, u)
        terms = [Term(each) for each in left.integrals()]
        derived: list[Integral] = []
        if len(spaces) == 2:
            self.unknown = Function(self.space, u.name)
            plain, derived = plain_and_derived(left, spaces)
            terms = [Term(each, (1, self.unknown.selected)) for each in plain]
        if not _is_zero(right):
            if len(_spaces(right, u)) != 1:
                raise FormError(
                    "The right-hand side must have a test function and no trial function."
                )
            terms += [Term(each) for each in (-right).integrals()]
        self.selected = selected = self.unknown.selected
        stabilized = residual(terms, self.space, selected, Use.EQUATION)
        self.zones, self.orientations = stabilized.zones, stabilized.orientations
        own = stabilized.integrals
        self.residual = [*own, *(applied(each, selected) for each in derived)]
        self.newton = _with_terms([newton_matrix(each, selected) for each in own]) + derived
        self._require_every_field()
        self._own, self._derived = own, derived
        self.is_linear = J is None and all(
            selected.slot_of(leaf) is None for leaf in leaves_of(self.newton)
        )
        self.jacobian = self.newton if J is None else self._users_jacobian(J)
        """The matrix of Newton's method, which is `newton` unless the user has given another."""

    @functools.cached_property
    def picard(self) -> list[Integral]:
        return (
            _with_terms([picard_matrix(each, self.selected) for each in self._own]) + self._derived
        )

    def matrix(self, method: str) -> list[Integral]:
        return self.jacobian if method == "newton" else self.picard

    @functools.cached_property
    def constants(self) -> set[int]:
        """The `id` of each that the residual has."""
        return {id(leaf.source) for leaf in leaves_of(self.residual) if leaf.op == "constant"}

    def _require_every_field(self) -> None:
        if not self.newton:
            raise FormError(
                f"The form does not depend on the unknown {self.u}: pass the Function that is in "
                "it, or write `a == L` with a TrialFunction in `a`."
            )
        for role, name in enumerate(("test function", f"unknown {self.u}")):
            present = {slots[role].component for each in self.newton for slots in each.terms}
            for i, field in enumerate(self.space.fields):
                if len(self.space.fields) > 1 and present.isdisjoint(field.components):
                    raise FormError(
                        f"No term couples field {i} of the {name} to the rest, so the system is "
                        "singular. Add its equation, and take the fields by ufl.split and "
                        "ufl.TestFunctions."
                    )

    def _users_jacobian(self, J: ufl.Form) -> list[Integral]:
        """The stabilisation's part comes from the residual: the user cannot write it.

        Where the residual has no weight, J keeps its own, since it may be there to regularise.
        """
        if len(_spaces(J, self.u)) != 2:
            raise FormError("J must have a test and a trial function, as ufl.derivative(F, u) has.")
        given = compile_form(J).integrals
        if any(undone_derivative(each.integrand()) for each in J.integrals()):
            return given
        stabilizing = [replace(each, terms={}) for each in self.newton]
        everywhere = [zone for zone in self.zones if zone.cells is None]
        spare = [
            replace(
                each.unstabilized(),
                weights={
                    (a, b): graph.choose(graph.call("==", zone.weights.get(a, ZERO), ZERO), w, ZERO)
                    for zone in everywhere
                    for (a, b), w in each.weights.items()
                    if a == b
                },
            )
            for each in given
        ]
        return _with_terms([*spare, *stabilizing])


def _spaces(form: ufl.Form, u: Function) -> tuple[Space, ...]:
    spaces = mesh_and_spaces(form)[1]
    if not spaces:
        raise FormError(
            "The form has no test function. For an energy E, solve ufl.derivative(E, u) == 0."
        )
    for name, space in zip(("test", "trial"), spaces, strict=False):
        if space != u.function_space:
            raise FormError(
                f"The {name} function and the unknown {u} must be of the same space, but are of "
                f"{space!r} and of {u.function_space!r}."
            )
    return spaces


def _is_zero(side: object) -> bool:
    if isinstance(side, ufl.Form):
        return all(isinstance(each.integrand(), ufl.classes.Zero) for each in side.integrals())
    return isinstance(side, int | float | ufl.ZeroBaseForm) and bool(side == 0)


def _with_terms(integrals: list[Integral]) -> list[Integral]:
    return [each for each in integrals if each.nodes()]
