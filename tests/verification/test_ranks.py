"""Any number of ranks gives the answers of one, and fails as one."""

import json

import pytest
from rank_survey import survey_on_petsc
from support import run_python


def check_failures(messages):
    *raised, not_finite, too_few_steps, afterwards = messages
    assert len(raised) == 5 and all("no such sensor" in message for message in raised)
    assert not_finite.startswith("ConvergenceError") and "source" in not_finite
    assert too_few_steps.startswith("ConvergenceError") and "MAX_IT" in too_few_steps
    assert afterwards == "solved"


@pytest.mark.parametrize("ranks", [2, 3])
def test_every_rank_has_the_numbers_and_errors_of_one_process(ranks):
    everyone = json.loads(run_python("-m", "rank_survey", ranks=ranks).stdout)
    assert everyone == [everyone[0]] * ranks
    assert everyone[0]["survey"] == pytest.approx(survey_on_petsc(), rel=1e-8, abs=0)
    check_failures(everyone[0]["failures"])


def test_an_exception_in_one_ranks_own_code_ends_all_with_its_message():
    script = """
import ufl
import vem_petsc as vem

mesh = vem.grid_mesh((4, 4))
if mesh.comm.rank == 1:
    raise ZeroDivisionError("only this rank")
vem.assemble(1 * mesh.dx)
print("went on")
"""
    result = run_python("-c", script, ranks=3, check=False)
    assert result.returncode != 0
    assert "ZeroDivisionError: only this rank" in result.stderr
    assert "went on" not in result.stdout
