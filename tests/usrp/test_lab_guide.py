"""docs/lab.md's first experiment, step by step and with the timing that calibration proposes."""

import pytest
import yaml
from support import EXAMPLES, write_scenario
from usrp.lab import CHANNELS, NOISE, UNIT, overlaps, result_of, write_file
from usrp.virtual import COGSCHED, Lab, address

pytestmark = pytest.mark.slow("true speed", cores=1)

NO_CABLES = {"clock": "internal", "sync": "beacon", "beacon_frequency": "915.5 MHz"}
ROOM = {"cables": False, "echoes": [(4, -6)]}  # and the oscillators are 4 ppm apart


@pytest.mark.parametrize(
    ("radio", "air"),
    [
        ({}, {}),
        (NO_CABLES, ROOM),
        pytest.param(NO_CABLES | {"tuning": "wideband"}, ROOM, marks=pytest.mark.slow("true speed", cores=2)),
    ],
    ids=["cables", "no cables", "no cables, wideband"],
)
def test_a_file_crosses_and_nothing_is_sent_over_the_emulators_primaries(tmp_path, radio, air):
    scenario, data = yaml.safe_load((EXAMPLES / "hopping-usrp.yaml").read_text()), write_file(tmp_path, 100_000)
    # That master clock would take a wideband stream from 2.5 to 4 MS/s, where the virtual devices can fill two cores.
    master_clock = "" if "tuning" in radio else ",master_clock_rate=32e6"
    devices = [address(serial) + master_clock for serial in (1, 2)]
    scenario["radio"] |= radio | {"devices": devices, "frequencies": CHANNELS}
    path = write_scenario(tmp_path, scenario)
    with Lab(tmp_path, watched=CHANNELS, **air) as lab:
        found = result_of(lab.run([*COGSCHED, "calibrate", path, "--transmit", "--out", "lab.json", "--json"]))
        assert found["noise_dbfs"] == pytest.approx([NOISE] * 2, abs=0.3)
        assert found["unit_dbfs"][0] == pytest.approx(UNIT, abs=2.5 if air else 0.7)
        assert found["delay_samples"] == pytest.approx(4 if "tuning" in radio else 46, abs=2)
        assert found["frequency_offset"][0] == pytest.approx(4e-6 * 914e6 if air else 0, abs=100)

        scenario["radio"]["calibration"] = "lab.json"
        write_scenario(tmp_path, scenario | {"payload": {"send": "in.bin", "receive": "out.bin"}})
        emulator = lab.start([*COGSCHED, "primary", path, "--device", address(3), "--level-dbfs", -30, "--transmit"])
        lab.wait_for("burst", device="3")
        result = result_of(lab.run([*COGSCHED, "run", path, "--transmit", "--out", "first", "--iq", "--json"]))
        emulator.terminate()
        run = lab.finish(emulator)

    assert (tmp_path / "out.bin").read_bytes() == data, result
    primaries = run.events("burst", device="3", late=False)
    bursts = [burst for burst in run.events("burst", device="1", late=False) if burst["air"] > primaries[0]["air"]]
    assert {channel for burst in primaries for channel in burst["channels"]} == set(CHANNELS)
    assert len({channel for burst in bursts for channel in burst["channels"]}) > 1
    assert [(burst, primary) for burst in bursts for primary in primaries if overlaps(burst, primary)] == []
    recording = yaml.safe_load((tmp_path / "first" / "iq.sigmf-meta").read_text())
    assert not recording["captures"][0]["core:datetime"].startswith("19")
