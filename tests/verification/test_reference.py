"""The errors of an independent, literal implementation of the paper, on its own meshes."""

import pytest
import ufl
from model_problems import THE_PAPER, solve_nonlinear
from support import SHARED, needs_shared, read_table

import vem_petsc as vem

FOLDER = SHARED / "reference"
SOLUTIONS = {
    "(x-x**2)*(y-y**2)": lambda x, y: (x - x**2) * (y - y**2),
    "sin(pi*x)*sin(pi*y)/2": lambda x, y: ufl.sin(ufl.pi * x) * ufl.sin(ufl.pi * y) / 2,
    "exp(x)*cos(2*y)/8": lambda x, y: ufl.exp(x) * ufl.cos(2 * y) / 8,
    "sin(pi*x)*sin(pi*y)*sin(pi*z)/2": lambda x, y, z: (
        ufl.sin(ufl.pi * x) * ufl.sin(ufl.pi * y) * ufl.sin(ufl.pi * z) / 2
    ),
    "exp(x)*cos(2*y+z)/8": lambda x, y, z: ufl.exp(x) * ufl.cos(2 * y + z) / 8,
}


@needs_shared
@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id="{mesh}-{degree}-{exact}".format(**row))
        for row in read_table(FOLDER / "values.tsv")
    ],
)
def test_dofs_are_equal_and_errors_within_a_thousandth(row):
    assert row["kappa"] == "1/(1+u)**2"
    mesh, degree = vem.read_mesh(FOLDER / row["mesh"]), int(row["degree"])
    V = vem.functionspace(mesh, degree, **THE_PAPER)
    exact = SOLUTIONS[row["exact"]](*ufl.SpatialCoordinate(mesh))
    l2, h1, *_ = solve_nonlinear(V, exact, dx=ufl.dx(degree=2 * degree + 6))
    assert V.num_dofs == int(row["dofs"])
    assert (l2, h1) == pytest.approx((float(row["l2"]), float(row["h1"])), rel=1e-3, abs=0)
