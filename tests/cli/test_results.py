import base64
import csv
import errno
import json
import re
from pathlib import Path

import gr_cogsched
import numpy as np
import pytest
import sigmf
from flow import noise
from gr_cogsched import InputError, RunError
from support import EXAMPLES, hopping, soak

UNDERLAY = hopping(
    mode="underlay",
    availability=[0.3, 0.5],
    users=2,
    detector={"samples": 10, "primary_snr": 2},
    limits={"avg_interference": 2, "max_power": 50},
)
CELL = EXAMPLES / "uplink-opportunistic.yaml"


def table(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("engine", ["fast", "flowgraph"])
def test_a_links_tables_add_up_to_its_summary(tmp_path, engine):
    result = gr_cogsched.run(UNDERLAY, engine=engine, slots=200, out=tmp_path)
    slots, packets = table(tmp_path / "slots.csv"), table(tmp_path / "packets.csv")
    assert set(slots["slot"]) == set(range(200))
    assert slots["bits"].sum() / 400 == pytest.approx(result["throughput_bits"], rel=1e-5)
    assert slots["energy"].sum() / 400 == pytest.approx(result["power"], rel=1e-5)
    assert slots["interference"].sum() / 200 == pytest.approx(result["interference"], rel=1e-5)
    assert slots["collision"].sum() / 200 == pytest.approx(result["collisions"])
    assert len(packets["delay"]) == result["bursts"] == np.isin(slots["channel"], [0, 1]).sum()
    assert packets["delay"].mean() == pytest.approx(result["delay"], rel=0.02)
    assert gr_cogsched.run(tmp_path / "scenario.yaml", engine=engine) == result


@pytest.mark.parametrize("engine", ["fast", soak("flowgraph")])
def test_a_cells_tables_add_up_to_its_summary(tmp_path, engine):
    result = gr_cogsched.run(CELL, engine=engine, slots=600, out=tmp_path)
    slots, packets = table(tmp_path / "slots.csv"), table(tmp_path / "packets.csv")
    assert slots["interference"].sum() / 600 == pytest.approx(result["interference"], rel=1e-5)
    assert [packets["delay"][packets["user"] == user].mean() for user in (0, 1)] == pytest.approx(result["delays"])
    assert slots["bits"].sum() >= 0.999 * 1000 * sum(result["delivered"]) > 0
    assert gr_cogsched.run(tmp_path / "scenario.yaml", engine=engine) == result


def test_tables_stop_where_they_are_told_to(tmp_path):
    gr_cogsched.run(hopping(), engine="fast", slots=5000, out=tmp_path, table_slots=70)
    assert table(tmp_path / "slots.csv")["slot"].tolist() == list(range(70))
    assert "The first 70 slots" in (tmp_path / "report.html").read_text()


def test_the_report_stands_alone_gives_verdicts_and_keeps_names_as_text(tmp_path):
    payload = {"receive": str(tmp_path / "<script>alert(1)")}
    link = hopping(link="modem", scheme="first-free", limits={"avg_power": 10, "max_delay": 1.001}, payload=payload)
    gr_cogsched.run(link, engine="fast", slots=5000, out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert (
        re.search(r"Broken: delay \(slots\) is [\d.]+ against 1.001", page)
        and "<script" not in page
        and "&lt;script&gt;" in page
    )
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 5 and all(base64.b64decode(source.split(",")[1])[1:4] == b"PNG" for source in sources)


@pytest.mark.usefixtures("no_pictures")
def test_iq_is_sigmf_with_each_burst_annotated(tmp_path):
    radio = {"slot_samples": 2000, "impairments": {"overflow_rate": 0.1, "overflow_samples": 10}}
    link = hopping(availability=[0.5, 0.5], limits={"max_power": 1000}, radio=radio)
    result = gr_cogsched.run(link, slots=60, out=tmp_path, iq=True)
    recording = sigmf.fromfile(tmp_path / "iq.sigmf-meta")
    recording.validate()
    bursts = [note for note in recording.get_annotations() if note["core:label"] == "burst"]
    assert result["bursts"] - result["radio"]["overflows"] <= len(bursts) <= result["bursts"]
    samples, slots = recording.read_samples(), table(tmp_path / "slots.csv")
    for note in bursts:
        start, slot = note["core:sample_start"], int(note["core:comment"].split()[1].rstrip(","))
        power = np.mean(np.abs(samples[start : start + note["core:sample_count"]]) ** 2) / 1e-7
        assert np.log2(power) * note["core:sample_count"] / 2000 == pytest.approx(slots["bits"][slot], abs=0.1)
        assert recording.get_capture_info(start)["core:frequency"] == 903e6 + 1e6 * slots["channel"][slot]
    gr_cogsched.run(link, slots=5, out=tmp_path, force=True)
    assert not list(tmp_path.glob("iq*"))


@pytest.mark.usefixtures("no_pictures")
def test_a_full_disk_leaves_whole_files_and_the_summary(tmp_path, monkeypatch):
    opened = Path.open

    def open_on_a_full_disk(path, *arguments, **options):
        if "slots.csv" in path.name:
            opened(path, "w").close()
            raise OSError(errno.ENOSPC, "No space left on device")
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_on_a_full_disk)
    with pytest.raises(RunError, match=r"slots\.csv: no space left") as caught:
        gr_cogsched.run(hopping(), engine="fast", slots=100, out=tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["result"] == caught.value.result
    assert {path.name for path in tmp_path.iterdir()} == {"result.json", "scenario.yaml", "report.html", "packets.csv"}


def test_a_full_disk_under_a_received_file_ends_the_run():
    with pytest.raises(RunError, match="no space left"):
        gr_cogsched.run(hopping(link="modem", payload={"receive": "/dev/full"}))


@pytest.mark.parametrize("name", ["hopping-overlay", "hopping-underlay", "uplink-doic"])
def test_solve_plots(tmp_path, name):
    gr_cogsched.solve(EXAMPLES / f"{name}.yaml", plot=tmp_path / "rule.png")
    assert (tmp_path / "rule.png").read_bytes()[1:4] == b"PNG"
    with pytest.raises(InputError, match="--force"):
        gr_cogsched.solve(EXAMPLES / f"{name}.yaml", plot=tmp_path / "rule.png")


def test_sense_plots_even_with_no_burst(tmp_path):
    noise(5000).tofile(tmp_path / "$quiet$.cf32")
    gr_cogsched.sense(tmp_path / "$quiet$.cf32", pfa=1e-9, plot=tmp_path / "level.png")
    assert (tmp_path / "level.png").read_bytes()[1:4] == b"PNG"
