"""An integral's terms sorted by the components that they couple, as every block takes them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar, cast

from vem_petsc.core.arrays import Array
from vem_petsc.element.elements import Elements
from vem_petsc.forms.expression.calculus import separate
from vem_petsc.forms.expression.graph import Node, walk
from vem_petsc.forms.fields import Axes, Component, Slot
from vem_petsc.forms.integrals import Integral
from vem_petsc.space.mesh_geometry import Sides
from vem_petsc.space.scalar.families import ScalarSpace

T = TypeVar("T")


class Part(NamedTuple):
    """A component of the test or the trial function, in the first or second cell of a facet."""

    component: int
    side: int = 0

    @staticmethod
    def of(slot: Slot) -> Part:
        return Part(slot.component, slot.side)


@dataclass
class Group:
    """What an integral has for a part of the test function, and in a matrix one of the trial."""

    parts: tuple[Part, ...]
    terms: dict[tuple[Axes, ...], Node] = field(default_factory=dict)
    weights: dict[Component | None, Node] = field(default_factory=dict)
    """None stands for the trial function."""
    slopes: dict[Component, dict[Axes, Node]] = field(default_factory=dict)
    test_slopes: dict[Component, dict[Axes, Node]] = field(default_factory=dict)
    is_mirrored: bool = False
    """Whether the matrix of the two parts the other way round is its transpose, with no group."""

    @property
    def order(self) -> int:
        """The highest of its derivatives."""
        slopes = [
            axes for each in (*self.slopes.values(), *self.test_slopes.values()) for axes in each
        ]
        return max(map(len, [(0,), *slopes, *(axes for each in self.terms for axes in each)]))


def groups_of(integral: Integral, arity: int) -> list[Group]:
    groups: dict[tuple[Part, ...], Group] = {}

    def group(*parts: Part) -> Group:
        return groups.setdefault(parts, Group(parts))

    for slots, node in integral.terms.items():
        group(*map(Part.of, slots)).terms[tuple(each.axes for each in slots)] = node
    for (a, z), node in integral.weights.items():
        if isinstance(z, int):
            group(Part(a), Part(z)).weights[None] = node
        else:
            group(Part(a)).weights[z] = node
    for (a, z), slopes in integral.slopes.items():
        for slot, node in slopes.items():
            group(Part(a), Part.of(slot)).slopes.setdefault(z, {})[slot.axes] = node
    for (b, z), slopes in integral.test_slopes.items():
        for slot, node in slopes.items():
            group(Part.of(slot), Part(b)).test_slopes.setdefault(z, {})[slot.axes] = node
    for parts in [each for each in groups if arity == 2 and each[0] < each[1]]:
        own, other = groups[parts], groups.get(parts[::-1])
        if other is not None and _is_transpose(own, other):
            own.is_mirrored = True
            del groups[other.parts]
    return list(groups.values())


def _is_transpose(a: Group, b: Group) -> bool:
    same_terms = a.terms == {axes[::-1]: node for axes, node in b.terms.items()}
    return same_terms and (a.weights, a.slopes, a.test_slopes) == (
        b.weights,
        b.test_slopes,
        b.slopes,
    )


def moments_of(
    integral: Integral, groups: list[Group], scalars: Sequence[ScalarSpace]
) -> dict[Node, int]:
    wanted = [(node, 0) for node in integral.terms.values()]
    wanted += [(n.operands[0], 0) for n in walk(integral.nodes()) if n.op == "average"]
    for group in groups:
        degree = sum(scalars[part.component].degree for part in group.parts)
        wanted += [(node, degree - sum(map(len, axes))) for axes, node in group.terms.items()]
    moments: dict[Node, int] = {}
    for node, degree in wanted:
        for varying in separate(node):
            moments[varying] = max(moments.get(varying, 0), degree)
    return moments


class Plan(NamedTuple):
    """What all blocks of an integral share."""

    integral: Integral
    groups: list[Group]
    scalars: Sequence[ScalarSpace]
    """That of each component of the test and trial functions."""
    sides: Sides | None
    second: Array
    """Over dS, the other side of each."""
    tables: Mapping[tuple[ScalarSpace, int], Elements]
    """Over dS, those with the sides of other ranks, by the order of their derivatives."""
    across: dict[Node, Array]
    """Over dS, the present coefficients of the leaves of the second side."""
    moments: dict[Node, int]
    """The factors that vary within a polytope, and the highest degree of their moments."""
    memory: dict[object, Any]

    def kept(self, key: object, make: Callable[..., T], *arguments: Any) -> T:
        """What is the same at each pass. A block's own goes by its first polytope."""
        if key not in self.memory:
            self.memory[key] = make(*arguments)
        return cast(T, self.memory[key])


class Block(Protocol):
    which: Array
    cells: Array

    def totals(self, node: Node) -> Array:
        """The integral over each polytope."""

    def vectors(self) -> Iterator[Array]:
        """For each group, its local vectors one after the other."""

    def matrices(self) -> Iterator[Array]:
        """Likewise its local matrices."""
