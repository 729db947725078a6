"""Options of the form `REGION=EXPR`, and the cells or boundary facets that each one covers."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.cli.parser import parse_condition
from vem_petsc.errors import FormError
from vem_petsc.mesh.selection import select_cells, select_facets

_ASSIGNMENT = re.compile(r"(?<![<>])=")


class Setting(NamedTuple):
    """One use of an option. With no region it applies wherever no other does."""

    option: str
    text: str
    region: str | None
    value: str | None

    @classmethod
    def of(cls, option: str, text: str) -> "Setting":
        """
        >>> Setting.of("--kappa", "x <= 0.5 = if(u >= 1, 2, 3)")[2:]
        ('x <= 0.5', 'if(u >= 1, 2, 3)')
        """
        *region, value = (part.strip() for part in _ASSIGNMENT.split(text, maxsplit=1))
        return cls(option, text, region[0] if region else None, value)

    def __str__(self) -> str:
        return f'{self.option} "{self.text if len(self.text) < 60 else self.text[:56] + "..."}"'

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this option in the errors raised inside."""
        try:
            yield
        except FormError as error:
            raise FormError(f"{self}: {error}") from None


class Cover:
    """Shares the cells, or the boundary facets, among settings, each to at most one."""

    def __init__(self, mesh: Any, settings: Sequence[Setting], boundary: bool) -> None:
        self._mesh = mesh
        self._boundary = boundary
        self._items = "boundary facets" if boundary else "cells"
        self._settings = settings
        self._owners = np.full(len(self._select(None)), -1)
        self.parts: list[tuple[Setting, Any]] = []
        """Each setting that covers something, with its `where` for the library."""

        for index, setting in enumerate(settings):
            if setting.region is not None:
                self._claim(index)
        self.num_left = int(mesh.comm.sum(np.count_nonzero(self._owners < 0)))
        defaults = [setting for setting in settings if setting.region is None]
        if len(defaults) > 1:
            raise FormError(
                f"{defaults[0]} and {defaults[1]} are for the same {self._items}. "
                "Give one a region, as in REGION=EXPR."
            )
        if defaults and self.num_left:
            # First, so that a named region's value wins at the vertices between them.
            self.parts.insert(0, (defaults[0], self._rest() if self.parts else None))
            self.num_left = 0

    def regions_left(self) -> list[str]:
        """The named cell regions that are not wholly covered."""
        mesh = self._mesh
        names = [name for name, region in mesh.regions.items() if region.dim == mesh.dim]
        return [
            name for name in names if mesh.comm.any((self._owners[self._select(name)] < 0).any())
        ]

    def _claim(self, index: int) -> None:
        setting = self._settings[index]
        with setting.blamed():
            where = where_of(self._mesh, str(setting.region))
            chosen = self._select(where)
        rival = self._mesh.comm.max(self._owners[chosen].max(initial=-1))
        if rival >= 0:
            count = self._mesh.comm.sum(np.count_nonzero(self._owners[chosen] == rival))
            raise FormError(
                f"{self._settings[rival]} and {setting} share {count} {self._items}. "
                "Give each region once, and no regions that overlap."
            )
        self._owners[chosen] = index
        self.parts.append((setting, where))

    def _select(self, where: Any) -> Array:
        """Positions among this rank's cells or boundary facets."""
        part, comm = self._mesh.part, self._mesh.comm
        if self._boundary:
            return np.searchsorted(part.boundary_facets, select_facets(part, comm, where))
        return np.arange(part.num_cells) if where is None else select_cells(part, comm, where)

    def _rest(self) -> Any:
        """A predicate for what is left. It is asked cell by cell, or corner by corner of facets."""
        part, left = self._mesh.part, self._owners < 0
        if self._boundary:
            left = np.repeat(left, part.facets.sizes()[part.boundary_facets])
        return lambda x: left


def where_of(mesh: Any, text: str) -> Any:
    """A name, a tag, a list of those with commas between, or a comparison such as `x < 0.5`."""
    if text in mesh.regions:
        return text
    if "<" in text or ">" in text:
        axes = "xyz"[: mesh.dim]
        condition = parse_condition(text, tuple(axes))

        def predicate(x: Array) -> Any:
            return condition.numeric(dict(zip(axes, x, strict=True)))

        predicate.__name__ = text
        return predicate
    items = [item.strip() for item in text.split(",")]
    return [int(item) if item.isdecimal() and item not in mesh.regions else item for item in items]
