"""What the mesh layer borrows from PETSc without importing it. The package sets this on import."""

from collections.abc import Callable
from typing import Any

graph_partitioner: Callable[..., Any] = lambda comm, starts, offsets, neighbours: None  # noqa: E731
"""The new rank of each local cell of a distributed graph, or None if there is no partitioner."""
