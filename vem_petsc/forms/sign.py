"""Tells an equation that was multiplied by -1 from one with a negative coefficient."""

from typing import Any

import ufl.classes as ufl_types
from ufl.algorithms.analysis import extract_type

_PRODUCTS = ufl_types.Product | ufl_types.Division | ufl_types.Inner | ufl_types.Dot
_WRAPPERS = (
    ufl_types.Indexed
    | ufl_types.ComponentTensor
    | ufl_types.IndexSum
    | ufl_types.Conj
    | ufl_types.Variable
)


def has_negated_flux(form: Any) -> bool:
    """Whether every term with ∇v stands behind a minus sign, as in `f v dx - κ ∇u·∇v dx`."""
    return set().union(*(_signs(each.integrand(), False) for each in form.integrals())) == {-1}


def _signs(term: Any, is_energy: bool) -> set[int]:
    """The signs in front of the addends that have ∇v or, in an energy, a gradient of a function."""
    if isinstance(term, ufl_types.Sum):
        return _signs(term.ufl_operands[0], is_energy) | _signs(term.ufl_operands[1], is_energy)
    if isinstance(term, ufl_types.CoefficientDerivative):
        return _signs(term.ufl_operands[0], True)
    if isinstance(term, _WRAPPERS):
        return _signs(term.ufl_operands[0], is_energy)
    if isinstance(term, _PRODUCTS):
        a, b = term.ufl_operands
        return {_literal_sign(b) * sign for sign in _signs(a, is_energy)} | {
            _literal_sign(a) * sign for sign in _signs(b, is_energy)
        }
    wanted = ufl_types.Coefficient if is_energy else ufl_types.Argument
    derivatives = extract_type(term, ufl_types.Derivative)
    return {1} if any(extract_type(each, wanted) for each in derivatives) else set()


def _literal_sign(factor: Any) -> int:
    """UFL writes a minus sign as the integer factor -1."""
    if isinstance(factor, _WRAPPERS):
        return _literal_sign(factor.ufl_operands[0])
    if isinstance(factor, _PRODUCTS):
        return _literal_sign(factor.ufl_operands[0]) * _literal_sign(factor.ufl_operands[1])
    return -1 if isinstance(factor, ufl_types.IntValue) and factor.value() == -1 else 1
