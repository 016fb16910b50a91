"""What was released keeps working. The files in data/ were written by the release itself."""

import json
from pathlib import Path

import pytest
from public_surface import surface

from lrgls_plugin.cli.main import main

DATA = Path(__file__).with_name("data")
RELEASED = {
    f"{name} in {path.stem}": (name, shape)
    for path in sorted(DATA.glob("surface-*.json"))
    for name, shape in json.loads(path.read_text()).items()
}


def positional(shape):
    return [part for part in shape if not part.startswith(("keyword_only", "var_keyword"))]


@pytest.mark.parametrize(("name", "old"), RELEASED.values(), ids=RELEASED)
def test_released_names_arguments_and_flags_remain(name, old):
    new = surface()[name]
    assert set(old) <= set(new)
    assert positional(new)[: len(positional(old))] == positional(old)
    added = [part for part in new if part not in old and part.startswith(("posit", "keyword"))]
    assert all("=" in part for part in added)


def test_a_stored_version_1_solution_opens_whole(capsys):
    model, solution = str(DATA / "sample.cfn"), DATA / "solution-1.json"
    assert main(["check", model, str(solution)]) == 0
    assert capsys.readouterr().out.startswith("feasible, cost 2.5\n")
    main(["solve", model, "--json", "--time-limit", "0", "--initial", str(solution)])
    resumed, stored = json.loads(capsys.readouterr().out), json.loads(solution.read_text())
    assert stored.keys() <= resumed.keys()
    assert (resumed["assignment"], resumed["cost"]) == (stored["assignment"], stored["cost"])
