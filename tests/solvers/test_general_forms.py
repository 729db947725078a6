"""Forms whose solution is a polynomial of the space's degree, which must come out exactly."""

import numpy as np
import pytest
import ufl
from form_samples import (
    at_x,
    box_mesh,
    distance,
    interpolant,
    layered_mesh,
    on_both_engines,
    on_each_mesh,
    on_each_space,
    polynomial,
    stiffness,
    unknowns,
)
from ufl import div, dot, ds, dx, grad, inner

import vem_petsc as vem

TENSOR = np.array([[2.0, 0.5, 0.1], [-0.3, 1.0, 0.2], [0.4, 0.0, 3.0]])


def assert_is(exact, u):
    assert distance(u, interpolant(u.function_space, exact)) < 1e-8


@on_both_engines
@on_each_space
def test_a_tensor_with_advection_reaction_and_every_kind_of_boundary(kind, degree):
    mesh = box_mesh(kind)
    V, u, v, x = unknowns(mesh, degree)
    exact, n = polynomial(x, degree), ufl.FacetNormal(mesh)
    K = ufl.as_matrix(TENSOR[: mesh.dim, : mesh.dim].tolist())

    def lower_order(w):
        return dot(x, grad(w)) + w**3

    def outflow(w):
        return 2 * w + w**4

    F = inner(K * grad(u), grad(v)) * dx + lower_order(u) * v * dx
    F -= (lower_order(exact) - div(K * grad(exact))) * v * dx
    F += (outflow(u) - outflow(exact)) * v * mesh.ds(["top", 2], degree=5 * degree)
    F -= dot(K * grad(exact), n) * v * ds
    vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, exact, "left")])
    assert_is(exact, u)


@on_both_engines
@on_each_space
@pytest.mark.parametrize("symmetry", [1, -1])
def test_nitsches_method_with_gradients_on_the_boundary(kind, degree, symmetry):
    mesh = box_mesh(kind)
    _, u, v, x = unknowns(mesh, degree)
    exact, n, h = polynomial(x, degree), ufl.FacetNormal(mesh), ufl.CellDiameter(mesh)
    F = (stiffness(u, v) + div(grad(exact)) * v) * dx - dot(grad(u), n) * v * ds
    F += (u - exact) * (200 / h * v - symmetry * dot(grad(v), n)) * ds
    vem.solve(F == 0, u)
    assert_is(exact, u)


@on_each_space
def test_lhs_and_rhs_split_a_form_over_several_regions(kind, degree):
    mesh = layered_mesh(kind)
    V, u, v, x = unknowns(mesh, degree)
    w, exact = ufl.TrialFunction(V), polynomial(x, degree)
    F = stiffness(w, v) * dx + div(grad(exact)) * v * dx + (w - exact) * v * mesh.dx("a")
    F += 5 * (w - exact) * v * dx(2) - dot(grad(exact), ufl.FacetNormal(mesh)) * v * ds
    report = vem.solve(ufl.lhs(F) == ufl.rhs(F), u)
    assert_is(exact, u)
    assert report.iterations == 1


@on_each_space
def test_a_linear_problem_with_no_right_hand_side(kind, degree):
    V, u, v, x = unknowns(box_mesh(kind), degree)
    a, bc = stiffness(ufl.TrialFunction(V), v) * dx, vem.dirichletbc(V, x[0] - x[1])
    for L in (0, ufl.rhs(a), vem.Constant(V.mesh, 0) * v * dx, 0 * v * V.mesh.dx):
        u.interpolate(7.0)
        vem.solve(a == L, u, bcs=bc)
        assert_is(x[0] - x[1], u)


@on_each_space
def test_the_derivative_of_an_energy_is_the_residual_written_by_hand(kind, degree):
    V, u, v, x = unknowns(box_mesh(kind), degree)
    bcs, by_hand = [vem.dirichletbc(V, ufl.sin(2 * x[1]), "left")], vem.Function(V)
    area = ufl.sqrt(1 + stiffness(u, u))
    energy = (area + u**4 / 4 - x[0] * u) * dx + u**2 / 2 * ds(2)
    report = vem.solve(ufl.derivative(energy, u) == 0, u, bcs=bcs)

    w = by_hand
    F = (stiffness(w, v) / ufl.sqrt(1 + stiffness(w, w)) + (w**3 - x[0]) * v) * dx + w * v * ds(2)
    vem.solve(F == 0, by_hand, bcs=bcs)
    assert distance(u, by_hand) < 1e-8
    assert report.iterations <= 12


@on_both_engines
@on_each_space
def test_a_users_jacobian_is_used(kind, degree):
    V, u, v, _ = unknowns(box_mesh(kind), degree)
    w, bcs = ufl.TrialFunction(V), [vem.dirichletbc(V, 0.0, "left")]
    F = (1 + u**2) * stiffness(u, v) * dx - 2 * v * dx
    frozen = (1 + u**2) * stiffness(w, v) * dx
    steps = vem.solve(F == 0, u, bcs=bcs).iterations
    solution = u.copy()
    for J, is_exact in [
        (ufl.derivative(F, u), True),
        (ufl.derivative(F, u, w), True),
        (frozen + 2 * u * w * stiffness(u, v) * dx, True),
        (frozen, False),
    ]:
        u.x.array[:] = 0.0
        report = vem.solve(F == 0, u, bcs=bcs, J=J)
        assert distance(u, solution) < 1e-8
        assert report.iterations == steps if is_exact else report.iterations > steps


@on_both_engines
@on_each_mesh
def test_an_equation_may_be_written_with_either_sign(kind):
    V, u, v, x = unknowns(box_mesh(kind), 1)
    bcs = [vem.dirichletbc(V, x[0], "left")]
    F = (1 + u**2) * stiffness(u, v) * dx - v * dx
    vem.solve(F == 0, u, bcs=bcs)
    solution, q = u.copy(), -(1 + u**2) * grad(u)
    for equation in (
        -F == 0,
        v * dx - (1 + u**2) * stiffness(u, v) * dx == 0,
        -dot(q, grad(v)) * dx == v * dx,
        dot(q, grad(v)) * dx + v * dx == 0,
    ):
        u.x.array[:] = 0.0
        vem.solve(equation, u, bcs=bcs)
        assert distance(u, solution) < 1e-8


@on_each_mesh
def test_materials_by_region_tag_predicate_and_cell_field_agree(kind):
    mesh = layered_mesh(kind)
    V, u, v, x = unknowns(mesh, 1)
    bcs = [vem.dirichletbc(V, 0.0, at_x(0)), vem.dirichletbc(V, 1.0, at_x(1))]
    s, measure = stiffness(u, v), ufl.Measure("dx", domain=mesh)
    for F in (
        s * mesh.dx("a") + 3 * s * mesh.dx("b"),
        s * dx(1) + 3 * s * dx(2),
        s * measure((1, 2)) + 2 * s * measure(2, degree=4),
        s * (mesh.dx("a") + mesh.dx("b")) + 2 * s * mesh.dx(lambda x: x[0] > 0.5),
        (1 + 2 * mesh.cell_field("is_b")) * s * dx,
        ufl.conditional(x[0] < 0.5, 1, 3) * s * dx,
    ):
        u.x.array[:] = 0.0
        vem.solve(F == 0, u, bcs=bcs)
        assert_is(ufl.min_value(1.5 * x[0], 0.5 + 0.5 * x[0]), u)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("flat", [False, True])
def test_cell_fields_of_tensors_and_vectors_follow_the_order_of_the_cells(dim, flat):
    # In layers across x, u = g(x) + y has the same flux K_xx g' + K_xy in each layer.
    mesh = vem.grid_mesh((4,) + (2,) * (dim - 1))
    V, u, v, x = unknowns(mesh, 2)
    layer = np.arange(mesh.num_cells) % 4
    tensors = np.array([(1 + n) * np.eye(dim) + 0.2 * n * np.eye(dim, k=1) for n in range(4)])
    slopes = (1 - tensors[:, 0, 1]) / tensors[:, 0, 0]
    exact = x[1] + sum(
        slope * ufl.max_value(0, ufl.min_value(x[0] - n / 4, 0.25))
        for n, slope in enumerate(slopes)
    )
    K = mesh.cell_field(tensors.reshape(4, -1)[layer] if flat else tensors[layer])
    vem.solve(inner(K * grad(u), grad(v)) * dx == 0, u, bcs=[vem.dirichletbc(V, exact)])
    assert_is(exact, u)
    first_row = mesh.cell_field(tensors[layer, 0])
    assert vem.assemble(dot(first_row, grad(u)) * ds(2)) == pytest.approx(1.0)


@on_both_engines
@pytest.mark.parametrize("kind", ["polygons", "polyhedra", "triangles"])
def test_coupled_fields_of_different_degrees_are_solved_in_turn(kind):
    # Joule heating: the potential is x, and -T'' = |∇φ|² with T = 0 at both ends.
    mesh = box_mesh(kind)
    (P, phi, q, x), (W, T, v, _) = unknowns(mesh, 1), unknowns(mesh, 2)
    exact = x[0] * (1 - x[0]) / 2
    conductivity = 1 + T - exact
    current = vem.NonlinearProblem(
        conductivity * stiffness(phi, q) * dx, phi, [vem.dirichletbc(P, x[0], ["left", "right"])]
    )
    heat = vem.NonlinearProblem(
        (stiffness(T, v) - conductivity * stiffness(phi, phi) * v) * dx,
        T,
        [vem.dirichletbc(W, 0, ["left", "right"])],
    )
    for _ in range(8):
        current.solve()
        heat.solve()
    assert_is(x[0], phi)
    assert_is(exact, T)


@pytest.mark.parametrize("kind", ["polygons", "polyhedra"])
def test_a_source_may_be_a_function_of_another_field_that_has_no_derivative(kind):
    # The rate of a reaction of order 1/2, where nothing is left.
    V, u, v, x = unknowns(box_mesh(kind), 1)
    concentration = vem.Function(V, "c")
    F = stiffness(u, v) * dx - ufl.sqrt(concentration) * v * dx
    vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, x[0])])
    assert_is(x[0], u)


@on_each_space
def test_a_table_of_the_length_of_the_gradient_is_solved_from_zero(kind, degree):
    # Magnetostatics: ν(|B|) |B| = 4 where |B| = 2.
    V, u, v, x = unknowns(box_mesh(kind), degree)
    reluctivity = vem.table(ufl.sqrt(stiffness(u, u)), [0, 1, 2, 3], [1, 1.2, 2, 9])
    F = reluctivity * stiffness(u, v) * dx - 4 * v * V.mesh.ds("right")
    vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0, "left")])
    assert_is(2 * x[0], u)


@on_both_engines
@on_each_space
def test_constants_and_functions_are_read_anew_at_each_solve(kind, degree):
    mesh = box_mesh(kind)
    V, u, v, x = unknowns(mesh, degree)
    K, wall = vem.Constant(mesh, np.eye(mesh.dim)), vem.Constant(mesh, 0.0)
    inflow, factor = vem.Constant(mesh, 1.0), interpolant(V, 1.0)
    F = factor * inner(K * grad(u), grad(v)) * dx - inflow * v * mesh.ds("right")
    problem = vem.NonlinearProblem(F, u, bcs=[vem.dirichletbc(V, 2 * wall, "left")])

    def check(exact):
        problem.solve()
        assert_is(exact, u)

    check(x[0])
    inflow.value = 3
    check(3 * x[0])
    K.value[0, 0] = 6
    check(x[0] / 2)
    wall.value += 1
    check(2 + x[0] / 2)
    factor.x.array[:] *= 0.25
    check(2 + 2 * x[0])
    inflow.value, wall.value = 0, 0
    check(0)


@on_each_space
def test_dirichlet_data_of_every_kind(kind, degree):
    mesh = box_mesh(kind)
    V, u, v, x = unknowns(mesh, degree)
    exact = polynomial(x, degree)
    F = (stiffness(u, v) + div(grad(exact)) * v) * dx
    finer = interpolant(vem.functionspace(mesh, degree + 1), exact)
    for value in (exact, lambda x: polynomial(x, degree), interpolant(V, exact), finer):
        u.x.array[:] = 0.0
        vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, value)])
        assert_is(exact, u)


@on_each_mesh
def test_where_conditions_meet_the_later_one_holds(kind):
    V, u, v, _ = unknowns(box_mesh(kind), 1)
    bcs = [vem.dirichletbc(V, 1, "left"), vem.dirichletbc(V, np.float32(2), "bottom")]
    for order, expected in (bcs, 2), (bcs[::-1], 1):
        vem.solve(stiffness(u, v) * dx == 0, u, bcs=order)
        assert u.at([[0.0] * V.mesh.dim]).tolist() == [expected]
