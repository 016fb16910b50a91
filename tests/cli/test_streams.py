import json
import os
import subprocess
import sys
import time

import pytest

from lrgls_plugin.cli import commands
from lrgls_plugin.cli.main import main


@pytest.fixture
def contradiction(tmp_path):
    (tmp_path / "m.cnf").write_text("p cnf 2 3\n1 0\n-1 2 0\n-2 0\n")
    return str(tmp_path / "m.cnf")


def test_a_cnf_is_hard_unless_it_is_relaxed_or_read_as_maxsat(contradiction, capsys, tmp_path):
    assert main(["solve", contradiction]) == 1 and "--relax" in capsys.readouterr().err
    answer = str(tmp_path / "answer.json")
    assert main(["solve", contradiction, "--relax", "--prove", "--json", "--output", answer]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == 1
    assert main(["check", contradiction, answer, "--relax"]) == 0
    assert main(["maxsat", contradiction]) == 30
    assert "o 1\ns OPTIMUM FOUND" in capsys.readouterr().out


def test_files_and_the_exit_code_do_not_depend_on_a_reader(contradiction, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    files = ["--output", tmp_path / "answer.json", "--plot", tmp_path / "plot.png"]
    command = [sys.executable, "-m", "lrgls_plugin", "solve", contradiction, *files]
    assert subprocess.run(command, stdout=writer, stderr=writer).returncode == 1
    assert files[1].exists() and files[3].exists()


def test_reading_ends_at_the_time_limit(contradiction, capsys, monkeypatch):
    monkeypatch.setattr(commands, "read_draft", lambda *_: time.sleep(3600))
    assert main(["solve", contradiction, "--json", "--time-limit", "0.05"]) == 1
    out, err = capsys.readouterr()
    assert json.loads(out)["status"] == "unknown" and "before the search began" in err


def test_the_version_is_shown(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.startswith("lrgls 0.")
