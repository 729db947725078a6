"""This package's side of the scalar benchmarks."""

import math

import problem
import ufl
from common import coarsest, fastest, forget_peak, peak_bytes, serve, timing
from meshes import load

import vem_petsc as vem
from vem_petsc.assembly.integrator import Integrator
from vem_petsc.core.parallel.communicator import world
from vem_petsc.forms.compiler import compile_form


def laplace(space):
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    return ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx


def paper(mesh, degree, solution="paper"):
    space, exact = vem.functionspace(mesh, degree), problem.exact_solution(mesh, solution)
    u = vem.Function(space)
    operator, source = problem.forms(u, ufl.TestFunction(space), exact, degree)
    bcs = [vem.dirichletbc(space, 0.0)]
    return vem.NonlinearProblem(operator - source, u, bcs, rtol=problem.RTOL), exact


def outcome(u, exact, report, solution):
    mesh, space = u.function_space.mesh, u.function_space
    error = vem.errornorm(exact, u, degree=problem.error_degree(space.degree))
    size = math.sqrt(30.0**-mesh.dim if solution == "paper" else 2.0**-mesh.dim / 4)
    return report.timings | {
        "steps": report.iterations,
        "iterations": report.linear_iterations,
        "error": error,
        "relative error": error / size,
        "cells": mesh.num_cells,
        "dofs": space.num_dofs,
    }


def timed(make_mesh, work):
    """The times and each rank's peak memory, and what `work(mesh)` returns."""
    result, comm = {}, world()
    comm.barrier()
    with timing(result, "mesh seconds"):
        mesh = make_mesh()
        comm.barrier()
    with timing(result, "seconds"):
        made = work(mesh)
        comm.barrier()
    result = comm.bcast(result)  # All ranks then repeat a run equally often.
    return result | {"peak bytes": comm.allgather(peak_bytes())}, made


def solved(make_mesh, degree, solution="paper"):
    def work(mesh):
        equation, exact = paper(mesh, degree, solution)
        return equation.u, exact, equation.solve()

    result, made = timed(make_mesh, work)
    return result | outcome(*made, solution)


def grid(dim, cell, n):
    if cell == "voronoi":
        return vem.voronoi_mesh(n**dim, dim=dim)
    return vem.grid_mesh([n] * dim, cell=cell)


def on_grid(dim, cell, n, degree, solution, with_mesh=False):
    solved(lambda: grid(dim, cell, min(n, 80 if dim == 2 else 12)), degree, solution)
    return fastest(lambda: _on_grid(dim, cell, n, degree, solution, with_mesh))


def _on_grid(dim, cell, n, degree, solution, with_mesh):
    result = solved(lambda: grid(dim, cell, n), degree, solution)
    return result | {"seconds": result["seconds"] + with_mesh * result["mesh seconds"]}


def search(dim, cell, degree, solution, target, most_seconds):
    def run(n):
        return _on_grid(dim, cell, n, degree, solution, with_mesh=True)

    return coarsest(run, degree, target, most_seconds)


def weighed(run, path, small_path):
    """The small mesh loads every library and kernel, and is neither timed nor weighed."""
    run(lambda: load(small_path))
    forget_peak()
    imports = world().allgather(peak_bytes())
    result = fastest(lambda: run(lambda: load(path)))
    above = max(peak - base for peak, base in zip(result["peak bytes"], imports, strict=True))
    result |= {"bytes above imports": above, "peak bytes": max(result["peak bytes"])}
    return result if world().rank == 0 else None


def whole_solve(path, small_path, degree):
    return weighed(lambda make_mesh: solved(make_mesh, degree), path, small_path)


def local_matrices(path, degree):
    """A mesh keeps its geometry, so that each pass gets a new one."""

    def locally():
        mesh, result = load(path), {}
        with timing(result, "seconds"):
            with timing(result, "space"):
                space = vem.functionspace(mesh, degree)
                result["local dofs"] = len(space.scalars[0].weights)
            integrator = Integrator(
                mesh, compile_form(laplace(space)).integrals[0], 2, space.scalars
            )
            for _ in integrator.each_block(lambda block: list(block.matrices())):
                pass
        return result

    def globally():
        mesh, result = load(path), {}
        with timing(result, "seconds"):
            space = vem.functionspace(mesh, degree)
            matrix = vem.assemble(laplace(space))
        u, (x, product) = vem.Function(space), matrix.createVecs()
        u.interpolate(ufl.SpatialCoordinate(mesh)[0])
        x.array[:] = u.x.array
        matrix.mult(x, product)
        matrix.destroy()
        return result | {"energies": [x.dot(product)]}

    globally()
    assembled = fastest(globally)
    return fastest(locally) | {"assembled": assembled["seconds"], "energies": assembled["energies"]}


if __name__ == "__main__":
    serve(on_grid, search, whole_solve, local_matrices)
