import csv
import json

import pytest
from gr_cogsched.experiments import thesis
from gr_cogsched.experiments.thesis.cells import simulate
from gr_cogsched.reporting.figure_files import FigureStyle
from support import ROOT, cogsched


def draw(names, out):
    """From short runs at two rates."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(thesis, "simulate", lambda cell: simulate(cell._replace(slots=500_000)))
        patch.setattr(thesis.chapter3, "_RATES", [0.001, 0.01])
        thesis.reproduce(names, out, False, 1, lambda *_: None, FigureStyle())
    return out


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With every figure."""
    return draw([], tmp_path_factory.mktemp("figures"))


def value(folder, figure, line, x):
    rows = csv.DictReader((folder / f"{figure}.csv").read_text().splitlines())
    return next(float(row["y"]) for row in rows if row["line"] == line and float(row["x"]) == x)


def claims(folder):
    return [
        claim for figure in json.loads((folder / "claims.json").read_text())["figures"] for claim in figure["claims"]
    ]


def test_the_figures_hold_independently_computed_values(tmp_path):
    folder = draw(["throughput", "delay", "per-user-delay"], tmp_path)
    assert value(folder, "throughput", "ascending", 10) == pytest.approx(1.789, abs=1e-3)
    assert value(folder, "throughput", "descending", 10) == pytest.approx(1.998, abs=1e-3)
    assert value(folder, "delay", "no delay bound", 10) == pytest.approx(1.1122, abs=1e-4)
    assert value(folder, "per-user-delay", "user 1, unbounded", 0.01) == pytest.approx(35.0, rel=0.05)
    assert value(folder, "per-user-delay", "user 1, bounded", 0.01) == pytest.approx(29.0, rel=0.05)


@pytest.mark.slow("soak")
def test_every_figure_is_drawn(folder):
    assert all((folder / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in thesis.NAMES)


@pytest.mark.slow("soak")
def test_the_manual_lists_every_claim_and_agrees_on_those_that_are_solved(folder):
    page = (ROOT / "docs/model.md").read_text()
    assert [claim["claim"] for claim in claims(folder) if claim["claim"] not in page] == []
    for figure in json.loads((folder / "claims.json").read_text())["figures"]:
        for claim in figure["claims"] if figure["name"] in thesis.chapter2.FIGURES else ():
            assert f"| {claim['claim']} | {'yes' if claim['confirmed'] else '**no**'} | {claim['measured']} |" in page


def test_the_command_keeps_earlier_figures_and_names_the_known_ones(tmp_path):
    done = cogsched("reproduce", "throughput", cwd=tmp_path)
    assert (done.returncode, done.stdout.count("NOT confirmed")) == (0, 3)
    again, unknown = cogsched("reproduce", "throughput", cwd=tmp_path), cogsched("reproduce", "fig9", cwd=tmp_path)
    assert (again.returncode, unknown.returncode) == (2, 2)
    assert "--force" in again.stderr
    assert "rate-region" in unknown.stderr
