"""What a matrix depends on that can change, and how far it has changed."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from vem_petsc.core.arrays import Array
from vem_petsc.forms.fields import Component, Dofs, Selected
from vem_petsc.forms.integrals import Integral, leaves_of
from vem_petsc.space.dof_values import scalar_dofs


class Inputs:
    """The constants, cell fields and functions of some integrals, on this rank."""

    def __init__(self, integrals: Iterable[Integral], unknown: Selected) -> None:
        readers: dict[object, tuple[Callable[[], Array], bool]] = {}
        for leaf in leaves_of(integrals):
            if leaf.op in ("constant", "field"):
                name = "value" if leaf.op == "constant" else "values"
                readers[id(leaf.source)] = partial(_copy_of, leaf.source, name), False
            elif isinstance(leaf.source, Dofs):
                z = Component.of(leaf)
                readers[z] = partial(scalar_dofs, z), unknown.position_of(z) is not None
        self._readers = list(readers.values())
        self._noted: list[Array] = []

    def note(self) -> None:
        """Keep their present values."""
        self._noted.clear()
        self._noted += [read() for read, _ in self._readers]

    def are_within(self, share: float) -> bool:
        """Of the noted values: each by itself, but those of the unknown against their largest."""
        for (read, is_unknown), old in zip(self._readers, self._noted, strict=True):
            sizes = np.abs(old).max(initial=0.0) if is_unknown else np.abs(old)
            if not (np.abs(read() - old) <= share * sizes if share else read() == old).all():
                return False
        return True


def _copy_of(source: object, name: str) -> Array:
    return np.array(getattr(source, name))
