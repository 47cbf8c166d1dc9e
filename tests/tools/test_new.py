import re

import gr_cogsched
import pytest
from gr_cogsched.scenario.loading import load
from support import EXAMPLES, cogsched


@pytest.mark.parametrize("kind", ["hopping", "uplink"])
def test_a_starter_is_feasible_and_so_is_each_commented_key(kind, tmp_path):
    assert cogsched("new", kind, cwd=tmp_path).returncode == 0
    path = tmp_path / f"{kind}.yaml"
    assert not gr_cogsched.solve(path)["infeasible"]
    plain = load(path)
    path.write_text(re.sub(r"(?m)^( *)# ([a-z_]+: )", r"\1\2", path.read_text()))
    assert load(path) != plain
    assert not gr_cogsched.solve(path)["infeasible"]


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("mine")
    refused = cogsched("new", "--out", path)
    assert (refused.returncode, path.read_text()) == (2, "mine")
    assert cogsched("new", "hopping-overlay", "--out", path, "--force").returncode == 0
    assert path.read_text() == (EXAMPLES / "hopping-overlay.yaml").read_text()


def test_an_unknown_name_lists_the_known_ones(tmp_path):
    done = cogsched("new", "downlink", cwd=tmp_path)
    assert done.returncode == 2
    assert "uplink-doic" in done.stderr
    assert not list(tmp_path.iterdir())
