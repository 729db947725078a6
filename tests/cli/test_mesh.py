from pathlib import Path

import pytest

import vem_petsc as vem


def measure_of(path):
    return vem.assemble(1 * vem.read_mesh(path).dx)


def test_a_voronoi_mesh_fills_its_domain(facts):
    made = facts("mesh voronoi 20 --domain -1:1,0:3,0:0.5 --lloyd 2 --out cells.vtu")
    assert (made["dim"], made["cells"]) == (3, 20)
    assert measure_of("cells.vtu") == pytest.approx(3)


def test_each_command_takes_the_mesh_of_the_last(facts):
    assert facts("mesh grid 4 3 --cell triangle --domain 0:2,0:1 --out a.vtu")["cells"] == 24
    assert facts("mesh dual a.vtu --out b.vtu")["cells"] == 5 * 4
    assert facts("mesh agglomerate b.vtu 5 --out c.vtu")["cells"] == 5
    assert facts("mesh extrude c.vtu --layers 2 --height 3 --out d.vtu")["cells"] == 10
    assert "left" in facts("mesh convert d.vtu --out e.vtu --plot e.png")["regions"]
    assert measure_of("e.vtu") == pytest.approx(6)
    assert Path("e.png").read_bytes().startswith(b"\x89PNG")


def test_check_reports_the_size_and_the_regions(cli, facts, plate):
    status, out, _ = cli("check plate.msh")
    assert status == 0 and "whole plate" in out
    report = facts("check plate.msh")
    assert (report["cells"], report["measure"]) == (16, pytest.approx(1))
    made = facts("mesh convert plate.msh --out plate.vtu")
    assert made["regions"]["top"] == {"tag": 7, "dim": 1}
    assert made["regions"]["top"].items() <= report["regions"]["top"].items()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mesh voronoi 9", "--out"),
        ("mesh voronoi 9 --dim 4 --out a.vtu", "4"),
        ("mesh voronoi 9 --domain 0,1 --out a.vtu", "LOW:HIGH"),
        ("mesh grid 3 --out a.vtu", "3"),
        ("mesh grid 3 3 --cell hexahedron --out a.vtu", "hexahedron"),
        ("mesh convert absent.msh --out a.vtu", "absent.msh"),
        ("check cut.vtu", "cut.vtu"),
        ("mesh voronoi 9 --out a.vtu -- --dim 3", "no use for: --dim 3"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(refusal, line, words):
    Path("cut.vtu").write_text('<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid">')
    assert words in refusal(line)
    assert not Path("a.vtu").exists()


def test_the_mesh_being_read_is_not_overwritten(facts, refusal):
    facts("mesh grid 2 2 --out a.vtu")
    assert "the mesh being read" in refusal("solve a.vtu --out ./a.vtu")
