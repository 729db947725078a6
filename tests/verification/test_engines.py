"""What PETSc is told to do, and the SciPy engine that stands in for it."""

import gc

import pytest
import rank_survey
import ufl
from model_problems import nonlinear_problem, solve_nonlinear
from support import run_python

import vem_petsc as vem
from vem_petsc.assembly.matrix import SparseMatrix

SCRIPT = """
import sys
sys.modules.update(dict.fromkeys(sys.argv[1:]))  # None makes an import fail
import vem_petsc as vem
from model_problems import solve_nonlinear

for _ in range(2):
    outcome = solve_nonlinear(vem.functionspace(vem.grid_mesh((4, 4), perturb=0.2), 2))
print(outcome.report.backend, outcome.l2)
"""


@pytest.fixture(scope="module")
def small():
    return vem.functionspace(vem.grid_mesh((4, 4), perturb=0.2), 2)


@pytest.fixture(scope="module")
def large():
    """Too large to be factorised by default."""
    return vem.functionspace(vem.grid_mesh((36, 36), perturb=0.2), 2)


def linear_problem(V, wind=0.0, **options):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (ufl.inner(ufl.grad(u), ufl.grad(v)) + u * v + wind * u.dx(0) * v) * ufl.dx
    bcs = [vem.dirichletbc(V, lambda x: x[0] - x[1], "left")]
    return vem.NonlinearProblem(a == v * ufl.dx, vem.Function(V), bcs, **options)


def solvers_of(problem):
    problem.solve()
    ksp = problem.snes.getKSP()
    return problem.snes.getType(), ksp.getType(), ksp.getPC().getType()


def test_scipy_gives_the_answers_of_petsc(monkeypatch, small):
    expected = rank_survey.survey_on_petsc()
    assert solve_nonlinear(small).report.backend == "petsc"
    monkeypatch.setenv("VEM_PETSC_BACKEND", "scipy")
    assert solve_nonlinear(small).report.backend == "scipy"
    assert rank_survey.survey() == pytest.approx(expected, rel=1e-8, abs=0)


def test_without_petsc4py_scipy_solves_and_says_so_once(small):
    result = run_python("-c", SCRIPT, "petsc4py", "mpi4py")
    backend, l2 = result.stdout.split()
    assert backend == "scipy"
    assert float(l2) == pytest.approx(solve_nonlinear(small).l2, rel=1e-8)
    assert result.stderr.count("SciPy") == 1


@pytest.mark.parametrize("missing", [["petsc4py"], ["petsc4py", "mpi4py"]], ids="-".join)
def test_scipy_refuses_several_ranks(missing):
    result = run_python("-c", SCRIPT, *missing, ranks=2, check=False)
    assert result.returncode != 0 and "scipy" not in result.stdout
    assert "2 ranks" in result.stderr and "install petsc4py" in result.stderr


def test_scipy_warns_of_options_that_it_cannot_follow(small, monkeypatch):
    monkeypatch.setenv("VEM_PETSC_BACKEND", "scipy")
    with pytest.warns(UserWarning, match="pc_type"):
        assert linear_problem(small, petsc_options={"pc_type": "ilu"}).snes is None


@pytest.mark.parametrize("backend", ["petsc", "scipy"])
def test_a_failed_solve_gives_its_reason_and_residuals(small, backend, monkeypatch):
    monkeypatch.setenv("VEM_PETSC_BACKEND", backend)
    complete = solve_nonlinear(small).report.residuals
    with pytest.raises(vem.ConvergenceError, match="limit of 2 steps") as caught:
        solve_nonlinear(small, petsc_options={"snes_max_it": 2})
    assert list(caught.value.residuals) == pytest.approx(complete[:3])


@pytest.mark.parametrize(
    ("make", "krylov"),
    [
        (linear_problem, "cg"),
        (lambda V: linear_problem(V, wind=0.5), "cg"),
        (lambda V: linear_problem(V, wind=30.0), "gmres"),
        (lambda V: nonlinear_problem(V, method="picard"), "cg"),
        (nonlinear_problem, "cg"),
    ],
    ids=["symmetric", "breeze", "advection", "picard", "newton"],
)
def test_cg_is_for_nearly_symmetric_matrices_and_gmres_for_the_rest(large, make, krylov):
    assert solvers_of(make(large)) == ("newtonls", krylov, "python")


def test_gmres_takes_over_where_the_sample_of_entries_has_missed_an_asymmetry(large, monkeypatch):
    expected = linear_problem(large, wind=150.0, petsc_options={"pc_type": "lu"})
    expected.solve()
    monkeypatch.setattr(SparseMatrix, "asymmetry", lambda _: 0.0)
    problem = linear_problem(large, wind=150.0)
    assert solvers_of(problem) == ("newtonls", "gmres", "python")
    assert problem.u.x.array == pytest.approx(expected.u.x.array, abs=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        {"snes_type": "newtonls", "ksp_type": "bcgs", "pc_type": "ilu"},
        {"snes_type": "newtontr", "ksp_type": "gmres", "pc_type": "gamg"},
        {"snes_linesearch_type": "bt", "ksp_type": "preonly", "pc_type": "lu"},
        {"snes_linesearch_type": "l2", "ksp_type": "fgmres", "pc_type": "gamg"},
        {"snes_ksp_ew": None, "ksp_type": "gmres", "pc_type": "asm", "sub_pc_type": "lu"},
        {"snes_mf_operator": None, "ksp_type": "gmres", "pc_type": "lu"},
        {"ksp_type": "gmres", "pc_type": "mg", "mg_levels_pc_type": "ilu"},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_options_choose_the_solvers_and_leave_the_answer(small, options):
    problem = nonlinear_problem(small, petsc_options=options)
    chosen = options.get("snes_type", "newtonls"), options["ksp_type"], options["pc_type"]
    assert solvers_of(problem) == chosen
    assert problem.u.x.array == pytest.approx(solve_nonlinear(small).u.x.array, abs=1e-8)


def test_one_linear_solve_is_not_taken_for_the_answer_of_a_nonlinear_problem(small):
    with pytest.raises(vem.ConvergenceError):
        solve_nonlinear(small, petsc_options={"snes_type": "ksponly"})


def test_options_set_tolerances_and_reach_inner_solvers(large):
    options = {"snes_rtol": 1e-3, "ksp_rtol": 1e-7, "mg_levels_ksp_max_it": 3}
    problem = nonlinear_problem(large, petsc_options=options)
    residuals, ksp = problem.solve().residuals, problem.snes.getKSP()
    assert 1e-10 < residuals[-1] / residuals[0] < 1e-3
    assert ksp.getTolerances()[0] == 1e-7
    assert ksp.getPC().getMGSmoother(1).getTolerances()[3] == 3


def test_monitors_print_each_step_of_their_own_problem_only(small, tmp_path):
    log = tmp_path / "monitor.txt"
    report = solve_nonlinear(small, petsc_options={"snes_monitor": f":{log}"}).report
    solve_nonlinear(small)
    gc.collect()
    norms = [float(line.split()[-1]) for line in log.read_text().splitlines()]
    assert norms == pytest.approx(report.residuals, rel=1e-6, abs=0)


def test_options_stay_with_their_problem_and_go_with_it(small):
    defaults = solvers_of(linear_problem(small))
    from petsc4py import PETSc

    gc.collect()
    before = PETSc.Options().getAll()
    plain = linear_problem(small)
    special = linear_problem(small, petsc_options={"ksp_type": "bcgs", "pc_type": "sor"})
    assert solvers_of(linear_problem(small)) == solvers_of(plain) == defaults
    assert solvers_of(special)[1:] == ("bcgs", "sor")
    del plain, special
    gc.collect()
    assert PETSc.Options().getAll() == before


def test_a_misspelt_option_is_not_ignored_in_silence(small):
    with pytest.warns(UserWarning, match="pc_tpye"):
        linear_problem(small, petsc_options={"pc_tpye": "lu"}).solve()


def test_an_unknown_solver_is_refused_by_name(small):
    with pytest.raises(vem.VemError, match="no_such_method"):
        linear_problem(small, petsc_options={"ksp_type": "no_such_method"}).solve()


def test_a_linear_solver_that_the_user_chose_is_not_replaced_when_it_fails(large):
    options = {"ksp_type": "richardson", "pc_type": "jacobi", "ksp_max_it": 3}
    with pytest.raises(vem.ConvergenceError, match="richardson with jacobi"):
        linear_problem(large, petsc_options=options).solve()
