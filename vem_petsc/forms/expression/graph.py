"""Scalar expressions as a graph in which equal subexpressions are one node."""

from __future__ import annotations

import functools
import math
import operator
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

NOT_POLYNOMIAL = math.inf

_RANK = operator.attrgetter("rank")


class Node:
    """An operation on other nodes, or a leaf. Make them with the functions of this module.

    `degree` is the polynomial degree in x within a cell, so that 0 means one value for each cell.
    A leaf's `source` is the UFL object that it stands for, and its `index` the component.
    """

    __slots__ = (
        "__weakref__",
        "degree",
        "index",
        "leaves",
        "op",
        "operands",
        "parts",
        "rank",
        "source",
    )

    op: str
    operands: tuple[Node, ...]
    source: Any
    index: Any
    degree: float
    leaves: frozenset[Node]
    """The leaves below this node; empty for a leaf itself, which would make a cycle."""
    parts: dict[Node, Node] | None
    """What `calculus.separate` made of this node, which every block of cells asks for."""
    rank: int
    """Orders the operands of sums and products, in the same way on every rank."""

    def all_leaves(self) -> frozenset[Node]:
        return self.leaves if self.operands or self.op == "number" else frozenset([self])

    def __add__(self, other: Node | float) -> Node:
        return add([self, _as_node(other)])

    def __sub__(self, other: Node | float) -> Node:
        return self + -_as_node(other)

    def __mul__(self, other: Node | float) -> Node:
        return multiply([self, _as_node(other)])

    def __neg__(self) -> Node:
        return self * -1.0

    def __truediv__(self, other: Node | float) -> Node:
        return self * power(_as_node(other), -1.0)


_nodes: weakref.WeakValueDictionary[Any, Node] = weakref.WeakValueDictionary()


def _node(
    op: str, operands: tuple[Node, ...], degree: float, source: Any = None, index: Any = None
) -> Node:
    key = op, tuple(map(id, operands)), degree, id(source), index
    if (node := _nodes.get(key)) is None:
        node = _nodes[key] = Node()
        node.op, node.operands, node.degree = op, operands, degree
        node.source, node.index, node.parts = source, index, None
        node.leaves = frozenset().union(*[operand.all_leaves() for operand in operands])
        # The hash of whole numbers is the same in every process, unlike that of text.
        node.rank = hash((_checksum(op, index), *[each.rank for each in operands]))
    return node


@functools.lru_cache(1024, typed=True)
def _checksum(op: str, index: Any) -> int:
    return zlib.crc32(repr((op, index)).encode())


def number(value: float) -> Node:
    """A literal; its value is the node's `index`."""
    return _node("number", (), 0, index=float(value))


ZERO, ONE = number(0.0), number(1.0)


def _as_node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else number(value)


def leaf(op: str, degree: float, source: Any = None, index: Any = None) -> Node:
    return _node(op, (), degree, source, index)


def _gathered(op: str, items: Iterable[Node]) -> tuple[list[float], list[Node]]:
    numbers, others = [], []
    for item in items:
        for each in item.operands if item.op == op else (item,):
            if each.op == "number":
                numbers.append(each.index)
            else:
                others.append(each)
    others.sort(key=_RANK)
    return numbers, others


def add(terms: Iterable[Node]) -> Node:
    numbers, others = _gathered("sum", terms)
    if sum(numbers) != 0 or not others:
        others.insert(0, number(sum(numbers)))
    if len(others) == 1:
        return others[0]
    return _node("sum", tuple(others), max([each.degree for each in others]))


def multiply(factors: Iterable[Node]) -> Node:
    numbers, others = _gathered("product", factors)
    if math.prod(numbers) == 0:
        return ZERO
    if math.prod(numbers) != 1 or not others:
        others.insert(0, number(math.prod(numbers)))
    if len(others) == 1:
        return others[0]
    return _node("product", tuple(others), sum([each.degree for each in others]))


def power(base: Node, exponent: float) -> Node:
    """A power with a literal exponent, which is the node's `index`."""
    if exponent in (0, 1):
        return base if exponent else ONE
    if not float(exponent).is_integer():
        return _node("power", (base,), base.degree and NOT_POLYNOMIAL, index=exponent)
    if base.op == "number" and base.index != 0 and exponent == -1:
        return number(1 / base.index)
    if base.op == "power" and float(base.index).is_integer():
        return power(base.operands[0], base.index * exponent)
    if exponent < 0:
        return power(call("reciprocal", base), -exponent)
    return _node("power", (base,), base.degree * exponent, index=float(exponent))


def call(name: str, *operands: Node, source: Any = None, index: Any = None) -> Node:
    """A function of `evaluation.FUNCTIONS`, or a table."""
    varies = any(operand.degree for operand in operands)
    return _node(name, operands, NOT_POLYNOMIAL if varies else 0, source, index)


def choose(condition: Node, if_true: Node, if_false: Node) -> Node:
    if if_true is if_false:
        return if_true
    degree = NOT_POLYNOMIAL if condition.degree else max(if_true.degree, if_false.degree)
    return _node("choose", (condition, if_true, if_false), degree)


def average(node: Node) -> Node:
    """The mean over the cell."""
    return _node("average", (node,), 0) if node.degree else node


def walk(roots: Iterable[Node]) -> Iterator[Node]:
    """These nodes and all below them, each once."""
    seen, waiting = set(), list(roots)
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting.extend(node.operands)
            yield node


def substitute(root: Node, replacement: Callable[[Node], Node]) -> Node:
    """The same expression, with `replacement(leaf)` for each leaf."""
    done = {each: replacement(each) for each in root.all_leaves()}

    def visit(node: Node) -> Node:
        if node not in done:
            operands = tuple(map(visit, node.operands))
            done[node] = node if operands == node.operands else _rebuild(node, list(operands))
        return done[node]

    return visit(root)


def _rebuild(node: Node, operands: list[Node]) -> Node:
    match node.op:
        case "average":
            return average(operands[0])
        case "sum":
            return add(operands)
        case "product":
            return multiply(operands)
        case "power":
            return power(operands[0], node.index)
        case "choose":
            return choose(*operands)
    return call(node.op, *operands, source=node.source, index=node.index)
