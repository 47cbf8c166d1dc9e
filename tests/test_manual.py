"""The manual's links lead somewhere, and its examples run."""

import re
import runpy
import subprocess
import sys

import gr_cogsched
import pytest
import yaml
from support import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_its_target(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


def test_the_reference_is_up_to_date():
    assert (ROOT / "docs/api.md").read_text() == runpy.run_path(ROOT / "docs/make_api.py")["page"]()


def test_the_tutorials_scenario_and_its_changes(tmp_path):
    scenario = yaml.safe_load(re.search(r"```yaml\n(.*?)```", TUTORIAL, re.DOTALL)[1])
    assert gr_cogsched.solve(scenario)["delay"] <= 1.2 + 1e-6
    with pytest.raises(gr_cogsched.InfeasibleError):
        gr_cogsched.solve(scenario | {"limits": {"avg_power": 10, "max_delay": 1.05}})
    payload = {"send": __file__, "receive": str(tmp_path / "copy")}
    gr_cogsched.run(scenario | {"link": "modem", "payload": payload})
    assert (tmp_path / "copy").read_bytes() == (ROOT / "tests/test_manual.py").read_bytes()


def test_the_tutorials_flowgraph_delivers_its_packets_and_is_quoted_as_it_is():
    script = EXAMPLES / "link_flowgraph.py"
    printed = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=200, check=True).stdout
    assert re.findall(r"packet (\d+):", printed) == list("0123456789")
    assert all(excerpt in script.read_text() for excerpt in re.findall(r"```python\n(.*?)```", TUTORIAL, re.DOTALL))
