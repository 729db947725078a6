"""Polygons on plain axes."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.tri import Triangulation

from vem_petsc.plotting.colours import EDGE_COLOUR, edge_style
from vem_petsc.plotting.surface import Surface

# Edges are drawn this many to a path: one path each is slow, and one for all overflows Agg.
_EDGES_IN_PATH = 2000
_MOST_VECTOR_EDGES = 50_000


def draw_plane(ax: Any, surface: Surface, edges: bool, **colours: Any) -> Any:
    blank = ~np.isfinite(surface.values)[surface.triangles].all(axis=1)
    x, y = surface.points.T
    triangles = Triangulation(x, y, surface.triangles, blank if blank.any() else None)
    artist = ax.tripcolor(triangles, surface.values, shading="gouraud", rasterized=True, **colours)
    size = np.ptp(surface.points, axis=0)
    if edges:
        _draw_edges(ax, surface, size)
    lower, upper = surface.points.min(axis=0), surface.points.max(axis=0)
    margin = 0.004 * size.max()
    ax.set_xlim(lower[0] - margin, upper[0] + margin)
    ax.set_ylim(lower[1] - margin, upper[1] + margin)
    ax.set_aspect("equal")
    ax.spines[:].set_visible(False)
    return artist


def _draw_edges(ax: Any, surface: Surface, size: Any) -> None:
    ends = surface.edges
    points_per_length = (ax.bbox.size / size).min() * 72 / ax.figure.dpi
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    width, opacity = edge_style(1.5 * lengths.mean() * points_per_length)
    broken = np.pad(ends, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)
    paths = np.split(broken, range(3 * _EDGES_IN_PATH, len(broken), 3 * _EDGES_IN_PATH))
    lines = LineCollection(paths, colors=EDGE_COLOUR, linewidths=width, alpha=opacity)
    lines.set(capstyle="round", snap=False, rasterized=len(ends) > _MOST_VECTOR_EDGES)
    ax.add_collection(lines, autolim=False)
