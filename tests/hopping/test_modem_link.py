import socket
import threading

import gr_cogsched
import numpy as np
import pytest
import yaml
from gr_cogsched import InputError, RunError, Timing
from gr_cogsched.hopping import Limits, Problem, solve
from gr_cogsched.radio import backends
from support import EXAMPLES, assert_agrees, hopping

IMPAIRED = yaml.safe_load((EXAMPLES / "hopping-modem.yaml").read_text())
SMALL = hopping(link="modem", availability=[0.5, 0.7], limits={"avg_power": 30, "max_power": 100})


def with_files(folder, scenario, *sizes):
    for user, size in enumerate(sizes):
        (folder / f"in{user}").write_bytes(np.random.default_rng(user).bytes(size))
    places = [{"send": str(folder / f"in{user}"), "receive": str(folder / f"out{user}")} for user in range(len(sizes))]
    return scenario | {"payload": places}


@pytest.mark.slow("soak")
def test_a_megabyte_crosses_with_fading_primaries_and_impairments(tmp_path):
    result = gr_cogsched.run(with_files(tmp_path, IMPAIRED, 1_000_000))
    assert (tmp_path / "out0").read_bytes() == (tmp_path / "in0").read_bytes()
    assert result["goodput"] == pytest.approx(gr_cogsched.solve(IMPAIRED)["goodput"], rel=0.1)
    assert result["goodput"] == pytest.approx(8e6 / (result["slots"] * result["slot_samples"] / 1e6), rel=0.01)
    assert result["radio"]["late_bursts"] > 0 and result["radio"]["overflows"] > 0
    assert result["interference"] == result["radio"]["bad_messages"] == 0 and result["peak_power"] <= 100


def test_two_users_each_get_their_own_file_and_a_seed_repeats_it(tmp_path):
    faults = {"overflow_rate": 0.1, "late_rate": 0.1, "frequency_offset": 900, "delay_samples": 3}
    scenario = with_files(tmp_path, SMALL | {"users": 2, "radio": {"impairments": faults}}, 20_000, 0)
    first = gr_cogsched.run(scenario)
    assert [(tmp_path / f"out{user}").read_bytes() for user in (0, 1)] == [(tmp_path / "in0").read_bytes(), b""]
    with pytest.raises(InputError, match="--force"):
        gr_cogsched.run(scenario)
    assert gr_cogsched.run(scenario, force=True) == first


def test_datagrams_cross_whole():
    with socket.socket(type=socket.SOCK_DGRAM) as inlet:
        inlet.bind(("127.0.0.1", 0))
        port = inlet.getsockname()[1]
    with socket.socket(type=socket.SOCK_DGRAM) as outlet:
        outlet.bind(("127.0.0.1", 0))
        outlet.settimeout(100)
        packets, running, stop = [b"hello", bytes(range(256)) * 40], threading.Event(), threading.Event()

        def progress(done, total):
            running.set()
            if stop.is_set():
                raise RunError("enough")

        def run():
            payload = {"send": f"udp:{port}", "receive": f"udp:{outlet.getsockname()[1]}"}
            with pytest.raises(RunError, match="enough"):
                gr_cogsched.run(SMALL | {"payload": payload}, slots=10**6, progress=progress)

        link = threading.Thread(target=run)
        link.start()
        try:
            assert running.wait(100)
            for packet in packets:
                outlet.sendto(packet, ("127.0.0.1", port))
            assert [outlet.recv(65_536) for _ in packets] == packets
        finally:
            stop.set()
            link.join()


@pytest.mark.parametrize(
    "keys",
    [
        {"limits": {"avg_power": 10, "max_delay": 1.07}},
        {"limits": {"max_power": 8}},
        {"users": 3},
        {
            "mode": "underlay",
            "detector": {"samples": 10, "primary_snr": 2},
            "limits": {"avg_interference": 0.2, "max_power": 30},
        },
    ],
    ids=["delay bound", "cap only", "three users", "underlay"],
)
def test_the_solver_plans_with_the_rate_table(keys):
    result = gr_cogsched.run(hopping(link="modem", feedback=False, **keys), engine="fast", slots=400_000)
    assert_agrees(result, result["predicted"])
    assert 0.5 < result["throughput_nats"] / gr_cogsched.solve(hopping(**keys))["throughput_nats"] < 0.65


def test_the_library_asks_for_the_timing_that_the_modem_needs():
    problem = Problem(availability=[0.5], limits=Limits(avg_power=10), link="modem")
    with pytest.raises(InputError, match="timing"):
        solve(problem)
    assert (
        solve(problem, Timing(slot_samples=2000)).throughput_nats
        < solve(problem, Timing(slot_samples=50_000)).throughput_nats
    )


@pytest.mark.parametrize("keys", [{}, {"scheme": "best-of-k", "k": 3}], ids=["stopping", "best of k"])
def test_no_more_retunes_wait_than_a_b2xx_can_queue(monkeypatch, keys):
    media, build = [], backends.Medium
    monkeypatch.setattr(backends, "Medium", lambda *arguments: media.append(build(*arguments)) or media[0])
    radio = {"settle_samples": 40, "turnaround_samples": 60}
    assert gr_cogsched.run(hopping(radio=radio, **keys), slots=100)["faults"] == 0
    assert media[0].deepest_queue == 2


def test_a_loud_channel_does_not_leak_into_the_next_one():
    air = {"primary_snr": 1e6}
    link = hopping(availability=[0, 1], limits={"max_power": 100}, air=air, radio={"settle_samples": 50})
    assert gr_cogsched.run(link, slots=100)["bursts"] == 100


def test_paced_radios_follow_the_host_and_survive_being_late():
    radio = {"paced": True, "sample_rate": 1e5, "slot_samples": 4000, "turnaround_samples": 0}
    result = gr_cogsched.run(hopping(availability=[1, 0], radio=radio), slots=20)
    assert result["radio"]["late_bursts"] > 0 and result["bursts"] == result["interference"] == 0


USRP = {"kind": "usrp", "profile": "b2xx", "devices": ["serial=1", "serial=2"], "frequencies": [915e6, 917e6]}


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"radio": USRP | {"frequencies": None}}, "needs frequencies"),
        ({"radio": USRP | {"devices": ["", ""]}}, "must each name another device"),
        ({"radio": USRP | {"tuning": "lo"}}, "b2xx cannot"),
        ({"radio": USRP | {"frequencies": [400e6, 915e6]}}, "Move them closer"),
        ({"radio": USRP | {"sync": "beacon"}}, "needs a beacon_frequency"),
        ({"radio": USRP, "link": "shannon"}, "Add link: modem"),
        ({"radio": USRP, "limits": {"avg_power": 1}}, "Set limits.max_power"),
        ({"radio": USRP | {"noise_figure": 8}, "fading": {"mean": 1e-4}}, "Set radio.full_scale_dbm"),
        ({"radio": {"calibration": __file__}}, "not a calibration file"),
        ({"radio": {"impairments": {"clock_ppm": 100}}}, "Raise radio.guard_samples"),
        ({"payload": {"send": "udp:example.org:9"}}, "port on this host"),
        ({"payload": {"send": "/nonexistent/file"}}, "Cannot open"),
        ({"payload": [{}, {}]}, "one per user"),
    ],
)
def test_radio_mistakes_are_refused_before_any_device_is_opened(monkeypatch, keys, complaint):
    monkeypatch.setattr("gr_cogsched.flowgraphs.hopping.usrp_rig", lambda *_, **__: pytest.fail("it opened a device"))
    with pytest.raises(InputError, match=complaint):
        gr_cogsched.run(SMALL | keys, transmit=True)
