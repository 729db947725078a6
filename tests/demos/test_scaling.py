import pytest
from support import ROOT, run_python


def test_each_number_of_ranks_gets_the_error_of_the_papers_table():
    arguments = ["--cells", 256, "--dim", 2, "--ranks", 1, 2]
    output = run_python(ROOT / "demos" / "scaling.py", *arguments).stdout
    headings, _, *lines = (
        [entry.strip() for entry in line.strip("|").split("|")] for line in output.splitlines()
    )
    one, two = (dict(zip(headings, line, strict=True)) for line in lines)
    assert (one["ranks"], two["ranks"]) == ("1", "2")
    assert one["DoFs"] == two["DoFs"]
    assert float(two["L2 error"]) == pytest.approx(float(one["L2 error"]), rel=1e-5)
    # The paper has 1.89e-4, with a stabilisation whose error is up to 1.4 times the default's.
    assert 1.89e-4 / 1.5 < float(one["L2 error"]) < 1.89e-4 * 1.15
