"""A user's scripts, with default settings and the names that the first release has too."""

import math
import os
import tempfile

import numpy as np
import problem
import ufl
from common import fastest, peak_bytes, serve, timing
from meshes import load

import vem_petsc as vem


def solved(mesh, degree):
    result = {"package": os.path.dirname(vem.__file__), "cells": mesh.num_cells}
    with timing(result, "seconds"):
        space, exact = vem.functionspace(mesh, degree), problem.exact_solution(mesh, "paper")
        u, v = vem.Function(space), ufl.TestFunction(space)
        F = (ufl.inner(problem.flux(u), ufl.grad(v)) + ufl.div(problem.flux(exact)) * v) * ufl.dx
        report = vem.solve(F == 0, u, [vem.dirichletbc(space, 0.0)])
    with timing(result, "norm seconds"):
        result |= {norm: vem.errornorm(exact, u, norm) for norm in ("L2", "H1")}
    result["relative error"] = result["L2"] * math.sqrt(30.0**mesh.dim)
    return result | report.timings | {"peak bytes": peak_bytes()}


def first_result(dim):
    return solved(vem.voronoi_mesh(64, dim=dim), 2)


def solve_and_norms(path, small_path, degree):
    solved(load(small_path), degree)
    return fastest(lambda: solved(load(path), degree))


def drawn(path):
    """Twice, since the first picture builds the projectors, as a solve would have."""
    from matplotlib.image import imread

    mesh, result = load(path), {"package": os.path.dirname(vem.__file__)}
    u = vem.Function(vem.functionspace(mesh, 1))
    u.interpolate(problem.exact_solution(mesh, "sine") + ufl.SpatialCoordinate(mesh)[2])
    with tempfile.TemporaryDirectory() as folder:
        for name in ("first seconds", "seconds"):
            with timing(result, name):
                vem.plot(u, f"{folder}/u.png")
        pixels = imread(f"{folder}/u.png")[..., :3]
    is_coloured = np.ptp(pixels, axis=2) > 0.1
    return result | {"coloured": is_coloured.mean(), "colour": pixels[is_coloured].mean(axis=0)}


def draw(path, small_path):
    drawn(small_path)
    return drawn(path)


if __name__ == "__main__":
    serve(first_result, solve_and_norms, draw)
