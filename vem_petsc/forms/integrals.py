"""A form as integrals: for each, the coefficient of each slot of the test and trial functions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

from vem_petsc.core.arrays import Array
from vem_petsc.forms.expression import graph
from vem_petsc.forms.expression.calculus import (
    derivative,
    frozen_derivative,
    is_affine,
    is_linear,
    split,
    with_zeros,
)
from vem_petsc.forms.expression.graph import ZERO, Node
from vem_petsc.forms.fields import Component, Selected, Slot, function_leaves

K = TypeVar("K")

Measure = Literal["dx", "ds", "dS"]

Slots = tuple[Slot, ...]
"""One slot for each argument of the form: none, (test,) or (test, trial)."""

Slopes = dict[tuple[int, Component], dict[Slot, Node]]


@dataclass(frozen=True, eq=False)
class Integral:
    """S is the stabilisation for a unit coefficient, and v_a component a of the test function."""

    measure: Measure
    where: Array | None
    """This rank's cells or facets; None for all of their kind."""
    degree: int
    terms: dict[Slots, Node]
    at_vertices: bool = False
    """Whether the rule is the cell's vertices, which lumps a mass matrix."""
    weights: dict[tuple[int, Component | int], Node] = field(default_factory=dict)
    """weight × S(z, v_a) for each (a, z), where a number z is a component of the trial function."""
    slopes: Slopes = field(default_factory=dict)
    """slope × (the trial function's mean in that slot) × S(z, v_a) for each (a, z) and slot."""
    test_slopes: Slopes = field(default_factory=dict)
    """The same with the test and the trial function exchanged, as an adjoint has them."""

    def nodes(self) -> list[Node]:
        groups = *self.slopes.values(), *self.test_slopes.values()
        slopes = [node for each in groups for node in each.values()]
        return [*self.terms.values(), *self.weights.values(), *slopes]

    def stabilized_functions(self) -> list[Component]:
        keys = *self.weights, *self.slopes, *self.test_slopes
        return [z for _, z in keys if isinstance(z, Component)]

    def unstabilized(self) -> Integral:
        return replace(self, weights={}, slopes={}, test_slopes={})


def leaves_of(integrals: Iterable[Integral]) -> set[Node]:
    """All that they depend on, with the functions that they stabilise."""
    leaves: set[Node] = set()
    for each in integrals:
        leaves.update(*(node.all_leaves() for node in each.nodes()))
        leaves.update(z.mean() for z in each.stabilized_functions())
    products = [leaf for leaf in leaves if leaf.op == "product of two"]
    return leaves.union(z.mean() for leaf in products for z in leaf.source)


def nonzero(nodes: dict[K, Node]) -> dict[K, Node]:
    return {key: node for key, node in nodes.items() if node is not ZERO}


def accumulate(nodes: dict[K, Node], key: K, node: Node) -> None:
    if node is not ZERO:
        nodes[key] = nodes.get(key, ZERO) + node


def at_means(node: Node) -> Node:
    """The expression with each slot of a function replaced by its mean over the cell."""
    return graph.substitute(
        node,
        lambda leaf: Component.of(leaf).mean(leaf.index.axes) if leaf.op == "function" else leaf,
    )


def applied(bilinear: Integral, u: Selected) -> Integral:
    """The residual that a bilinear integral gives with u as its trial function."""
    terms: dict[Slots, Node] = {}
    weights: dict[tuple[int, Component | int], Node] = {}
    for (test, trial), node in bilinear.terms.items():
        accumulate(terms, (test,), node * u.component(trial.component).leaf(trial.axes, trial.side))
    for (a, b), weight in bilinear.weights.items():
        assert isinstance(b, int)
        accumulate(weights, (a, u.component(b)), weight)
    for (a, z), slopes in bilinear.slopes.items():
        for slot, slope in slopes.items():
            accumulate(weights, (a, z), slope * u.component(slot.component).mean(slot.axes))
    for (b, z), slopes in bilinear.test_slopes.items():
        product = graph.leaf("product of two", 0, (z, u.component(b)))
        for slot, slope in slopes.items():
            accumulate(terms, (slot,), slope * product / graph.leaf("volume", 0, index=Slot(0)))
    return replace(bilinear.unstabilized(), terms=terms, weights=weights)


def transposed(bilinear: Integral) -> Integral:
    return replace(
        bilinear,
        terms={slots[::-1]: node for slots, node in bilinear.terms.items()},
        weights={(b, a): node for (a, b), node in bilinear.weights.items() if isinstance(b, int)},
        slopes=bilinear.test_slopes,
        test_slopes=bilinear.slopes,
    )


def split_by_unknown(residual: Integral, u: Selected) -> tuple[Integral, Integral]:
    """The part of a residual that changes with u, and the part that can be assembled once."""

    def changes(leaf: Node) -> bool:
        return leaf.op == "product of two" or u.slot_of(leaf) is not None

    parts = {slots: split(node, changes) for slots, node in residual.terms.items()}
    changing = {
        (a, z): node
        for (a, z), node in residual.weights.items()
        if _trial_component(z, u) is not None or u.is_in(node)
    }
    fixed = {key: node for key, node in residual.weights.items() if key not in changing}
    return (
        replace(residual, terms=nonzero({s: p[0] for s, p in parts.items()}), weights=changing),
        replace(residual, terms=nonzero({s: p[1] for s, p in parts.items()}), weights=fixed),
    )


def is_homogeneous(residual: Integral, u: Selected) -> bool:
    """Whether it is linear in u, with no part that is free of it."""
    own = frozenset(leaf for leaf in leaves_of([residual]) if u.slot_of(leaf) is not None)
    return all(is_linear(node, own) for node in residual.terms.values()) and all(
        _trial_component(z, u) is not None and not u.is_in(weight)
        for (_, z), weight in residual.weights.items()
    )


def newton_matrix(residual: Integral, u: Selected) -> Integral:
    """The exact derivative of a residual, that of the stabilisation's weights included."""
    terms: dict[Slots, Node] = {
        (test, trial): slope
        for (test,), node in residual.terms.items()
        for trial, slope in _slopes(node, u).items()
    }
    slopes = {
        (a, z): each
        for (a, z), weight in residual.weights.items()
        if isinstance(z, Component) and (each := _slopes(weight, u))
    }
    return replace(residual, terms=terms, weights=_own_weights(residual, u), slopes=slopes)


def _slopes(node: Node, u: Selected) -> dict[Slot, Node]:
    """A term has means only if it is constant in the cell, where a slot stands for its mean."""
    slopes: dict[Slot, Node] = {}
    for leaf in function_leaves(node):
        if (slot := u.slot_of(leaf)) is not None:
            accumulate(slopes, slot, derivative(node, leaf))
    return slopes


def _own_weights(residual: Integral, u: Selected) -> dict[tuple[int, Component | int], Node]:
    return {
        (a, b): weight
        for (a, z), weight in residual.weights.items()
        if (b := _trial_component(z, u)) is not None
    }


def _trial_component(z: Component | int, u: Selected) -> int | None:
    return u.position_of(z) if isinstance(z, Component) else None


def picard_matrix(residual: Integral, u: Selected) -> Integral:
    """u frozen in the coefficients of its derivatives.

    Reaction and boundary terms keep their slope in u, and so does a flux that is linear in u, as
    that of a pressure is. The weights stay the residual's: smaller ones can make it diverge.
    """
    terms: dict[Slots, Node] = {}
    for (test,), node in residual.terms.items():
        slots = {
            leaf: slot
            for leaf in function_leaves(node)
            if leaf.op == "function" and (slot := u.slot_of(leaf)) is not None
        }
        derivatives = frozenset(leaf for leaf, slot in slots.items() if slot.axes)
        for leaf, trial in slots.items():
            if trial.axes:
                terms[test, trial] = frozen_derivative(node, leaf, derivatives)
                continue
            slope = derivative(node, leaf)
            if is_affine(slope, derivatives):
                slope = with_zeros(slope, derivatives)
            is_own = test.component == trial.component
            if not (test.axes and is_own and u.is_in(slope)):
                terms[test, trial] = slope
    return replace(residual, terms=nonzero(terms), weights=_own_weights(residual, u))
