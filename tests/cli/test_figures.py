"""What a reader sees: the report, the tables, and figures that can go into a paper."""

import csv
import re

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched import InputError
from gr_cogsched.experiments.sweep.runs import sweep
from gr_cogsched.metrics.rows import Row
from gr_cogsched.reporting import charts
from gr_cogsched.reporting.figure_files import FigureStyle
from gr_cogsched.reporting.summary import summarise
from support import EXAMPLES, cogsched, hopping, write_scenario

VOICE = {"arrival": "64 kbit/s", "gain": "-107 dB", "interference_gain": "-140 dB"}
CELL = {
    "kind": "uplink",
    "policy": "doic",
    "radio": {"sample_rate": "10 MS/s", "slot_samples": "1 ms", "noise_figure": "7 dB"},
    "packet_bits": "160 bytes",
    "limits": {"max_power": "30 dBm"},
    "users": [VOICE],
}
FIRST_BYTES = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}


@pytest.fixture
def drawn(monkeypatch):
    """The panels of each figure, by its title. Nothing is really drawn."""
    figures = {}
    monkeypatch.setattr(charts, "render", lambda title, panels, *_: figures.update({title: panels}) or b"picture")
    return figures


def figure(drawn, words):
    (panels,) = [panels for title, panels in drawn.items() if words in title]
    return panels


def swept(path, vary, **options):
    usual = {"seeds": 1, "engine": "fast", "slots": 500, "force": False, "jobs": 1, "cluster": None}
    return sweep(path, [vary], out=path.parent / "out", progress=lambda *_: None, **usual | options)


@pytest.mark.parametrize(("engine", "slots"), [("fast", 20_000), ("flowgraph", 200)])
def test_the_plot_the_csv_and_the_table_agree_on_what_a_user_carried(tmp_path, drawn, engine, slots):
    (carried,) = gr_cogsched.run(CELL, engine=engine, slots=slots, out=tmp_path)["throughputs_kbps"]
    bits = sum(float(row["bits"]) for row in csv.DictReader((tmp_path / "slots.csv").read_text().splitlines()))
    assert bits / slots == pytest.approx(carried, rel=0.01)  # bits a millisecond
    assert np.mean(figure(drawn, "Throughput")[0].lines[0].y) == pytest.approx(carried, rel=0.01)


def test_a_report_has_a_row_for_each_user_in_its_units_and_plots_the_one_in_trouble(tmp_path, drawn):
    users = [VOICE] * 8 + [VOICE | {"gain": "-135 dB", "max_delay": "1.01 ms"}, VOICE]
    gr_cogsched.run(CELL | {"users": users}, engine="fast", slots=5000, out=tmp_path)
    page = (tmp_path / "report.html").read_text().partition("<h2>")[0]
    assert re.findall(r"<tr><td>(\d+)</td>", page) == list("0123456789")
    assert "mean delay (ms)" in page and "peak power (dBm)" in page and "e+1" not in re.sub("<img.*", "", page)
    assert "user 8" in [line.label for line in figure(drawn, "Delay: the worst 6 of 10 users")[0].lines]


def test_a_report_opens_with_the_verdict_and_the_band(tmp_path, drawn):
    (tmp_path / "in").write_bytes(bytes(10**6))  # too long for the run, which earns a warning
    payload = {"send": str(tmp_path / "in"), "receive": str(tmp_path / "out")}
    result = gr_cogsched.run(hopping(link="modem", payload=payload), slots=30, out=tmp_path)
    body = (tmp_path / "report.html").read_text().partition("</h1>")[2]
    assert result["warnings"] and body.lstrip().startswith('<p class="verdict')
    assert body.index('<img alt="band"') < body.index("<table>")


@pytest.mark.parametrize("engine", ["fast", "flowgraph"])
def test_the_band_shows_a_collision_just_where_a_burst_meets_a_primary(tmp_path, drawn, engine):
    link = hopping(availability=[0.3, 0.5, 0.4], detector={"pfa": 0.1, "pmd": 0.3})
    gr_cogsched.run(link, engine=engine, slots=120, out=tmp_path)
    (band,) = figure(drawn, "The band")
    bursts = {(int(slot), int(channel)) for slot, channel in zip(band.lines[0].x, band.lines[0].y, strict=True)}
    over_primaries = {(slot, channel) for slot, channel in bursts if band.backdrop[channel, slot]}
    assert {(int(slot), int(channel)) for slot, channel in band.flagged} == over_primaries
    assert 5 < len(over_primaries) < len(bursts) / 2


def test_a_cell_that_stands_alone_has_a_band_too(tmp_path, drawn, brief_predictions):
    gr_cogsched.run(EXAMPLES / "uplink-room.yaml", engine="fast", slots=120, out=tmp_path)
    (band,) = figure(drawn, "The band")
    assert band.backdrop.any() and band.lines[0].x


@pytest.mark.parametrize("file_format", FIRST_BYTES)
def test_a_figure_has_the_format_of_its_name_and_repeats_byte_for_byte(tmp_path, file_format):
    first, second = (tmp_path / f"{name}.{file_format}" for name in "ab")
    for path in first, second:
        gr_cogsched.solve(hopping(), plot=path)
    assert first.read_bytes().startswith(FIRST_BYTES[file_format]) and first.read_bytes() == second.read_bytes()


def test_a_runs_figures_become_files_without_their_titles(tmp_path):
    options = "--engine", "fast", "--slots", 200, "--plot-format", "SVG", "--no-title", "--out", tmp_path / "out"
    assert cogsched("run", write_scenario(tmp_path, hopping()), *options).returncode == 0
    assert {path.stem for path in tmp_path.glob("out/*.svg")} == {"band", "limits", "throughput", "delay", "channels"}
    band = (tmp_path / "out/band.svg").read_text()
    assert "<!-- channel -->" in band and "The band" not in band


@pytest.mark.parametrize(
    ("options", "words"),
    [({"plot_format": "jpg", "out": "unused"}, "png, pdf.* svg"), ({"plot_format": "pdf"}, "Add --out")],
)
def test_figures_that_cannot_be_written_are_refused_before_the_run(options, words):
    with pytest.raises(InputError, match=words):
        gr_cogsched.run(hopping(), engine="fast", **options)


def test_a_sweep_in_dbm_takes_a_step_in_db_and_marks_what_is_infeasible(tmp_path, drawn):
    cell = CELL | {"users": [VOICE | {"gain": "-125 dB"}]}
    swept(write_scenario(tmp_path, cell), "limits.peak_interference=-160dBm:-100dBm:30dB")
    rows = list(csv.DictReader((tmp_path / "out/sweep.csv").read_text().splitlines()))
    assert [float(row["limits.peak_interference"]) for row in rows] == [-160, -130, -100]
    assert {row["limits.peak_interference_unit"] for row in rows} == {"dBm"}
    panel = figure(drawn, "Simulated")[0]
    assert panel.x_label == "limit on peak interference (dBm)"
    assert [x for x, _ in panel.flagged] == [-160] and panel.flag_label == "infeasible"


def test_a_sweep_draws_the_measures_that_are_chosen_and_keeps_its_runs_for_another_choice(tmp_path, drawn):
    path, vary = write_scenario(tmp_path, hopping()), "limits.avg_power=5,10"
    with pytest.raises(InputError, match=r"no measure 'speed'.*throughput_bits"):
        swept(path, vary, measures=["speed"])
    result = swept(path, vary, measures=["throughput_bits", "Delay"], style=FigureStyle("pdf", has_title=False))
    assert result["reused"] == 2 and (tmp_path / "out/sweep.pdf").exists()
    assert [panel.y_label for panel in drawn[None]] == ["throughput (bits/symbol)", "mean delay (slots)"]


def test_a_file_that_arrives_is_the_headline(tmp_path):
    (tmp_path / "in").write_text("hello")
    payload = {"send": str(tmp_path / "in"), "receive": str(tmp_path / "out")}
    result = gr_cogsched.run(hopping(link="modem", payload=payload, limits={"avg_power": 10, "max_delay": 1.5}))
    assert "arrived" in result["headline"].partition(". ")[0] and "more slots" not in result["headline"]


@pytest.mark.parametrize(("measured", "verdict"), [(10.027, "held*"), (9.9, "held"), (12.0, "broken")])
def test_a_measure_that_is_held_though_over_its_limit_gets_a_footnote(measured, verdict):
    row = Row("mean power", measured, (measured - 0.2, measured + 0.2), limit=10.0)
    summary = summarise([row], is_measured=True)
    assert summary.tables[0][1][0].verdict_text == verdict and bool(summary.footnote) == verdict.endswith("*")
