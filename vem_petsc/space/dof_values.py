"""The DoFs of a function as users see them, and the DoFs of its components as kernels do."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from vem_petsc.core.arrays import Array
from vem_petsc.core.sealed import Sealed
from vem_petsc.core.watched import Watched
from vem_petsc.element.local import Values
from vem_petsc.forms.expression.graph import Node
from vem_petsc.forms.fields import Component, Dofs, Selected
from vem_petsc.space.functionspace import FunctionSpace
from vem_petsc.space.scalar.families import ScalarSpace, VirtualSpace

_SHIFTS = np.add, np.subtract
_EXTREMES = np.minimum, np.maximum, np.fmin, np.fmax


class Vector(Sealed):
    """As in DOLFINx, `array` has this rank's own entries, then copies of other ranks'."""

    def __init__(self, selected: Selected) -> None:
        self._dofs, space = selected.dofs, cast(FunctionSpace, selected.space)
        self._has_moments = any(each.has_moments for each in space.scalars)
        self._places: slice | Array = slice(None)
        if space is not (whole := space_of(self._dofs)):
            self._places = _as_slice(space.places_in(whole, selected.first))

    def __repr__(self) -> str:
        return f"<the DoFs of {self._dofs.name}: {len(self.array)} on this rank>"

    @property
    def array(self) -> Array:
        values = self._dofs.values[self._places]
        if isinstance(self._places, slice) and not self._has_moments:
            return values
        return Watched.of(values, _Habits(self._dofs, self._places, values, self._has_moments))

    @array.setter
    def array(self, values: ArrayLike) -> None:
        self._dofs.values[self._places] = values

    def scatter_forward(self) -> None:
        """Collective. Update the copies from their owners; solving and assembling do so anyway."""
        space_of(self._dofs).layout.update_ghosts(self._dofs.values)


def _as_slice(places: Array) -> slice | Array:
    step = int(places[1] - places[0]) if len(places) > 1 else 1
    if len(places) and step > 0 and np.all(np.diff(places) == step):
        return slice(int(places[0]), int(places[-1]) + 1, step)
    return places


class _Habits:
    """Warns of what is right only for point values, and writes a field's copy back to the whole."""

    def __init__(self, dofs: Dofs, places: slice | Array, values: Array, has_moments: bool) -> None:
        self._dofs, self._places, self._values, self._has_moments = (
            dofs,
            places,
            values,
            has_moments,
        )

    def changed(self) -> None:
        if not isinstance(self._places, slice):
            self._dofs.values[self._places] = self._values

    def used(self, operation: np.ufunc, method: str, operands: Sequence[Any]) -> None:
        numbers, name = [each for each in operands if np.ndim(each) == 0], self._dofs.name
        if operation in _SHIFTS and method == "__call__" and any(numbers):
            habit = f"adding a number to them does not add it to {name}"
            advice = f"{name}.interpolate({name} + number)"
        elif operation in _EXTREMES and method == "reduce":
            habit = f"the least and the greatest of them are not those of {name}"
            advice = f"{name}.min() and {name}.max()"
        elif operation.__name__ in ("clip", "minimum", "maximum", "fmin", "fmax"):
            habit = f"bounding them does not bound {name}"
            advice = f"{name}.interpolate(ufl.max_value({name}, bound)) and its like"
        else:
            return
        if self._has_moments:
            warnings.warn(
                f"At this degree most DoFs of {name} are moments, so {habit}. Use {advice}.",
                stacklevel=3,
            )


def space_of(dofs: Dofs) -> FunctionSpace:
    return cast(FunctionSpace, dofs.space)


def scalars_of(z: Component) -> ScalarSpace:
    return space_of(z.dofs).scalars[z.position]


def values_of(z: Component) -> Values:
    return Values(z.dofs.values, space_of(z.dofs).dofmap.places[z.position])


def scalar_dofs(z: Component) -> Array:
    """A copy of the component's local DoFs, numbered as in its scalar space."""
    array, places = values_of(z)
    return array[places]


def at_vertices(z: Component) -> Array | None:
    """The values at `mesh.part.points`; None if the component has none of its own there."""
    (array, places), scalars = values_of(z), scalars_of(z)
    return array[places[scalars.vertex_dofs]] if isinstance(scalars, VirtualSpace) else None


def functions_in(leaves: Iterable[Node]) -> list[Dofs]:
    """In the same order on every rank."""
    functions = {leaf.source for leaf in leaves if isinstance(leaf.source, Dofs)}
    return sorted(functions, key=lambda each: each.count)


def update_ghosts(leaves: Iterable[Node]) -> None:
    """Collective. Users may have set only the entries of a function that their rank owns."""
    refresh(functions_in(leaves))


def refresh(functions: Iterable[Dofs]) -> None:
    """Collective. `update_ghosts` for these."""
    for dofs in functions:
        space, name = space_of(dofs), dofs.name
        space.layout.update_ghosts(dofs.values)
        for i, field in enumerate(space.fields):
            if not field.scalars.has_moments:
                continue
            values = dofs.values[space.dofmap.owned(i)]
            if len(values) > 1 and 0 != values[0] == values[-1] and not np.ptp(values):
                warnings.warn(
                    f"All DoFs of {name} are {values[0]}, but at degree {field.scalars.degree} "
                    f"that is not a constant: most DoFs are moments. For a constant, use "
                    f"{name}.interpolate({values[0]}).",
                    stacklevel=2,
                )
