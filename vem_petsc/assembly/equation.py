"""`F == 0` or `a == L`, as the integrals of a residual and of its matrices."""

from dataclasses import replace
from typing import Any

import ufl

from vem_petsc.errors import FormError
from vem_petsc.forms.compiler import CompiledForm, compile_form
from vem_petsc.forms.integrals import Integral, applied, leaves_of, newton_matrix, picard_matrix
from vem_petsc.forms.sign import has_negated_flux
from vem_petsc.forms.translation import quote
from vem_petsc.space.function import Function


class Equation:
    """`unknown` is the user's function, or for `a == L` one of its own: `L` may use the user's."""

    def __init__(self, equation: Any, u: Function, J: Any = None) -> None:
        if not isinstance(u, Function):
            raise FormError(f"The unknown must be a Function, not {quote(u)}.")
        sides = (
            (equation.lhs, equation.rhs)
            if isinstance(equation, ufl.equation.Equation)
            else (equation, 0)
        )
        left, self.unknown, self.space = _compiled(sides[0], u), u, u.function_space
        self.residual = left.integrals
        if left.arity == 2:
            self.unknown = Function(self.space, u.name)
            self.residual = [applied(each, self.unknown) for each in left.integrals]
        if not _is_zero(sides[1]):
            right = _compiled(-sides[1] if isinstance(sides[1], ufl.Form) else sides[1], u)
            if right.arity != 1:
                raise FormError(
                    "The right-hand side must have a test function and no trial function."
                )
            self.residual = [*self.residual, *right.integrals]
        self.newton = _with_terms([newton_matrix(each, self.unknown) for each in self.residual])
        if not self.newton:
            raise FormError(
                f"The form does not depend on the unknown {u}: pass the Function that is in it, "
                "or write `a == L` with a TrialFunction in `a`."
            )
        self.picard = _with_terms([picard_matrix(each, self.unknown) for each in self.residual])
        self.is_linear = J is None and not any(
            leaf.source is self.unknown for leaf in leaves_of(self.newton)
        )
        self.may_be_negated = has_negated_flux(sides[0])
        self.matrices = {
            "newton": self.newton if J is None else self._users_jacobian(J, u),
            "picard": self.picard,
        }

    def _users_jacobian(self, J: Any, u: Function) -> list[Integral]:
        """The slopes of the stabilisation come from the residual: the user cannot write them."""
        given = _compiled(J, u)
        if given.arity != 2:
            raise FormError("J must have a test and a trial function, as ufl.derivative(F, u) has.")
        if any(each.weight_slopes for each in given.integrals):
            return given.integrals
        slopes = [replace(each, terms={}, weights={}) for each in self.newton if each.weight_slopes]
        return [*given.integrals, *slopes]


def _compiled(form: Any, u: Function) -> CompiledForm:
    compiled = compile_form(form)
    if compiled.arity == 0:
        raise FormError(
            "The form has no test function. For an energy E, solve ufl.derivative(E, u) == 0."
        )
    if compiled.space != u.function_space:
        raise FormError(f"The test function and the unknown {u} must be of the same space.")
    return compiled


def _is_zero(side: Any) -> bool:
    if isinstance(side, ufl.Form):
        return all(isinstance(each.integrand(), ufl.classes.Zero) for each in side.integrals())
    return isinstance(side, int | float | ufl.ZeroBaseForm) and bool(side == 0)


def _with_terms(integrals: list[Integral]) -> list[Integral]:
    return [each for each in integrals if each.nodes()]
