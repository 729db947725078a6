import re

from support import ROOT


def test_the_commands_in_the_manual_run_in_order(cli):
    page = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8").replace("\\\n", "")
    lines = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines()
    assert lines
    for line in lines:
        status, _, err = cli(line.removeprefix("vem-petsc "))
        assert status == 0, f"{line}\n{err}"
