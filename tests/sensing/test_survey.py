"""`survey` on bands with the faults of real receivers."""

import json

import gr_cogsched
import numpy as np
import pytest
from flow import noise
from gr_cogsched import InputError
from scipy import signal
from signals import FLOOR, amplitude, band, floor, saved, tone
from support import cogsched

CHANNELS, SLOT, SLOTS = 6, 512, 120
LENGTH = CHANNELS * SLOT * SLOTS
TIME = np.arange(LENGTH) / LENGTH
SOMETIMES = np.repeat(np.arange(SLOTS) % 12 >= 8, CHANNELS * SLOT)  # so free two thirds of the time
FREE, PARTLY = [1] * CHANNELS, [1, 1, 1, 1, 2 / 3, 1]
NOISE = floor(length=LENGTH)


def centre(channel):
    return (channel + 0.5) / CHANNELS - 0.5


def primary(channel, snr_db, fill=0.7):
    return band(snr_db - 10 * np.log10(CHANNELS), centre(channel), fill / CHANNELS, channel + 1, LENGTH)


def carrier(snr_db, frequency):
    return tone(snr_db - 10 * np.log10(CHANNELS), frequency, LENGTH)


def filtered(samples, width=0.7):
    return signal.lfilter(signal.firwin(41, width), 1, samples) + 0.1 * floor(9, LENGTH)


def decimated(samples, width, taps=101, beta=6.5):
    return signal.fftconvolve(samples, signal.firwin(taps, width, window=("kaiser", beta)), "same")


def requantised(samples):
    return np.round(samples * 2**14) / 2**14


def equiripple(samples):
    return signal.fftconvolve(samples, signal.remez(201, [0, 0.36, 0.375, 0.5], [1, 0], fs=1), "same")


def survey(folder, samples, **options):
    options = {"channels": CHANNELS, "slot_samples": SLOT} | options
    result = gr_cogsched.survey(saved(folder, samples), **options)
    return result | {"text": " ".join(result["notes"])}


def usual():
    return NOISE + SOMETIMES * primary(4, 15)


def mirrored(samples, delay=0):
    return samples + amplitude(-22) * np.roll(samples, delay).conj()


BANDS = {
    "plain": (usual, PARTLY, ""),
    "crowded": (lambda: NOISE + sum(primary(at, 12) for at in range(5)), [0, 0, 0, 0, 0, 1], "never falls"),
    "all on": (lambda: NOISE + sum(primary(at, 12) for at in range(6)), [0] * 6, "No channel is ever free"),
    "one block": (lambda: NOISE + band(12, 0, 4 / 6, 1, LENGTH), [1, 0, 0, 0, 0, 1], "never falls"),
    "half the band": (lambda: NOISE + band(12, 0.25, 0.5 - 0.02, 1, LENGTH), [1, 1, 1, 0, 0, 0], "never falls"),
    "weak and always on": (lambda: NOISE + primary(1, -4), [1, 0, 1, 1, 1, 1], "never falls"),
    "filling its channel": (lambda: NOISE + SOMETIMES * primary(4, 25, fill=1), PARTLY, ""),
    "very strong": (lambda: NOISE + primary(4, 70), [1, 1, 1, 1, 0, 1], ""),
    "at an edge": (lambda: NOISE + SOMETIMES * carrier(10, centre(4) + 0.48 / CHANNELS), PARTLY, ""),
    "at the band's edge": (lambda: NOISE + SOMETIMES * carrier(10, 0.495), [1] * 5 + [2 / 3], ""),
    "carrier at a centre": (lambda: NOISE + carrier(0, centre(1)), [1, 0, 1, 1, 1, 1], "spur"),
    "carrier near 0 Hz": (lambda: NOISE + carrier(10, 0.005) + 0.1, [1, 1, 1, 0, 1, 1], ""),
    "nearly always on, near 0 Hz": (
        lambda: NOISE + (TIME > 0.01) * band(30, 0, 0.002, 7, LENGTH),
        [1, 1, 0, 0, 1, 1],
        "",
    ),
    "wandering DC under bursts": (
        lambda: NOISE + band(-10, 0, 0.002, 7, LENGTH) + ~SOMETIMES * carrier(20, 0.002),
        [1, 1, 1, 1 / 3, 1, 1],
        "wanders",
    ),
    "flicker beside 0 Hz": (lambda: usual() + band(-15, -0.003, 0.003, 7, LENGTH), PARTLY, "wanders"),
    "under one step": (lambda: np.round(usual() * 30) / 30, PARTLY, "converter"),
    "roll-off": (lambda: filtered(usual()), PARTLY, "receiver's filter"),
    "roll-off, crowded": (lambda: filtered(usual() + primary(1, 9) + primary(2, 9), 0.85), [1, 0, 0, 1, 2 / 3, 1], ""),
    "sharp filter": (lambda: decimated(usual(), 0.7), PARTLY, "receiver's filter"),
    "sharp filter, empty": (lambda: decimated(NOISE, 0.55, 301), FREE, "receiver's filter"),
    "sharp filter, then 16 bits": (lambda: requantised(decimated(NOISE, 0.8, 301, 9)), FREE, "receiver's filter"),
    "equiripple filter": (lambda: equiripple(usual()), PARTLY, "receiver's filter"),
    "sharp filter, crowded": (lambda: decimated(usual() + primary(2, 20), 0.7), [1, 1, 0, 1, 2 / 3, 1], ""),
    "narrow filter": (lambda: decimated(NOISE + SOMETIMES * primary(3, 15, 0.3), 0.3), [1, 1, 1, 2 / 3, 1, 1], ""),
    "one very strong block": (lambda: NOISE + band(50, 0, 0.62, 1, LENGTH), [1, 0, 0, 0, 0, 1], "never falls"),
    "tilt": (lambda: signal.lfilter([1, 0.12j], 1, usual()), PARTLY, ""),
    "wandering DC": (lambda: usual() + band(3, 0, 0.002, 7, LENGTH) + 0.1, PARTLY, "wanders"),
    "image": (lambda: mirrored(NOISE + SOMETIMES * primary(4, 32)), PARTLY, "into channel 1"),
    "delayed image": (lambda: mirrored(NOISE + primary(4, 27), 1), [1, 1, 1, 1, 0, 1], "into channel 1"),
    "gain step": (lambda: (usual() + 0.05) * amplitude(8 * (TIME > 0.42)), PARTLY, "change of gain"),
    "gain step, crowded": (
        lambda: (usual() + primary(0, 20) + primary(2, 20)) * amplitude(-8 * (TIME > 0.42)),
        [0, 1, 0, 1, 2 / 3, 1],
        "change of gain",
    ),
    "quiet start": (lambda: NOISE * amplitude(-10 * (TIME < 0.03)), FREE, "change of gain"),
    "drift": (lambda: usual() * amplitude(4 * TIME), PARTLY, "drifts"),
    "padding": (lambda: (usual() + 0.01) * (TIME > 0.05), PARTLY, ""),
    "white bursts": (lambda: NOISE + SOMETIMES * noise(LENGTH, 1, FLOOR + 6), [2 / 3] * 6, ""),
    "white, to the end": (lambda: NOISE + (TIME >= 0.5) * noise(LENGTH, 1, FLOOR + 6), [0.5] * 6, "If the gain"),
    "dense": (lambda: NOISE + (np.arange(LENGTH) % 2900 > 70) * noise(LENGTH, 1, FLOOR + 30), [0] * 6, "pauses"),
}


@pytest.mark.parametrize("name", BANDS)
def test_availability(tmp_path, name):
    make, availability, note = BANDS[name]
    result = survey(tmp_path, make())
    assert result["availability"] == pytest.approx(availability, abs=0.02)
    assert note in result["text"]


def test_a_weak_primary_is_found_and_may_take_a_slot_more_at_each_end_of_a_stay(tmp_path):
    availability = survey(tmp_path, NOISE + SOMETIMES * primary(4, -5))["availability"]
    assert 1 / 2 <= availability.pop(4) <= 2 / 3 and availability == [1] * 5


def test_the_figures_of_a_plain_band(tmp_path):
    result = survey(tmp_path, usual(), rate=6e6, centre=1e9)
    assert result["notes"] == [] and result["busy_slots"][4] == 4
    assert result["primary_snr"][4] == pytest.approx(10**1.5, rel=0.05)
    assert result["noise_dbfs"] == pytest.approx([FLOOR - 10 * np.log10(CHANNELS)] * CHANNELS, abs=0.1)


def test_a_keyed_carrier_at_the_centre_of_the_middle_channel_is_no_dc(tmp_path):
    result = survey(tmp_path, NOISE + SOMETIMES * carrier(10, 0) + 0.1j, channels=3, slot_samples=2 * SLOT)
    assert result["availability"] == pytest.approx([1, 2 / 3, 1], abs=0.01)


@pytest.mark.parametrize("window", [256, 2048])
def test_the_stated_weakest_signal_is_found_if_it_lasts_a_window(tmp_path, window):
    weakest = survey(tmp_path, NOISE, window=window)["weakest_snr_db"]
    assert weakest == pytest.approx({256: -3, 2048: -8}[window], abs=0.7)
    on = np.arange(LENGTH) // CHANNELS % (12 * SLOT) < window
    result = survey(tmp_path, NOISE + on * sum(primary(at, weakest, fill=1) for at in (0, 2, 4)), window=window)
    stays = sum((1 - result["availability"][at]) * SLOTS / result["busy_slots"][at] for at in (0, 2, 4))
    assert 24 <= round(stays) <= 30


def test_a_threshold_a_floor_and_a_least_burst(tmp_path):
    assert survey(tmp_path, usual() + primary(1, 3), threshold_db=8)["availability"] == pytest.approx(PARTLY, abs=0.01)
    assert survey(tmp_path, filtered(NOISE, 0.62), noise_dbfs=FLOOR - 20)["availability"][1:5] == [0] * 4
    assert survey(tmp_path, usual(), noise_dbfs=FLOOR + 20)["availability"] == FREE
    clicks = (np.arange(LENGTH) % 5000 < 6) * noise(LENGTH, 3, FLOOR + 30)
    assert survey(tmp_path, usual() + clicks)["availability"][0] < 0.6
    assert survey(tmp_path, NOISE + clicks, min_burst=32)["availability"] == FREE


def sigmf_file(folder, data, captures, datatype="cf32_le"):
    data.tofile(folder / "a.sigmf-data")
    listed = [{"core:sample_start": start, "core:frequency": hertz} for start, hertz in captures]
    metadata = {"global": {"core:datatype": datatype, "core:sample_rate": 6e6}, "captures": listed}
    (folder / "a.sigmf-meta").write_text(json.dumps(metadata))
    return folder / "a.sigmf-meta"


def test_each_tuning_of_a_scanning_receiver_has_its_own_channels(tmp_path):
    visit = np.arange(LENGTH) // (LENGTH // 12) % 3
    samples = NOISE + (visit == 0) * primary(4, 15) + (visit == 2) * noise(LENGTH, 1, FLOOR + 15)
    captures = [(at * LENGTH // 12, [2e8, 1e8, 3e8][at % 3]) for at in range(12)]
    result = gr_cogsched.survey(sigmf_file(tmp_path, samples.astype("c8"), captures), channels=6, slot_samples=SLOT)
    assert result["availability"] == [1] * 10 + [0, 1] + [0] * 6
    assert result["frequencies"][5:7] == [102.5e6, 197.5e6]
    with pytest.raises(InputError, match="between retunes"):
        gr_cogsched.survey(tmp_path / "a.sigmf-meta", channels=6, slot_samples=8192)


def test_real_samples_cover_half_the_rate(tmp_path):
    result = gr_cogsched.survey(
        sigmf_file(tmp_path, usual().real.astype("f4"), [(0, 1e7)], "rf32_le"), channels=3, slot_samples=SLOT
    )
    assert result["availability"] == pytest.approx([1, 2 / 3, 1], abs=0.01)
    assert result["frequencies"] == [10.5e6, 11.5e6, 12.5e6]


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize("snr_db", [12, -3])
def test_its_scenario_runs(tmp_path, snr_db):
    saved(tmp_path, NOISE + SOMETIMES * primary(4, snr_db), "gqrx_20240101_120000_915000000_6000000_fc.raw")
    done = cogsched("survey", *tmp_path.iterdir(), "--channels", 6, "--out", "band.yaml", cwd=tmp_path)
    assert "916.5000" in done.stdout and "A signal is found from" in done.stdout
    result = gr_cogsched.run(tmp_path / "band.yaml", slots=100)
    assert result["throughput_nats"] > 1 and len(result["learnt"]["busy_slots"]) == 6


def sweep_lines(tool, sweeps=200, averages=1):
    """Four hops. The second of ten channels is always busy, and one bin of the eighth in 25% of the sweeps."""
    random, lines = np.random.default_rng(0), []
    for sweep in range(sweeps):
        power = random.gamma(averages, 1 / averages, 100) * 10 ** (-7 + np.linspace(0, 0.2, 100))
        power[10:20] *= 100
        power[73] += 1e-5 * (sweep % 4 == 0)
        for hop in (0, 2, 1, 3) if tool == "hackrf_sweep" else range(4):
            levels = [f"{level:.2f}" for level in 10 * np.log10(power[25 * hop :][:25])]
            low, time = 2_400_000_000 + 5_000_000 * hop, f"12:{sweep // 60:02}:{sweep % 60:02}"
            if tool == "rtl_power":
                levels = ["-inf" if sweep == 9 else levels[0], *levels[1:], levels[-1]]
            time += f".{hop:06}" * (tool == "hackrf_sweep")
            span = (
                f"{low}.0, {low + 5e6}, 200000.0" if tool == "soapy_power" else f"{low}, {low + 5_000_000}, 200000.00"
            )
            lines.append(f"2024-01-01, {time}, {span}, {averages}, {', '.join(levels)}\n")
    return lines


SWEPT = [1, 0, 1, 1, 1, 1, 1, 0.75, 1, 1]


@pytest.mark.usefixtures("short_predictions")
@pytest.mark.parametrize(("tool", "averages"), [("rtl_power", 2000), ("hackrf_sweep", 1), ("soapy_power", 30)])
def test_sweeps(tmp_path, tool, averages):
    (path := tmp_path / "sweep.csv").write_text("".join(sweep_lines(tool, averages=averages))[:-40])
    result = gr_cogsched.survey(path, channels=10)
    assert result["availability"] == pytest.approx(SWEPT, abs=0.02)
    assert result["frequencies"][0] == 2401e6 and result["noise_dbfs"][0] == pytest.approx(-70, abs=0.5)
    assert "from line 800" in result["notes"][1] and "sweep of 1 s" in result["notes"][2]
    assert gr_cogsched.solve(result["scenario"])["throughput_nats"] > 1


def test_a_sweep_that_a_spreadsheet_saved(tmp_path):
    text = "".join(["date, time, low, high\n", *sweep_lines("rtl_power", averages=500)])
    (path := tmp_path / "sweep.txt").write_text(text.replace(", ", ";").replace(".", ","), "utf-16", newline="\r\n")
    assert gr_cogsched.survey(path, channels=10)["availability"] == SWEPT


@pytest.mark.parametrize(
    ("lines", "channels", "complaint"),
    [
        (sweep_lines("rtl_power", 1), 4, "needs 4 sweeps"),
        (sweep_lines("rtl_power", 9), 200, "100 bins"),
        ([line.replace("-6", "x") for line in sweep_lines("rtl_power", 9)], 4, "Line 1 and"),
    ],
)
def test_bad_sweeps_are_explained(tmp_path, lines, channels, complaint):
    (path := tmp_path / "sweep.csv").write_text("".join(lines))
    with pytest.raises(InputError, match=complaint):
        gr_cogsched.survey(path, channels=channels)
