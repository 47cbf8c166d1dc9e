"""`run` on the stand-alone nodes themselves."""

import json
import socket

import gr_cogsched
import numpy as np
import pytest
from gr_cogsched.hopping import Strategy
from standalone.scenarios import BOTH_WAYS, SLOT_SECONDS, cell, codes, link
from support import USRP_TRAITS, cogsched, write_scenario
from uplink.cases import free_port

pytestmark = pytest.mark.usefixtures("brief_predictions")
TWO_WAY = link(payload=BOTH_WAYS)


def a_file(path, size):
    path.write_bytes(np.random.default_rng(size).bytes(size))
    return str(path)


def test_the_same_seed_gives_the_same_result():
    scenario = link({"impairments": {"oscillator_ppm": 3}}, payload=BOTH_WAYS, availability=[0.9, 0.9])
    first, again, other = (gr_cogsched.run(scenario, slots=20, seed=seed) for seed in (1, 1, 2))
    assert first == again and first["power"] != other["power"]


def test_both_directions_share_the_slots_from_the_first_one_that_counts():
    one, both = gr_cogsched.run(link(), slots=30), gr_cogsched.run(TWO_WAY, slots=30)
    assert one["delay"] == both["delay"] == both["reverse"]["delay"] == 1 and one["slot_samples"] == 6000
    assert one["goodput"] > 1.6 * 250e3 and one["reverse"]["goodput"] == 0
    assert both["goodput"] == pytest.approx(both["reverse"]["goodput"], rel=0.15)
    assert both["goodput"] + both["reverse"]["goodput"] == pytest.approx(one["goodput"], rel=0.25)
    assert 8 * one["bytes_received"][0] == pytest.approx(one["goodput"] * 30 * SLOT_SECONDS)
    assert one["reverse"]["power"] > 5  # its control bursts
    assert both["verdicts"].keys() == {"mean power", "peak power", "reverse mean power", "reverse peak power"}


def test_files_cross_both_ways_through_a_usrps_faults_and_the_folder_shows_it(tmp_path):
    back = {"send": a_file(tmp_path / "b", 9000), "receive": "copy-b"}
    payload = {"send": a_file(tmp_path / "a", 12_000), "receive": "copy-a", "reverse": back}
    radio = {"impairments": USRP_TRAITS | {"late_rate": 0.03, "overflow_rate": 0.03}}
    path, out = write_scenario(tmp_path, link(radio, payload=payload)), tmp_path / "out"
    ran = cogsched("run", path, "--out", out, "--iq")
    assert ran.returncode == 0 and "reverse goodput" in ran.stdout and "stand-alone nodes" in ran.stdout
    assert all((tmp_path / name).read_bytes() == (tmp_path / f"copy-{name}").read_bytes() for name in "ab")
    result = json.loads((out / "result.json").read_text())["result"]
    assert result["slots"] < 100 and result["bytes_received"] == [12_000, 9000] and result["faults"] > 0
    assert 1 <= result["latency"] < 15 and result["reverse"]["packets"] == 9
    table = np.genfromtxt(out / "slots.csv", delimiter=",", names=True)
    for end, figures in enumerate([result, result["reverse"]]):
        own = table[table["user"] == end]
        assert own["energy"].sum() / result["slots"] == pytest.approx(figures["power"], rel=1e-4)
        assert own["bits"].sum() / result["slots"] == pytest.approx(figures["throughput_bits"], rel=1e-4)
    meta, samples = json.loads((out / "iq.sigmf-meta").read_text()), np.fromfile(out / "iq.sigmf-data", np.complex64)
    burst = next(each for each in meta["annotations"] if each["core:sample_count"] > 5000)
    assert samples[burst["core:sample_start"] :][: burst["core:sample_count"]].var() > 3 * samples[:100].var()
    assert cogsched("run", path).returncode == 2  # it would overwrite the copies


def test_datagrams_go_both_ways():
    with socket.socket(type=socket.SOCK_DGRAM) as here:
        here.bind(("127.0.0.1", 0))
        here.settimeout(10)
        ports = {b"there": free_port(), b"back": free_port()}
        there, back = ({"send": f"udp:{port}", "receive": f"udp:{here.getsockname()[1]}"} for port in ports.values())

        def send(done, _):
            for text, port in ports.items() if done == 1 else ():
                here.sendto(text, ("127.0.0.1", port))

        result = gr_cogsched.run(link(payload=there | {"reverse": back}), slots=60, progress=send)
        assert {here.recv(100), here.recv(100)} == set(ports)
    assert result["packets"] == result["reverse"]["packets"] == 1 and result["waiting_slots"] < 5


def test_a_link_whose_ends_cannot_hear_each_other_says_so_first():
    result = gr_cogsched.run(link(air={"fading": {"law": "none", "mean": 1e-4}}), slots=25)
    assert result["goodput"] == result["predicted"]["goodput"] == 0 and codes(result)[0] == "no_peer"


def test_harm_is_scored_by_the_truth():
    def collisions(**air):
        return gr_cogsched.run(link(availability=[0.8, 0.8], air={"primary_snr": 30, **air}), slots=30)["collisions"]

    assert collisions() == 0 < collisions(slotted=False, busy_slots=0.2)


def test_a_strategy_runs_on_the_nodes_and_has_our_rule_as_its_reference():
    class LastChannel(Strategy):
        def choose(self, slot):
            return slot.water_filling

        def order(self, slot):
            return [1]

    result = gr_cogsched.run(link(scheme=LastChannel), engine="fast", slots=40)
    assert result["predicted"]["goodput"] is None and result["predicted"]["reference"]["goodput"] > 0
    assert result["goodput"] > 0 and "LastChannel" in result["scheme"]


def test_a_cell_counts_a_packets_wait_from_its_arrival(tmp_path):
    (trace := tmp_path / "trace.csv").write_text("0\n12\n")
    users = [{"trace": str(trace)}, {"arrival": 1, "join": 20, "leave": 25}]
    result = gr_cogsched.run(cell(users=users), slots=40, out=tmp_path / "out")
    assert result["arrived"] == [2, 5] and result["delivered"][0] == 2 and "reverse" not in result
    assert result["goodputs"][0] == pytest.approx(2 * 2000 / (40 * 0.032))
    packets = np.genfromtxt(tmp_path / "out/packets.csv", delimiter=",", names=True)
    assert packets["delay"][packets["user"] == 0][-1] <= 3


def test_a_cell_of_ten_carries_filler_both_ways_in_place_of_an_interface():
    users = [{"gain": 1, "interference_gain": 0.1}] * 10
    result = gr_cogsched.run(cell(10, users=users, payload={"tun": "cog0"}), slots=80)
    assert min(result["goodputs"]) > 0 and min(result["bytes_received"][10:]) > 0 and not result["overloaded"]
    assert result["goodput"] + result["reverse"]["goodput"] > 1.6 * 250e3
    assert "filler_for_tun" in codes(result) and not (result["faults"] or result["warnings"])


def test_a_cells_files_arrive_and_end_the_run(tmp_path):
    payload = [{"send": a_file(tmp_path / name, 3000), "receive": str(tmp_path / f"{name}2")} for name in "ab"]
    payload[0]["reverse"] = {"send": a_file(tmp_path / "c", 2000), "receive": str(tmp_path / "c2")}
    result = gr_cogsched.run(cell(users=[{}, {"arrival": 0.9}], payload=payload))
    assert result["file_arrived"] and result["slots"] < 100
    assert all((tmp_path / name).read_bytes() == (tmp_path / f"{name}2").read_bytes() for name in "abc")


def test_a_sweep_has_both_directions(tmp_path):
    path = write_scenario(tmp_path, TWO_WAY)
    options = "--engine", "flowgraph", "--slots", 20, "--jobs", 1, "--out", tmp_path / "out", "--json"
    ran = cogsched("sweep", path, "--vary", "limits.avg_power=5,50", *options)
    weak, strong = (point["measures"] for point in json.loads(ran.stdout)["points"])
    assert all(0 < weak[name]["mean"] < strong[name]["mean"] for name in ("goodput", "reverse_goodput"))


@pytest.mark.slow("true speed")
@pytest.mark.parametrize("control", ["air", "wire"])
def test_paced_nodes_share_one_flowgraph(tmp_path, control):
    back = {"send": a_file(tmp_path / "b", 9000), "receive": str(tmp_path / "copy")}
    radio = {
        "control": control,
        "paced": True,
        "sample_rate": 100e3,
        "slot_samples": 12_000,
        "turnaround_samples": 4000,
    }
    scenario = link(radio, payload={"send": a_file(tmp_path / "a", 12_000), "reverse": back})
    result = gr_cogsched.run(scenario, slots=200, out=tmp_path / "out", iq=True)
    assert result["file_arrived"] and result["bytes_received"] == [12_000, 9000] and result["collisions"] == 0
    assert 0 < result["reverse"]["peak_power"] <= 100
    assert json.loads((tmp_path / "out/iq.sigmf-meta").read_text())["annotations"]
