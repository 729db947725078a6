from pathlib import Path

import pytest

PAPER = "--kappa '1/(1+u)^2' --exact '(x-x^2)*(y-y^2)'"


def test_the_table_is_that_of_the_paper(cli):
    both = "--method picard --method newton"
    element = "--basis monomial --stabilization dofi"
    status, out, _ = cli(f"convergence {PAPER} {element} --levels 3 {both} --plot rates.png")
    header, *_, last = out.splitlines()
    cells, _, l2, _, h1, _, picard, newton = map(float, last.split())
    assert status == 0 and header.endswith("Picard steps  Newton steps")
    # The row for 256 cells in Cangiani, Chatzipantelidis, Diwan and Georgoulis.
    assert (cells, l2, h1) == (256, pytest.approx(1.89e-4, 0.15), pytest.approx(1.25e-2, 0.03))
    assert newton <= 4 < picard <= 8
    assert Path("rates.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("family", ["simplices", "boxes", "perturbed"])
def test_rates_are_those_of_the_degree(facts, family):
    first, *_, last = facts(f"convergence {PAPER} --family {family} --degree 2 --levels 3")["rows"]
    assert first["l2_rate"] is None
    assert (last["l2_rate"], last["h1_rate"]) == pytest.approx((3, 2), abs=0.2)


def test_a_solution_across_materials_converges_at_the_full_rate(facts):
    materials = "--kappa 'x<0.5=1+u^2' --kappa 20 --neumann top --robin right=3"
    last = facts(f"convergence --exact 'sin(2*x+y)' {materials} --family boxes")["rows"][-1]
    assert (last["l2_rate"], last["h1_rate"]) == pytest.approx((2, 1), abs=0.1)


def test_files_are_taken_from_coarse_to_fine(facts):
    for side in (3, 6):
        facts(f"mesh grid {side} {side} {side} --domain 0:2,0:2,0:2 --out {side}.vtu")
    rows = facts("convergence 6.vtu 3.vtu --exact 'exp(x/2+y/3-z/4)'")["rows"]
    assert [row["h"] for row in rows] == pytest.approx([2 / 3, 2 / 6])
    assert rows[1]["h1_rate"] == pytest.approx(1, abs=0.1)


def test_json_has_the_keys_of_the_manual(facts):
    result = facts("convergence --exact x*x --levels 2 --method picard --plot rates.svg")
    errors = {"l2_error", "l2_rate", "h1_error", "h1_rate"}
    assert set(result["rows"][0]) == {"cells", "dofs", "h", "picard_iterations", *errors}
    assert (result["degree"], result["files"]) == (1, ["rates.svg"])


def test_files_and_a_family_exclude_each_other(refusal):
    assert "one or the other" in refusal("convergence a.vtu b.vtu --exact x --levels 4")


def test_an_exact_solution_is_required(refusal):
    assert "--exact" in refusal("convergence --kappa 2")
