"""Expressions as instructions for the kernel of `machine.py`.

NumPy takes each operation through the whole of a block's points, at the speed of the last cache.
The kernel takes a few points through all operations. What it has no instruction for is an input,
which the evaluator finds with NumPy, from operands that an earlier program has left it.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.core.jit.lane_algebra import PANEL
from vem_petsc.core.jit.lanes import WIDTH
from vem_petsc.element.monomials import count, monomials
from vem_petsc.forms.expression import graph, machine
from vem_petsc.forms.expression.evaluation import Evaluator, is_by_multiplying
from vem_petsc.forms.expression.graph import ONE, Node
from vem_petsc.forms.expression.machine import Code, Sweep

# Each input is copied, which a shorter program does not earn back.
_LEAST_OPERATIONS_AN_INPUT = 3

Steps = dict[Node, tuple[int, list[Node]]]


class Polytopes(Protocol):
    """An evaluator whose values per point are in the order of its sweep."""

    known: dict[Node, Any]

    @property
    def sweep(self) -> Sweep: ...

    def value(self, node: Node) -> Any: ...

    def coefficients(self, leaf: Node) -> Array: ...


class Program:
    """It finds the values of `roots`, and the moments of each of `moments` up to its degree.

    On polytopes of dimension `dim` the kernel places the points and evaluates the polynomials
    itself. With no `dim`, those are inputs too, and there are no moments. With `per_cell`, the
    roots have one value in each cell, and the cells take the place of the points.
    """

    def __init__(
        self,
        roots: Iterable[Node],
        moments: Mapping[Node, int] | None = None,
        dim: int = 0,
        per_cell: bool = False,
    ) -> None:
        self._roots, self._dim, moments = [*dict.fromkeys(roots)], dim, moments or {}
        self._per_cell, self._varies = per_cell, _varies_by_cell if per_cell else _varies_by_point
        steps = _steps([*self._roots, *moments], self._varies, dim > 0)
        used = dict.fromkeys([*(each for _, own in steps.values() for each in own), *moments])
        others = [each for each in used if each not in steps]
        self._constants = [n for n in others if (not n.degree if dim else _is_one_number(n))]
        self._inputs = [each for each in others if each not in self._constants]
        self._polynomials = [n for n, (op, _) in steps.items() if op == machine.POLYNOMIAL]
        self._results = [each for each in self._roots if each in steps]
        self._work = sum(
            2 * _LEAST_OPERATIONS_AN_INPUT if op == machine.SINE else max(1, len(own) - 1)
            for op, own in steps.values()
        )
        top = max([1, *moments.values(), *(int(each.degree) for each in self._polynomials)])
        self._table = monomials(dim, top) if dim else None
        self._columns, self._width = {}, 0
        for node, degree in moments.items():
            self._columns[node] = slice(self._width, self._width + count(dim, degree))
            self._width += -(-count(dim, degree) // PANEL) * PANEL
        self._code = self._write(steps, count(dim, top) if dim else 0)
        left = dict.fromkeys([*self._inputs, *self._roots])
        self._left_to_numpy = [n for n in left if n.operands and n not in steps and self._varies(n)]
        self._earlier: dict[tuple[Node, ...], Program] = {}

    def _write(self, steps: Steps, num_monomials: int) -> Code:
        """A row is used again once its value has been read for the last time."""
        last_use = {each: node for node, (_, operands) in steps.items() for each in operands}
        rows = {node: ~c for c, node in enumerate(self._constants)}
        outside = {node: row for row, node in enumerate([*self._inputs, *self._results])}
        weights, weighted, num_rows = num_monomials, num_monomials + 1, num_monomials + 2
        code: list[tuple[int, int, int, int]] = []
        free: list[int] = []

        def new_row(node: Node) -> int:
            nonlocal num_rows
            rows[node] = free.pop() if free else num_rows
            num_rows = max(num_rows, rows[node] + 1)
            return rows[node]

        def read(node: Node) -> int:
            if node not in rows:
                code.append((machine.LOAD, outside[node], new_row(node), 0))
            return rows[node]

        def integrate(node: Node) -> None:
            columns = self._columns[node]
            code.append((machine.MULTIPLY, weighted, read(node), weights))
            code.append((machine.MOMENTS, columns.start, weighted, columns.stop - columns.start))

        for node in self._columns:
            if node not in steps:
                integrate(node)
        column = len(self._constants)
        for node, (operation, operands) in steps.items():
            sources, out = [*map(read, operands)], new_row(node)
            if operation == machine.POLYNOMIAL:
                code.append((operation, out, column, count(self._dim, int(node.degree))))
                column += code[-1][-1]
            elif len(sources) == 1:
                code.append((operation, out, sources[0], int(node.op == "cos")))
            for i, source in enumerate(sources[1:]):
                code.append((operation, out, out if i else sources[0], source))
            if node in outside:
                code.append((machine.STORE, outside[node], out, 0))
            if node in self._columns:
                integrate(node)
            done = {rows[each] for each in operands if last_use[each] is node}
            free += [row for row in done if row >= 0] + [out] * (node not in last_use)
        return Code(np.array(code, np.int64).reshape(-1, 4), num_monomials, num_rows)

    @property
    def is_of_use(self) -> bool:
        """Whether `run` may do anything."""
        return bool(self._left_to_numpy) or self._pays

    @property
    def _pays(self) -> bool:
        return self._work > _LEAST_OPERATIONS_AN_INPUT * len(self._inputs)

    def run(self, evaluator: Evaluator) -> None:
        """With no `dim`, add the roots to what the evaluator knows, unless it is as quick alone."""
        if (earlier := self._before(evaluator.known)) is not None:
            earlier.run(evaluator)
        if not self._pays:
            return
        inputs = [
            *map(evaluator.value if self._per_cell else evaluator.broadcastable, self._inputs)
        ]
        shape = np.broadcast_shapes(*map(np.shape, inputs))
        size = math.prod(shape)
        values = np.empty((len(inputs) + len(self._results), size + -size % WIDTH))
        values[:, size:] = 1.0
        rows = [row[:size].reshape(shape) for row in values]
        for row, given in zip(rows, inputs, strict=False):
            row[...] = given
        constants = np.array([[*map(evaluator.value, self._constants)]], np.float64)
        data = constants, values, np.zeros((1, 0))
        machine.run(self._code, machine.sweep_along(size), None, data)
        evaluator.known.update(zip(self._results, rows[len(inputs) :], strict=True))

    def integrate(self, block: Polytopes) -> dict[Node, Array]:
        """Add the roots to what the block knows, and give the moments: (polytopes, monomials)."""
        if (earlier := self._before(block.known)) is not None:
            earlier.integrate(block)
        if len(self._code.instructions) == 0:
            return {}
        sweep, single = block.sweep, len(self._constants)
        polynomials = [block.coefficients(each) for each in self._polynomials]
        constants = np.empty((len(sweep.which), single + sum(p.shape[1] for p in polynomials)))
        for each in polynomials:
            constants[:, single : (single := single + each.shape[1])] = each
        for c, node in enumerate(self._constants):
            constants[:, c] = block.value(node)
        values = np.empty((len(self._inputs) + len(self._results), sweep.steps[-1] * WIDTH))
        for row, node in zip(values, self._inputs, strict=False):
            row[:] = block.value(node)
        sums = np.empty((len(sweep.which), self._width))
        data = constants, values, sums
        machine.run(self._code, sweep, self._table, data)
        block.known.update(zip(self._results, values[len(self._inputs) :], strict=True))
        return {node: sums[:, columns] for node, columns in self._columns.items()}

    def _before(self, known: Mapping[Node, Any]) -> "Program | None":
        """That of the operands which the evaluator will need."""
        if not self._left_to_numpy:
            return None
        missing = tuple(each for each in self._left_to_numpy if each not in known)
        if missing and missing not in self._earlier:
            operands = [each for node in missing for each in node.operands if self._varies(each)]
            self._earlier[missing] = Program(operands, None, self._dim, self._per_cell)
        return self._earlier.get(missing)


def is_an_input(node: Node) -> bool:
    """Whether it varies within a polytope, and the kernel cannot find it."""
    return bool(node.degree) and _step(node, _varies_by_point, True) is None


def _varies_by_point(node: Node) -> bool:
    return node.degree > 0


def _varies_by_cell(node: Node) -> bool:
    return node.degree == 0 and not _is_one_number(node)


def _is_one_number(node: Node) -> bool:
    return all(leaf.op == "constant" for leaf in node.all_leaves())


def _steps(roots: list[Node], varies: Callable[[Node], bool], has_points: bool) -> Steps:
    """Each node's operation and what that is folded over, operands first."""
    steps: Steps = {}

    def visit(node: Node) -> None:
        if node not in steps and varies(node) and (step := _step(node, varies, has_points)):
            for operand in step[1]:
                visit(operand)
            steps[node] = step

    for root in roots:
        visit(root)
    return steps


def _step(
    node: Node, varies: Callable[[Node], bool], has_points: bool
) -> tuple[int, list[Node]] | None:
    match node.op:
        case "sum" | "product":
            is_sum = node.op == "sum"
            varying = [each for each in node.operands if varies(each)]
            if constant := [each for each in node.operands if not varies(each)]:
                varying.append(graph.add(constant) if is_sum else graph.multiply(constant))
            return machine.ADD if is_sum else machine.MULTIPLY, varying
        case "reciprocal":
            return machine.DIVIDE, [ONE, *node.operands]
        case "power" if is_by_multiplying(node.index):
            return machine.MULTIPLY, [*node.operands] * int(node.index)
        case "sqrt":
            return machine.ROOT, [*node.operands]
        case "sin" | "cos":
            return machine.SINE, [*node.operands]
        case "x" | "function" if has_points:
            return machine.POLYNOMIAL, []
    return None
