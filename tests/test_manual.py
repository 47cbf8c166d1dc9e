"""The manual's links lead somewhere, the code that it names exists, and its examples run."""

import ast
import re
import runpy
import subprocess
import sys

import gr_cogsched
import pytest
import yaml
from support import EXAMPLES, ROOT, hopping

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FOLDERS = "apps", "benchmarks", "cmake", "docs", "examples", "python", "tests"
SOURCES = [source for folder in FOLDERS for source in (ROOT / folder).rglob("*.py")]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_its_target(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


@pytest.mark.parametrize("page", [page for page in PAGES if page.name != "api.md"], ids=lambda page: page.name)
def test_no_two_headings_of_a_page_share_an_anchor(page):
    assert len(anchors(page)) == len(re.findall(r"^#+ ", page.read_text(), re.MULTILINE))


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/(\w+\.md)\)", PAGES[0].read_text()))
    assert listed == {page.name for page in PAGES[1:]}


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_a_pages_commands_need_no_checkout(page):
    """Each example that a command reads was copied by an earlier one."""
    code = "".join(re.findall(r"```(?:sh|python)\n(.*?)```", page.read_text(), re.DOTALL))
    assert "./run" not in code and "examples/" not in code
    examples = {path.stem.replace("_", "-") for path in EXAMPLES.glob("*.*")} | {"hopping", "uplink"}
    assert set(re.findall(r"cogsched new ([a-z][\w-]+)", page.read_text())) <= examples
    for use in re.finditer(r"([\w-]+)\.yaml", code):
        assert use[1] not in examples or f"cogsched new {use[1]}" in page.read_text(), use[0]


def defined_in(source):
    """The names of a file's top-level functions and classes."""
    return {
        node.name for node in ast.parse(source.read_text()).body if isinstance(node, ast.FunctionDef | ast.ClassDef)
    }


def missing_code(text):
    """Each `folder/file.py` or `folder/file.py::name` that is not in the project. Leading folders may be left out."""
    missing = []
    for path, name in re.findall(r"`([\w/]+\.py)(?:::(\w+))?`", text):
        files = [source for source in SOURCES if source.as_posix().endswith(f"/{path}")]
        if not any(not name or name in defined_in(source) for source in files):
            missing.append(f"{path}::{name}" if name else path)
    return missing


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_file_and_function_that_a_page_names_exists(page):
    assert missing_code(page.read_text()) == []


def test_a_file_or_a_function_that_is_gone_is_noticed():
    text = "`hopping/stopping.py::stop_threshold`, `hopping/stopping.py::water_fill` and `uplink/stopping.py`"
    assert missing_code(text) == ["hopping/stopping.py::water_fill", "uplink/stopping.py"]


def test_the_reference_is_up_to_date():
    assert (ROOT / "docs/api.md").read_text() == runpy.run_path(ROOT / "docs/make_api.py")["page"]()


def test_the_tutorials_scenario_and_its_changes(tmp_path):
    scenario = yaml.safe_load(first_block("tutorial.md", "yaml"))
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


def first_block(page, language, after=""):
    text = (ROOT / "docs" / page).read_text()
    return re.search(f"```{language}\n(.*?)```", text[text.index(after) :], re.DOTALL)[1]


def test_the_strategy_of_its_page_runs():
    exec(first_block("extending.md", "python"), names := {})
    choosy, plain = (
        gr_cogsched.run(hopping(scheme=names["Sticky"], parameters={"threshold": threshold}), engine="fast", slots=500)
        for threshold in (2, 0)
    )
    assert choosy["bursts"] < 0.6 * plain["bursts"]


def test_the_episode_of_the_agents_page_runs(monkeypatch, capsys):
    monkeypatch.chdir(EXAMPLES)
    exec(first_block("extending.md", "python", after="## Learning agents"), {})
    predicted = gr_cogsched.solve(EXAMPLES / "hopping-agent.yaml")["throughput_nats"]
    assert float(capsys.readouterr().out) == pytest.approx(predicted, rel=0.05)


def test_the_cell_in_physical_units_meets_its_bound():
    assert gr_cogsched.solve(yaml.safe_load(first_block("scenarios.md", "yaml")))["delays_ms"][0] < 12
