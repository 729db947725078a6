"""`adapt` against known rates and published values, and its demos."""

import runpy

import numpy as np
import pytest
import ufl
from flow_problems import DRAG, cylinder, cylinder_mesh
from scipy.integrate import solve_ivp
from singular_problems import KNOWN, adapted, l_shape
from support import ROOT
from ufl import dx, grad, inner

import vem_petsc as vem

pytestmark = pytest.mark.filterwarnings("ignore:The Dirichlet cond")

INTEGRAL, EIGENVALUE = 0.214075802, 9.639723844021941

# The DoFs for k = 1 to 3. On coarser meshes the error falls faster, as they catch up with the best.
SIZES = {
    "L-shape": (9_000, 18_000, 27_000),
    "Fichera": (9_000, 18_000, 100_000),
    "crack": (9_000, 18_000, 27_000),
    "layer": (18_000, 36_000, 200_000),
    "Kellogg": (18_000, 36_000, 200_000),
}


def slope_of_honest_run(name, degree, size, monkeypatch):
    """Of the true error against the DoFs, over the last three meshes."""
    dofs, estimates, errors = adapted(name, degree, size, monkeypatch).T
    ratios = estimates / errors
    print(f"{name}, k = {degree}: DoFs {dofs}, errors {errors}, estimated {ratios.round(2)}")
    assert dofs.sum() < 4 * dofs[-1]
    if name != "Kellogg":
        assert np.all((ratios > 0.7) & (ratios < 1.4))
    return -np.polyfit(np.log(dofs[-3:]), np.log(errors[-3:]), 1)[0], int(dofs[-1])


def best_slope(name, degree):
    return degree / (3 if name == "Fichera" else 2)


@pytest.mark.parametrize(
    ("name", "degree", "size"),
    [
        ("L-shape", 3, 4000),
        ("Fichera", 1, 900),
        ("crack", 2, 2000),
        ("layer", 1, 1500),
        ("Kellogg", 1, 1500),
    ],
)
def test_the_error_falls_at_the_best_rate_and_is_estimated_well(name, degree, size, monkeypatch):
    slope, _ = slope_of_honest_run(name, degree, size, monkeypatch)
    assert slope > 0.9 * best_slope(name, degree)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("name", KNOWN)
def test_so_it_is_at_every_degree_on_finer_meshes(name, degree, monkeypatch, published):
    size = SIZES[name][degree - 1]
    slope, dofs = slope_of_honest_run(name, degree, size, monkeypatch)
    row, best = f"{name}, slope at k = {degree}", round(best_slope(name, degree), 4)
    published("Adaptivity", row, "k/d", best, slope, f"{dofs:,} DoFs", rel=0.1)


def load_on_the_l_shape():
    V = vem.functionspace(l_shape(), 3)
    u, v = vem.Function(V), ufl.TestFunction(V)
    F = (inner(grad(u), grad(v)) - v) * dx
    return vem.NonlinearProblem(F, u, vem.dirichletbc(V, 0)), u * dx


def mode_of_the_l_shape():
    """The eigenvalue is a Real field, whose equation gives the mode a norm of 1."""
    V = vem.functionspace(l_shape(), 3)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    values, modes = vem.eigenpairs(
        inner(grad(u), grad(v)) * dx, u * v * dx, [vem.dirichletbc(V, 0)], n=1
    )
    W = V * vem.functionspace(V.mesh, 0, family="Real")
    w = vem.Function(W)
    w.sub(0).interpolate(modes[0])
    w.sub(1).interpolate(values[0])
    (u, value), (v, q) = ufl.split(w), ufl.TestFunctions(W)
    F = (inner(grad(u), grad(v)) - value * u * v + (1 / 3 - u**2) * q) * dx
    return vem.NonlinearProblem(F, w, vem.dirichletbc(W.sub(0), 0)), value / 3 * dx


def reached(problem, goal, tol, true):
    """The goal's value, whose error is as estimated, and the last space."""
    result = vem.adapt(problem, tol, goal=goal, progress=False)
    last = result.history[-1]
    assert result.converged and 0.7 < last.error / (true - last.value) < 1.4
    return last.value, result.u.function_space


def test_an_eigenvalue_is_a_goal():
    reached(*mode_of_the_l_shape(), 3e-7, EIGENVALUE)


def test_the_drag_is_a_goal():
    reached(*cylinder(cylinder_mesh(100)), 5e-3, DRAG)


@pytest.mark.slow
def test_the_integral_on_the_l_shape(published):
    found = reached(*load_on_the_l_shape(), 2e-8, INTEGRAL)
    row = "L-shape, ∫u for a unit load, to 2e−8"
    published("Adaptivity", row, "reference value", INTEGRAL, *found, rel=2e-8 / INTEGRAL)


@pytest.mark.slow
def test_the_first_eigenvalue_of_the_l_shape(published):
    found = reached(*mode_of_the_l_shape(), 1e-7, EIGENVALUE)
    row = "L-shape, first eigenvalue, to 1e−7"
    published("Adaptivity", row, "reference value", EIGENVALUE, *found, rel=1e-7 / EIGENVALUE)


@pytest.mark.slow
def test_the_drag_on_the_cylinder(published):
    found = reached(*cylinder(cylinder_mesh(150, sides=256)), 1e-4, DRAG)
    row = "cylinder at Re = 20, drag, to 1e−4"
    published("Adaptivity", row, "Schäfer and Turek", DRAG, *found, rel=1e-4 / DRAG)


@pytest.fixture
def demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, **arguments):
        number = runpy.run_path(str(ROOT / "demos" / f"{name}.py"))["main"](**arguments)
        assert (tmp_path / f"{name}.png").is_file()
        return number

    return run


def test_the_corner_demo_meets_its_tolerance(demo):
    assert 0.03 < demo("corner", tol=0.12) < 0.12


def test_the_crack_demo_finds_the_stress_intensity(demo):
    assert demo("crack", tol=0.02) == pytest.approx(1, abs=2e-3)


def test_the_front_demo_moves_at_the_speed_of_a_thin_front(demo):
    speed = solve_ivp(lambda _, r: 2**0.5 * 0.004 - 1e-4 / r, (0, 8), [0.25], rtol=1e-9)
    assert demo("front", end=8) - 0.25 == pytest.approx(speed.y[0, -1] - 0.25, rel=0.1)
