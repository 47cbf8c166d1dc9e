"""docs/lab.md's two experiments, step by step and on each family of radios that it lists."""

import os
import re

import pytest
import yaml
from gr_cogsched.radio.profiles import USABLE
from gr_cogsched.scenario.loading import load
from support import EXAMPLES, ROOT, write_scenario
from usrp.lab import CHANNELS, NOISE, UNIT, overlaps, result_of, write_file
from usrp.rooms import BEACON, ping, set_address
from usrp.virtual import COGSCHED, Lab, address

MODELS = {"b2xx": "b210", "n2x0": "n210", "x3x0": "x310", "n3xx": "n310", "e3xx": "e320", "x4xx": "x410"}
NO_CABLES = {"clock": "internal", "sync": "beacon", "beacon_frequency": BEACON}
ROOM = {"cables": False, "echoes": [(4, -6)]}  # and the oscillators are 4 ppm apart
ONE_CORE, TWO_CORES = (pytest.mark.slow("true speed", cores=cores) for cores in (1, 2))


def families():
    """The guide's table, by profile: the virtual air, the keys for both experiments, and those for two hosts."""

    def keys_in(cell):
        return yaml.safe_load("{" + "".join(re.findall(r"`([^`]*: [^`]*)`", cell)) + "}")

    table = re.findall(r"^\| [^|]+ \| (\d+) dB \|(.*)\|(.*)\|$", (ROOT / "docs/lab.md").read_text(), re.MULTILINE)
    for loss, both, two_hosts in table:
        profile = keys_in(both).get("profile", "b2xx")
        yield (
            profile,
            ({"model": MODELS.get(profile, profile), "path_db": int(loss)}, keys_in(both), keys_in(two_hosts)),
        )


FAMILIES = dict(families())


def test_the_guide_lists_every_family_that_is_not_refused():
    assert list(FAMILIES) == USABLE


def first_experiment(folder, radio, air, size):
    """Returns the calibration, once a file has crossed and nothing has been sent over the emulator's primaries."""
    scenario, data = yaml.safe_load((EXAMPLES / "hopping-usrp.yaml").read_text()), write_file(folder, size)
    master_clock = "" if "profile" in radio else ",master_clock_rate=32e6"
    scenario["radio"] |= radio | {"devices": [address(serial) + master_clock for serial in (1, 2)]}
    scenario["radio"]["frequencies"] = CHANNELS
    path = write_scenario(folder, scenario)
    with Lab(folder, watched=CHANNELS, **air) as lab:
        found = result_of(lab.run([*COGSCHED, "calibrate", path, "--transmit", "--out", "lab.json", "--json"]))
        assert [check for check in found["checks"] if not check["passed"]] == []
        assert [note for note in found["coded_notes"] if note["severity"] != "info"] == []

        scenario["radio"]["calibration"] = "lab.json"
        write_scenario(folder, scenario | {"payload": {"send": "in.bin", "receive": "out.bin"}})
        emulator = lab.start([*COGSCHED, "primary", path, "--device", address(3), "--level-dbfs", -30, "--transmit"])
        lab.wait_for("burst", device="3")
        result = result_of(lab.run([*COGSCHED, "run", path, "--transmit", "--out", "first", "--iq", "--json"]))
        emulator.terminate()
        run = lab.finish(emulator)

    assert (folder / "out.bin").read_bytes() == data, result
    primaries = run.events("burst", device="3", late=False)
    bursts = [burst for burst in run.events("burst", device="1", late=False) if burst["air"] > primaries[0]["air"]]
    assert {channel for burst in primaries for channel in burst["channels"]} == set(CHANNELS)
    assert len({channel for burst in bursts for channel in burst["channels"]}) > 1
    assert [(burst, primary) for burst in bursts for primary in primaries if overlaps(burst, primary)] == []
    recording = yaml.safe_load((folder / "first" / "iq.sigmf-meta").read_text())
    assert not recording["captures"][0]["core:datetime"].startswith("19")
    return found


@ONE_CORE
@pytest.mark.parametrize(
    ("radio", "air"),
    [
        ({}, {}),
        (NO_CABLES, ROOM),
    ],
    ids=["cables", "no cables"],
)
def test_the_first_experiment_on_b210s_and_what_calibration_finds_of_them(tmp_path, radio, air):
    found = first_experiment(tmp_path, radio, air, 100_000)
    assert found["noise_dbfs"] == pytest.approx([NOISE - 0.1] * 2, abs=0.3)
    assert found["unit_dbfs"][0] == pytest.approx(UNIT, abs=2.5 if air else 0.7)
    assert found["delay_samples"] == pytest.approx(46, abs=2)
    assert found["frequency_offset"][0] == pytest.approx(4e-6 * 914e6 if air else 0, abs=100)
    assert found["tuning_proof"] == "passed" and found["device_info"][0]["mboard_id"] == "B210"
    assert {"uhd", "gnuradio", "host"} < found["versions"].keys()
    if not air:
        spurs = found["lo_leakage_dbfs"][0], found["tx_image_db"][0], found["rx_image_db"][1]
        assert spurs == pytest.approx([-50, -40, -30], abs=2) and found["packet_samples"] == [64, 64]


@ONE_CORE
@pytest.mark.parametrize("profile", [name for name in FAMILIES if name not in ("b2xx", "soapy")])
def test_the_first_experiment_on_each_other_family_of_usrps(tmp_path, profile):
    air, keys, _ = FAMILIES[profile]
    first_experiment(tmp_path, keys, air, 50_000)


@TWO_CORES
def test_the_first_experiment_through_soapysdr_with_no_cables_and_wideband_tuning(tmp_path):
    air, keys, _ = FAMILIES["soapy"]
    found = first_experiment(tmp_path, keys | {"beacon_frequency": BEACON}, air | ROOM, 100_000)
    assert found["noise_dbfs"] == pytest.approx([NOISE - 0.1] * 2, abs=0.3)
    assert found["unit_dbfs"][0] == pytest.approx(UNIT - 4.75, abs=2.5)  # the guide's tx_gain is that much higher
    assert found["delay_samples"] == pytest.approx(150 / 11, abs=2) and found["automatic_timing"]
    assert found["frequency_offset"][0] == pytest.approx(4e-6 * 914e6, abs=100)


@TWO_CORES
@pytest.mark.skipif(not os.access("/dev/net/tun", os.R_OK | os.W_OK), reason="/dev/net/tun cannot be opened")
@pytest.mark.parametrize(("profile", "more_db"), [("b2xx", 15), *((name, 0) for name in FAMILIES)])
def test_two_hosts_find_their_own_timing_and_levels_and_answer_a_ping(tmp_path, profile, more_db):
    """For a B2xx, the example changes only in its devices. Narrower channels are also put closer together."""
    air, both, own = FAMILIES[profile]
    scenario = yaml.safe_load((EXAMPLES / "hopping-two-hosts.yaml").read_text())
    scenario["radio"] |= both | own | {"devices": [address(1), address(2)]}
    if "sample_rate" in both | own:
        scenario["radio"] |= {"frequencies": CHANNELS, "beacon_frequency": BEACON}
    path = write_scenario(tmp_path, scenario)
    (tmp_path / "link.key").write_text("a key for this test alone")
    rate, loss = load(path).radio.sample_rate, air["path_db"] + more_db
    with Lab(tmp_path, **air | {"path_db": loss}, cables=False, channel_rate=rate, echoes=[(2, -12)]) as lab:
        ends = [
            lab.start([*COGSCHED, "node", path, who, "--key-file", "link.key", "--transmit", "--json"])
            for who in ("receiver", "sender")
        ]
        for host, end in enumerate(ends, 1):
            lab.wait_until_said(end, "is here")
            set_address(lab, end, host)
        assert len(ping(lab, ends[1], 1, count=5, interval=0.2)) >= 5
        if profile == "b2xx":  # the attenuator is changed to the other value
            lab.add_loss(15 - 2 * more_db)
            assert len(ping(lab, ends[1], 1, count=15, interval=0.2)) >= 15
        ends[1].terminate()
        result = result_of(run := lab.finish(ends[1]), 130)
    assert result["radio"]["bad_messages"] == 0 and result["peak_power"] <= 100
    said = {note["code"] for note in result["coded_notes"]}
    assert not said & {"no_answer", "peaks_over_full_scale", "lo_leakage", "channels_droop", "other_family"}
    assert result["control"]["snr_db"][0] == pytest.approx(result["control"]["expected_snr_db"], abs=5)
    for device in "12":
        first = run.events("burst", device=device, late=False)[0]
        assert first["energy"] / first["length"] < 10**-5  # -50 dBFS
    if rate == 1e6:
        assert result["slot_samples"] - result["turnaround_samples"] == pytest.approx(16_000, abs=50)
