"""One problem's entries in PETSc's options database, under a prefix of their own."""

import itertools
import weakref
from collections.abc import Iterable
from typing import Any

_prefixes = (f"vem{number}_" for number in itertools.count())


class Options:
    """PETSc reads some options only when it first needs them, so they stay as long as this does."""

    def __init__(self, petsc: Any, users: dict[str, Any]) -> None:
        self.users, self.prefix = users, next(_prefixes)
        self._database = petsc.Options(self.prefix)
        self._names: set[str] = set()
        self.clear = weakref.finalize(self, _remove, self._database, self._names)
        self.clear.atexit = False
        self.insist(users)

    def insist(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._database[name] = value
            self._names.add(name)

    def suggest(self, options: dict[str, Any]) -> None:
        """Set those that the user has not."""
        self.insist({name: value for name, value in options.items() if name not in self.users})

    def withdraw(self, names: Iterable[str]) -> None:
        """Take suggestions back."""
        _remove(self._database, set(names) - self.users.keys())


def _remove(database: Any, names: set[str]) -> None:
    for name in names:
        database.delValue(name)
