import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = [
    pytest.param(code, id=f"{page.name}-{rank}")
    for page in PAGES
    for rank, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("exam_timetable", "optimal: cost 95"),
        ("nurse_roster", "optimal: cost 4\ngave way: nurse B wants Sat off"),
        ("frequency_assignment", "feasible: cost"),
        ("job_shop", "minutes, and at least"),
        ("delivery_routes", "feasible: "),
        ("from_rc2", "feasible: cost"),
    ],
)
def test_examples(name, expected, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("code", BLOCKS)
def test_documented_code_prints_what_its_comments_say(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)


def test_the_notebook_runs_in_a_real_kernel():
    nbformat, nbclient = map(pytest.importorskip, ("nbformat", "nbclient"))
    notebook = nbformat.read(ROOT / "examples" / "roster.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    texts = [output.data.get("text/plain", "") for output in outputs if "data" in output]
    assert not [output for output in outputs if output.output_type == "stream"]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 3
    assert any(" s   best " in text for text in texts)
    assert any("cannot hold together" in text for text in texts)
    assert texts[-2].startswith("feasible    yes")
