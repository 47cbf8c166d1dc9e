"""The uplink over the modem, in both engines."""

import random
import socket
import threading

import gr_cogsched
import numpy as np
import pytest
import yaml
from gr_cogsched import InputError, RunError
from gr_cogsched.blocks import BaseStation, UserQueue
from gr_cogsched.flowgraphs.payload import Payload
from support import EXAMPLES, USRP_TRAITS, soaks_except
from uplink.cases import POLICIES, assert_invariants, fast, thesis, with_files

IMPAIRED = yaml.safe_load((EXAMPLES / "uplink-modem.yaml").read_text())


def small(policy=None, **changes):
    usual = {"link": "modem", "arrival": 0.08, "packet_bits": 16_000, "radio": {"slot_samples": 5000}}
    return thesis(policy, **usual | changes)


def assert_copied(folder, users):
    for user in range(users):
        assert (folder / f"out{user}").read_bytes() == (folder / f"in{user}").read_bytes()


@pytest.mark.slow("soak")
def test_a_megabyte_per_user_crosses_with_fading_and_impairments(tmp_path):
    scenario = with_files(tmp_path, IMPAIRED, *[1_000_000] * 3)
    result = gr_cogsched.run(scenario, slots=3000)
    assert_copied(tmp_path, 3)
    assert result["goodput"] == pytest.approx(result["predicted"]["goodput"], rel=0.1)
    assert result["goodput"] == pytest.approx(24e6 / (result["slots"] * result["slot_samples"] / 1e6))
    assert result["radio"]["late_bursts"] > 0 and result["radio"]["overflows"] > 0
    assert result["radio"]["bad_messages"] == sum(result["dropped"]) == 0
    assert result["peak_power"] <= 100 and result["peak_interference"] <= 30


CASES = {policy: small(policy, budget=8) for policy in POLICIES} | {
    "hopping": small(availability=[0.5, 0.7], sense_fraction=0.15, arrival=0.05),
    "misread gains": small("doic", estimation_error=0.1),
}


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("case", soaks_except(["opportunistic", "doac", "hopping", "misread gains"], CASES))
def test_the_engines_agree(case):
    ours, reference = gr_cogsched.run(CASES[case], slots=150), fast(CASES[case], 150)
    assert_invariants(ours, CASES[case]["limits"])
    assert ours["delivered"] == pytest.approx(reference["delivered"], abs=2)
    assert ours["bytes_received"] == [2000 * count for count in ours["delivered"]]
    assert min(ours["delivered"]) > 2


@pytest.mark.parametrize("keys", [{}, {"availability": [0.5, 0.7], "sense_fraction": 0.15}], ids=["one", "hopping"])
def test_the_service_times_that_are_planned_with_are_the_true_ones(keys):
    scenario = small("doic", users=[{"arrival": 1, "gain": 0.1, "interference_gain": 0.5}], buffer=5, **keys)
    result = fast(scenario, 100_000)
    assert 100_000 / result["delivered"][0] == pytest.approx(result["predicted"]["service_slots"][0], rel=0.02)


@pytest.mark.usefixtures("short_predictions")
def test_a_file_loses_nothing_to_a_small_buffer_and_a_seed_repeats_it(tmp_path):
    radio = {"slot_samples": 5000, "impairments": {"overflow_rate": 0.1, "late_rate": 0.1, "frequency_offset": 900}}
    scenario = with_files(tmp_path, small("doic", buffer=1, radio=radio), 20_001, 0)
    first = gr_cogsched.run(scenario)
    assert_copied(tmp_path, 2)
    assert first["slots"] < 100 and first["dropped"] == [0, 0]
    assert gr_cogsched.run(scenario, force=True) == first


@pytest.mark.usefixtures("short_predictions")
def test_no_part_of_an_expired_packet_is_delivered():
    result = gr_cogsched.run(small("doic", arrival=0.2, packet_bits=28_000, each=[{"deadline": 5}] * 2), slots=150)
    assert min(result["dropped_by"]["deadline"]) > 0 and sum(result["delivered"]) > 0
    assert result["bytes_received"] == [3500 * count for count in result["delivered"]]


@pytest.mark.usefixtures("short_predictions")
def test_datagrams_cross_whole():
    with socket.socket(type=socket.SOCK_DGRAM) as inlet, socket.socket(type=socket.SOCK_DGRAM) as outlet:
        inlet.bind(("127.0.0.1", 0))
        outlet.bind(("127.0.0.1", 0))
        outlet.settimeout(100)
        ports = [own.getsockname()[1] for own in (inlet, outlet)]
        inlet.close()
        packets, heard, started = [b"hello", b"", bytes(range(256)) * 40], [], threading.Event()
        reader = threading.Thread(target=lambda: heard.extend([outlet.recv(65_536) for _ in range(2)]))
        reader.start()

        def progress(done, total):
            if not started.is_set():
                started.set()
                for packet in packets:
                    outlet.sendto(packet, ("127.0.0.1", ports[0]))
            if not reader.is_alive():
                raise RunError("enough")

        scenario = small(users=[{}], payload={"send": f"udp:{ports[0]}", "receive": f"udp:{ports[1]}"})
        with pytest.raises(RunError, match="enough"):
            gr_cogsched.run(scenario, slots=10**6, progress=progress)
    assert heard == packets[::2]


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.slow("true speed")
def test_lost_control_messages_lose_no_byte_and_end_no_run(tmp_path, monkeypatch):
    lost, packets, deliver = [], [], Payload.deliver

    def lossy(handler, luck):
        return lambda block, message: lost.append(message) if luck.random() < 0.1 else handler(block, message)

    monkeypatch.setattr(BaseStation, "_on_report", lossy(BaseStation._on_report, random.Random(1)))
    monkeypatch.setattr(UserQueue, "_on_grant", lossy(UserQueue._on_grant, random.Random(2)))
    monkeypatch.setattr(Payload, "deliver", lambda self, packet: (packets.append(packet), deliver(self, packet)))
    radio = {"paced": True, "sample_rate": 1e5, "slot_samples": 9000, "turnaround_samples": 2000}
    result = gr_cogsched.run(with_files(tmp_path, small(radio=radio, packet_bits=4000), 6000, 6000), slots=2000)
    assert_copied(tmp_path, 2)
    assert {type(message).__name__ for message in lost} == {"Report", "Sound", "Grant", "Ack"}
    assert len(set(packets)) == len(packets) == sum(result["delivered"]) == sum(result["arrived"]) == 24
    assert result["peak_power"] <= 100 and result["peak_interference"] <= 50


@pytest.mark.usefixtures("short_predictions")
def test_the_base_station_is_recorded(tmp_path):
    from gr_cogsched.experiments.job import Job
    from gr_cogsched.experiments.uplink import kind as uplink
    from gr_cogsched.scenario.loading import load

    uplink.run(load(small(arrival=0.2)), Job("flowgraph", 40, iq=tmp_path / "base"))
    power = abs(np.fromfile(tmp_path / "base.sigmf-data", np.complex64)) ** 2
    assert len(power) > 20 * 5000 and power.mean() > 10 * 1e-7  # the last few slots may still be in a buffer


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"radio": {"slot_samples": 1200}}, "Raise slot_samples"),
        ({"radio": {"slot_samples": 300_000}}, "Lower slot_samples"),
        ({"payload": [{}]}, "one per user"),
        ({"payload": [{"send": "/nonexistent/file"}, {}]}, "Cannot open"),
        ({"payload": [{"send": __file__}, {}], "admission": True}, "Leave admission out"),
        ({"payload": [{"send": __file__}, {}], "each": [{"deadline": 9}, {}]}, "Leave deadline out"),
        ({"payload": [{"send": __file__}, {}], "arrival": 0}, "never be sent"),
        ({"payload": [{"send": __file__}, {}], "arrival": None}, r"users\[1\].arrival is missing"),
    ],
)
def test_mistakes_name_the_fix(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        gr_cogsched.solve(small(**keys))


def with_a_usrps_traits(tuning):
    radio = {"tuning": tuning, "sample_rate": 250e3, "slot_samples": 12_000, "impairments": USRP_TRAITS}
    return small(availability=[0.5, 0.7], sense_fraction=0.2, packet_bits=140_000, radio=radio)


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("tuning", ["digital", "wideband"])
def test_short_files_cross_radios_that_have_a_usrps_traits(tmp_path, tuning):
    result = gr_cogsched.run(with_files(tmp_path, with_a_usrps_traits(tuning), 12_000, 12_000), slots=200)
    assert_copied(tmp_path, 2)
    assert result["collisions"] == result["faults"] == 0


@pytest.mark.slow("soak")
@pytest.mark.parametrize("tuning", ["digital", "wideband"])
def test_files_cross_radios_that_have_a_usrps_traits(tmp_path, tuning):
    result = gr_cogsched.run(with_files(tmp_path, with_a_usrps_traits(tuning), 350_000, 350_000), slots=1000)
    assert_copied(tmp_path, 2)
    assert result["goodput"] > 0.85 * result["predicted"]["goodput"]
    assert result["collisions"] == result["faults"] == 0


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.slow("soak")
@pytest.mark.parametrize("link", ["shannon", "modem"])
def test_a_wideband_cell_fits_four_channels_in_ten_turnarounds_and_the_engines_agree(link):
    radio = {"tuning": "wideband", "sample_rate": 250e3, "slot_samples": 7500, "turnaround_samples": 750}
    packets = {"packet_bits": 16_000 if link == "modem" else 1000, "arrival": 0.06 if link == "modem" else 0.02}
    cell = small(link=link, availability=[0.2, 0.3, 0.3, 0.5], radio=radio, **packets)
    ours, reference = gr_cogsched.run(cell, slots=400), fast(cell, 400)
    assert ours["delivered"] == pytest.approx(reference["delivered"], abs=2) and min(ours["delivered"]) > 2
    assert ours["collisions"] == ours["faults"] == 0


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.slow("soak")
def test_a_cell_with_an_echo_beyond_the_equalisers_reach_loses_nothing_by_more_power():
    radio = {"slot_samples": 8000, "impairments": {"echoes": [{"delay_samples": 20, "gain_db": -12}]}}
    cells = [small(arrival=0.3, packet_bits=40_000, radio=radio, limits={"max_power": most}) for most in (30, 3000)]
    weak, strong = (sum(gr_cogsched.run(cell, slots=300)["bytes_received"]) for cell in cells)
    assert strong > 0.97 * weak > 0
