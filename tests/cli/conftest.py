import json
import shlex

import pytest

from vem_petsc.cli.app import run


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command line in an empty folder: its status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        capfd.readouterr()
        status = run(shlex.split(line))
        return status, *capfd.readouterr()

    return call


@pytest.fixture
def facts(cli):
    """The JSON object of a command that succeeds."""

    def call(line):
        own, dashes, for_petsc = line.partition(" -- ")
        status, out, err = cli(f"{own} --json{dashes}{for_petsc}")
        assert status == 0, err
        return json.loads(out)

    return call


@pytest.fixture
def refusal(cli):
    """The message of a command that is given bad input."""

    def call(line):
        status, out, err = cli(line)
        assert (status, out) == (2, ""), err
        assert "Error: " in err and "Traceback" not in err
        return err

    return call


@pytest.fixture
def plate(tmp_path):
    """plate.msh: the unit square in 4 × 4 cells, `soft` left of x = 0.5 and `hard` right of it.

    Its cell data k is 1 and 3 there.
    """
    names = ['2 1 "soft"', '2 2 "hard"', '2 3 "whole plate"']
    names += ['1 4 "left"', '1 5 "right"', '1 6 "bottom"', '1 7 "top"']
    nodes = [f"{1 + p} {p % 5 / 4} {p // 5 / 4} 0" for p in range(25)]
    cells = [(1 + (p % 5 > 2), f"{p} {p + 1} {p + 6} {p + 5}") for p in range(1, 20) if p % 5]
    elements = [f"3 2 {tag} {tag} {corners}" for tag, corners in cells]
    elements += [f"3 2 3 {tag} {corners}" for tag, corners in cells]
    for tag, first, step in ((4, 1, 5), (5, 5, 5), (6, 1, 1), (7, 21, 1)):
        starts = range(first, first + 4 * step, step)
        elements += [f"1 2 {tag} {tag} {p} {p + step}" for p in starts]
    k = [f"{number} {2 * tag - 1}" for number, (tag, _) in enumerate(cells * 2, 1)]
    blocks = {
        "MeshFormat": ["2.2 0 8"],
        "PhysicalNames": [len(names), *names],
        "Nodes": [len(nodes), *nodes],
        "Elements": [len(elements), *(f"{n} {line}" for n, line in enumerate(elements, 1))],
        "ElementData": [1, '"k"', 1, 0.0, 3, 0, 1, len(k), *k],
    }
    lines = [line for name, rows in blocks.items() for line in (f"${name}", *rows, f"$End{name}")]
    (tmp_path / "plate.msh").write_text("".join(f"{line}\n" for line in lines))
