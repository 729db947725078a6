"""The paper's problem in DOLFINx (0.5 or 0.11), as fast as we can make it there."""

import os
from unittest import mock

import numpy as np
import problem
import ufl
from common import best_candidate, coarsest, fastest, serve, timing
from dolfinx import __version__, fem, jit
from dolfinx import mesh as meshes
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

JIT = {
    "cffi_extra_compile_args": ["-O3", "-march=native", "-ffast-math"],
    "cache_dir": os.path.join(os.environ["VEM_BENCH_CACHE"], "dolfinx"),
}
IS_OLD = __version__.startswith("0.5.")
MOST_STEPS = 20
ROUNDING = 2 * np.finfo(float).eps

_kernels, _prefixes = {}, {}


def compiled(form, *key):
    """`fem.form`, with the kernel of the last form of this key.

    A form's signature can differ from mesh to mesh, and the compiler would run on the clock.
    """
    if key not in _kernels:
        _kernels[key] = jit.ffcx_jit(MPI.COMM_WORLD, form, None, JIT)
    with mock.patch.object(jit, "ffcx_jit", lambda *_, **__: _kernels[key]):
        return fem.form(form)


def grid(dim, cell, n):
    """The cells of `vem.grid_mesh`, with the facets that a mesh of ours has from the start."""
    make = meshes.create_unit_square if dim == 2 else meshes.create_unit_cube
    kind, ghosts = getattr(meshes.CellType, cell), meshes.GhostMode.none
    mesh = make(MPI.COMM_WORLD, *[n] * dim, kind, ghost_mode=ghosts)
    mesh.topology.create_connectivity(dim - 1, dim)
    mesh.topology.create_connectivity(dim, dim - 1)
    return mesh


def linear_solver(matrix, options):
    # Equal options share a prefix, since PETSc 3.18 has room for 512 in all.
    prefix = _prefixes.setdefault(repr(options), f"set{len(_prefixes)}_")
    ksp = PETSc.KSP().create()
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(matrix)
    for name, value in options.items():
        PETSc.Options()[prefix + name] = value
    ksp.setFromOptions()
    return ksp


def forcing(norms, target, first):
    """Eisenstat and Walker's tolerance, but no finer than the last step needs."""
    progress = norms[-1] / norms[-2] if len(norms) > 1 else 1.0
    return min(max(min(progress**2 / 2, first), target / norms[-1] / 2), 0.1)


def newton(u, operator, load, bc, settings, key):
    """From zero, with the load assembled once. The boundary data are zero and need no lifting."""
    residual_form, jacobian_form, load_form = (
        compiled(form, i, *key)
        for i, form in enumerate([operator, ufl.derivative(operator, u), load])
    )
    matrix, source = petsc.create_matrix(jacobian_form), petsc.assemble_vector(load_form)
    residual, step, ksp = source.copy(), source.copy(), linear_solver(matrix, settings["options"])
    norms, iterations, floor = [], 0, 0.0
    for steps in range(MOST_STEPS):
        residual.array[:] = -source.array
        petsc.assemble_vector(residual, residual_form)
        petsc.set_bc(residual, [bc])
        norms.append(residual.norm())
        if norms[-1] <= (target := max(problem.RTOL * norms[0], floor)):
            for each in (ksp, matrix):
                each.destroy()
            return {"steps": steps, "iterations": iterations}
        matrix.zeroEntries()
        petsc.assemble_matrix(matrix, jacobian_form, bcs=[bc])
        matrix.assemble()
        if settings.get("forcing"):
            ksp.setTolerances(rtol=forcing(norms, target, settings["forcing"]))
        ksp.getPC().setReusePreconditioner(bool(settings.get("lagged") and steps))
        ksp.solve(residual, step)
        iterations += ksp.getIterationNumber()
        u.x.array[:] -= step.array
        # Ours too stops at the residual that rounding the state leaves.
        floor = ROUNDING * np.linalg.norm(matrix.getDiagonal().array * u.x.array)
    raise RuntimeError(f"Newton's method did not converge: {norms}")


def solved(mesh, degree, solution, settings):
    result, dim = {}, mesh.topology.dim
    key = mesh.topology.cell_name(), degree, solution
    with timing(result, "seconds"):
        space = (fem.FunctionSpace if IS_OLD else fem.functionspace)(mesh, ("Lagrange", degree))
        u, exact = fem.Function(space), problem.exact_solution(mesh, solution)
        facets = meshes.exterior_facet_indices(mesh.topology)
        fixed = fem.locate_dofs_topological(space, dim - 1, facets)
        bc = fem.dirichletbc(PETSc.ScalarType(0), fixed, space)
        result |= newton(
            u, *problem.forms(u, ufl.TestFunction(space), exact, degree), bc, settings, key
        )
    square = (u - exact) ** 2 * ufl.dx(degree=problem.error_degree(degree))
    error = np.sqrt(abs(fem.assemble_scalar(compiled(square, "error", *key))))
    return result | {"error": error, "dofs": len(u.x.array)}


def on_grid(dim, cell, n, degree, solution, settings):
    """One result for each of the named settings."""
    solved(grid(dim, cell, 2), degree, solution, next(iter(settings.values())))
    results = {"version": __version__}
    with timing(results, "mesh seconds"):
        mesh = grid(dim, cell, n)

    def run(chosen):
        # From degree 2 a space adds edges to its mesh, which the next run would get for nothing.
        return solved(mesh if degree == 1 else grid(dim, cell, n), degree, solution, chosen)

    return results | {name: fastest(lambda c=chosen: run(c)) for name, chosen in settings.items()}


def search(dim, candidates, solution, target, most_seconds, settings):
    def best_of(cell, degree):
        def run(n, name="direct"):
            return solved(grid(dim, cell, n), degree, solution, settings[name])

        if not (found := coarsest(run, degree, target, most_seconds)):
            return None
        results = [found | fastest(lambda name=name: run(found["n"], name)) for name in settings]
        return min(results, key=lambda result: result["seconds"])

    return best_candidate(best_of, candidates)


if __name__ == "__main__":
    serve(on_grid, search)
