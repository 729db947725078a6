"""Tells a root on the guess's side of the equation's poles from one beyond them."""

from collections.abc import Iterator

import numpy as np

from vem_petsc.assembly.integrator import Integrator
from vem_petsc.assembly.system import System
from vem_petsc.core.arrays import Array
from vem_petsc.forms.expression import graph
from vem_petsc.forms.expression.graph import ZERO, Node
from vem_petsc.forms.fields import Selected
from vem_petsc.forms.integrals import Integral
from vem_petsc.solvers.diagnostics.faults import may_be_negative

_BISECTIONS = 40


class Poles:
    """The denominators that depend on the unknown, and after them det F of each deforming solid.

    Every method is collective.
    """

    def __init__(self, system: System) -> None:
        self._system, unknown = system, system.equation.selected
        self._denominators = []
        for each in [] if system.equation.is_linear else system.equation.residual:
            known: dict[Node, set[Node]] = {}
            nodes = {d for node in each.terms.values() for d in _denominators(node, unknown, known)}
            if nodes:
                self._denominators.append(
                    (Integrator(system.space.mesh, each), sorted(nodes, key=lambda node: node.rank))
                )
        self._num_poles = sum(len(nodes) for _, nodes in self._denominators)
        for zone in system.equation.zones:
            for solid in zone.solids.values():
                if solid.volume is not None:
                    volume = Integral("dx", zone.cells, 0, {(): solid.volume})
                    self._denominators.append(
                        (Integrator(system.space.mesh, volume), [solid.volume])
                    )

    def has_inverted(self, signs: Array) -> bool:
        """Whether these rows of `signs` tell of a cell that is turned inside out."""
        return bool(signs[self._num_poles :, 1].any())

    def __bool__(self) -> bool:
        return bool(self._denominators)

    def signs(self, state: Array | None = None, roughly: bool = False) -> Array:
        """For each denominator, whether it is positive anywhere, and whether negative."""
        mesh, found = self._system.space.mesh, []
        if state is not None:
            self._system.set_state(state)
        for integrator, _ in self._denominators:
            integrator.exchange()
        with mesh.comm.agreeing(), np.errstate(all="ignore"):
            for integrator, nodes in self._denominators:
                signs = np.zeros((len(nodes), 2), int)
                for block in integrator.values(nodes, 0 if roughly else integrator.integral.degree):
                    for row, values in zip(signs, block, strict=True):
                        row |= [np.greater(values, 0).any(), np.less(values, 0).any()]
                found.append(signs)
        return mesh.comm.max(np.concatenate(found)) > 0

    def forbidden(self, guess: Array) -> Array:
        """The signs that the guess does not have, where it has the other."""
        signs = self.signs(guess, roughly=True)
        return ~signs & signs[:, ::-1]

    def lies_between(self, guess: Array, state: Array, forbidden: Array) -> bool:
        """Whether the residual blows up on the way, as it does not for sin(u) / u."""
        near, far = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            if (self.signs(guess + middle * (state - guess)) & forbidden).any():
                far = middle
            else:
                near = middle
        with np.errstate(all="ignore"):
            close, before = (
                self._system.comm.max(
                    np.abs(self._system.reactions(guess + t * (state - guess))).max(initial=0.0)
                )
                for t in (near, near * (1 - 1e-4))
            )
        return not close < 10 * before


def _denominators(node: Node, unknown: Selected, known: dict[Node, set[Node]]) -> set[Node]:
    """Those that can change sign, each set to zero where a conditional does not use it."""
    if node in known or not unknown.is_in(node):
        return known.get(node, set())
    below = [_denominators(operand, unknown, known) for operand in node.operands]
    if node.op == "choose":
        found = {graph.choose(node.operands[0], each, ZERO) for each in below[1]}
        found |= {graph.choose(node.operands[0], ZERO, each) for each in below[2]}
    else:
        found = set().union(*below)
    if node.op == "reciprocal":
        found |= {f for f in _factors(node.operands[0]) if unknown.is_in(f) and may_be_negative(f)}
    known[node] = found
    return found


def _factors(node: Node) -> Iterator[Node]:
    if node.op in ("product", "abs") or (node.op == "power" and node.index.is_integer()):
        for operand in node.operands:
            yield from _factors(operand)
    elif node.op != "reciprocal":
        yield node
