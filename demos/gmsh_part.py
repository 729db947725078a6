"""From a CAD shape to polyhedra to a solution: heat flow through a lined pipe.

The pipe has a bore, a ceramic lining and a steel shell. Gmsh fills it with tetrahedra, and
`dual_mesh` turns them into polyhedra that keep the bore and the interface. The conductivity of each
material is k (1 + βT). The bore is hot, the outside is cold, and the ends are insulated.

    python demos/gmsh_part.py
"""

import math

import gmsh
import pygmsh
import ufl

import vem_petsc as vem

BORE, INTERFACE, OUTSIDE, LENGTH = 0.05, 0.075, 0.1, 0.08  # m
CONDUCTIVITY = {"lining": 5.0, "shell": 45.0}  # W / (m K), at 0 °C
BETA = 1e-3  # 1 / K
HOT, COLD = 400.0, 20.0  # °C


def tetrahedra(cell_size):
    with pygmsh.occ.Geometry() as geometry:
        gmsh.option.setNumber("General.Terminal", 0)
        bore, middle, outer = (
            geometry.add_cylinder([0, 0, 0], [0, 0, LENGTH], radius)
            for radius in (BORE, INTERFACE, OUTSIDE)
        )
        shell = geometry.boolean_difference(outer, middle, delete_other=False)
        lining = geometry.boolean_difference(middle, bore)
        # Fragments share their common surface, so that the two materials are meshed as one part.
        geometry.boolean_fragments(lining, shell)
        geometry.add_physical(lining, "lining")
        geometry.add_physical(shell, "shell")
        return vem.read_mesh(geometry, cell_size=cell_size)


def near_radius(radius):
    """Selects the facets on a cylinder, which are chords of it."""
    return lambda x: abs((x[0] ** 2 + x[1] ** 2) ** 0.5 - radius) < 0.02 * radius


def exact_heat_flow():
    """Resistances in series, for the Kirchhoff transform T + βT² / 2."""
    resistance = (
        math.log(INTERFACE / BORE) / CONDUCTIVITY["lining"]
        + math.log(OUTSIDE / INTERFACE) / CONDUCTIVITY["shell"]
    ) / (2 * math.pi * LENGTH)
    return (HOT - COLD + BETA * (HOT**2 - COLD**2) / 2) / resistance


def main(cell_size=0.008):
    mesh = vem.dual_mesh(tetrahedra(cell_size))
    V = vem.functionspace(mesh, degree=1)
    T, v = vem.Function(V, name="temperature"), ufl.TestFunction(V)

    conduction = (1 + BETA * T) * ufl.inner(ufl.grad(T), ufl.grad(v))
    F = sum(k * conduction * mesh.dx(material) for material, k in CONDUCTIVITY.items())

    bcs = [
        vem.dirichletbc(V, HOT, near_radius(BORE)),
        vem.dirichletbc(V, COLD, near_radius(OUTSIDE)),
    ]
    problem = vem.NonlinearProblem(F, T, bcs=bcs)
    problem.solve()
    heat_flow = vem.flux(problem, near_radius(OUTSIDE))

    vem.write("results/gmsh_part.vtu", T)
    if mesh.comm.rank == 0:
        print(mesh)
        print(f"Heat flow: {heat_flow:.1f} W (exact: {exact_heat_flow():.1f} W)")
        print("The temperature is in results/gmsh_part.vtu")
    return heat_flow


if __name__ == "__main__":
    main()
