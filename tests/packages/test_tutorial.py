"""docs/tutorial.md, from its installation to its last command, in one shell."""

import re
import shutil
import subprocess

from servers import ROOT
from shell import blocks, on_free_ports, shell


def test_the_tutorial_runs_as_written(tmp_path):
    page, _ = on_free_ports((ROOT / "docs/tutorial.md").read_text())
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks(page, "console")), re.MULTILINE)
    shutil.copytree(ROOT / "dist", tmp_path / "clone/dist", ignore=shutil.ignore_patterns("*.tar*", "*.deb"))
    (tmp_path / "tutorial").mkdir()
    (tmp_path / "tutorial/app.py").write_text(*blocks(page, "python"))

    script = "set +e\n"
    for number, (command, _) in enumerate(steps):
        # Status 1 of these two commands is a denial, and no failure.
        most = int(command.startswith(("rolestore check", "rolestore explain")))
        script += f"{{ {command}\n}} >{tmp_path}/{number}.out\n(($? <= {most})) || {{ echo {number}; exit 1; }}\n"
    with shell(script, tmp_path / "clone", stdout=subprocess.PIPE, text=True) as process:
        assert process.wait(timeout=600) == 0, steps[int(process.stdout.readline())]

    printed = [(tmp_path / f"{number}.out").read_text().strip() for number in range(len(steps))]
    compared = [(command, shown, output) for (command, shown), output in zip(steps, printed) if shown]
    assert len(compared) == 10
    for command, shown, output in compared:
        assert output == shown.strip(), command
    explanation, history = printed[-3:-1]
    assert "The restriction `embargo`" in explanation
    assert "Patent pending" in history
