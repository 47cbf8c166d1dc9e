"""`sense` follows a floor that moves, and does not take a signal for one."""

import numpy as np
import pytest
from flow import noise
from scipy import signal
from signals import (
    BURSTS,
    FLOOR,
    LENGTH,
    TIME,
    amplitude,
    assert_finds,
    band,
    bursty,
    during,
    floor,
    recovery,
    sense,
    tone,
)

SPLICES = np.repeat([0, 5, 2, 8, 0, 3, 9, 1, 6, 4, 0, 7], 17_000)[:LENGTH]
GAINS = {
    "step up": (9 * (TIME > 0.3), "rises by 9"),
    "small step": (1.5 * (TIME > 0.5), "rises by 1"),
    "step down": (-12 * (TIME > 0.6), "falls by 1"),
    "up and down": (6 * ((TIME > 0.3) & (TIME < 0.7)), "steps 2 times"),
    "down and up": (-6 * ((TIME > 0.45) & (TIME < 0.55)), "steps 2 times"),
    "stairs": (3 * np.floor(4 * TIME), "steps 3 times"),
    "quiet start": (-15 * (TIME < 0.03), "rises by 1"),
    "very brief quiet start": (-15 * (TIME < 0.006), "briefly"),
    "drift up": (6 * TIME, "drifts"),
    "drift down": (-4 * TIME, "drifts"),
    "swell": (2 * np.sin(9 * TIME), "drifts"),
    "splices": (SPLICES, "splices"),
    "automatic gain": (recovery(12, 5000), "automatic gain"),
    "slow automatic gain": (recovery(8, 14_000), "automatic gain"),
    "curved automatic gain": (recovery(15, 6000, is_exponential=True), "automatic gain"),
    "quick automatic gain": (recovery(10, 1000), ""),
}


@pytest.mark.parametrize("is_filtered", [False, True], ids=["white", "filtered"])
@pytest.mark.parametrize("name", GAINS)
def test_a_changing_gain_is_followed_and_noted(tmp_path, name, is_filtered):
    gain, note = GAINS[name]
    samples = signal.lfilter(signal.firwin(21, 0.75), 1, bursty()) if is_filtered else bursty()
    result = sense(tmp_path, samples * amplitude(gain) + 0.02)
    assert_finds(result["busy"])
    assert note in result["text"]
    strong = [snr for (start, end), snr in zip(result["bursts"], result["snr_db"], strict=True) if end - start > 1000]
    assert "automatic" in name or np.mean(np.abs(np.array(strong) - 18 - 1.4 * is_filtered) < 1) > 0.9  # but at a step


def test_a_steady_floor_needs_no_note(tmp_path):
    result = sense(tmp_path, bursty())
    assert result["notes"] == [] and result["noise_dbfs"] == pytest.approx(FLOOR, abs=0.05)


STAYS = {
    "white": lambda snr_db: noise(LENGTH, 1, FLOOR + snr_db),
    "most of the band": lambda snr_db: band(snr_db, 0, 0.7),
    "narrow": lambda snr_db: band(snr_db, 0.2, 0.05),
    "carrier": lambda snr_db: tone(snr_db, -0.3),
}


@pytest.mark.parametrize("span", [(0.3, 1), (0, 0.8), (0.01, 0.99), (0.1, 0.9)], ids=str)
@pytest.mark.parametrize("snr_db", [3, 20])
@pytest.mark.parametrize("kind", STAYS)
def test_a_primary_that_stays_is_not_taken_for_a_gain(tmp_path, kind, snr_db, span):
    spans = [(int(span[0] * LENGTH), int(span[1] * LENGTH))]
    result = sense(tmp_path, floor() + during(spans) * STAYS[kind](snr_db))
    assert_finds(result["busy"], spans, most_false=0.05)
    assert ("If the gain changed" in result["text"]) == (
        kind == "white" and (snr_db < 10 or span[0] == 0 or span[1] == 1)
    )


@pytest.mark.parametrize("kind", ["most of the band", "narrow", "carrier"])
def test_a_primary_that_stays_under_other_bursts_is_told_by_its_spectrum(tmp_path, kind):
    result = sense(tmp_path, bursty(25) + (TIME > 0.4) * STAYS[kind](5))
    assert result["busy"][TIME > 0.4].mean() > 0.99


@pytest.mark.parametrize("kind", ["narrow", "carrier"])
def test_a_primary_that_fades_in_slowly_is_not_taken_for_drift(tmp_path, kind):
    result = sense(tmp_path, floor() + STAYS[kind](0) * amplitude(-15 + 25 * np.sin(np.pi * TIME)))
    assert result["busy"][(TIME > 0.3) & (TIME < 0.7)].mean() > 0.99


@pytest.mark.parametrize("seed", range(8))
def test_a_white_primary_that_fades_from_slot_to_slot_stays_busy(tmp_path, seed):
    random = np.random.default_rng(seed)
    powers = np.repeat(30 * random.exponential(1, 80) * np.repeat([False, *(random.random(9) < 0.7)], 8), 2500)
    result = sense(tmp_path, floor(seed) + noise(LENGTH, 9, FLOOR) * powers**0.5)
    assert result["busy"][powers > 2].mean() > 0.99


@pytest.mark.parametrize("window", [64, 1024])
@pytest.mark.parametrize(("packet", "gap", "snr_db"), [(3000, 40, 45), (900, 70, 25), (6000, 300, 8), (100, 30, 30)])
def test_the_floor_is_found_in_gaps_that_are_shorter_than_a_window(tmp_path, packet, gap, snr_db, window):
    on = np.arange(LENGTH) % (packet + gap) < packet
    result = sense(tmp_path, floor() + on * band(snr_db, 0, 0.8) + 0.01, window=window)
    assert result["noise_dbfs"] == pytest.approx(FLOOR, abs=1)
    assert result["busy"][on].mean() > 0.99
    assert gap > window or "--window" in result["text"]


def test_the_floor_is_found_between_pulses(tmp_path):
    pulses = np.random.default_rng(0).random(LENGTH) < 0.5 * (np.arange(LENGTH) % 60 < 30)
    assert sense(tmp_path, floor() + pulses * tone(25, 0.02))["noise_dbfs"] == pytest.approx(FLOOR, abs=1)


def test_a_squelch_that_writes_zeros_is_not_the_floor(tmp_path):
    result = sense(tmp_path, bursty() * during([(start - 1500, end + 1500) for start, end in BURSTS]))
    assert_finds(result["busy"])
    assert result["noise_dbfs"] == pytest.approx(FLOOR, abs=0.3) and "squelch" in result["text"]


def test_bursts_with_no_noise_between_them_are_bursts(tmp_path):
    assert_finds(sense(tmp_path, floor() * during(BURSTS))["busy"])


def test_padding_and_a_lone_dropout_are_not_the_floor(tmp_path):
    samples = bursty() * ~during([(0, 5000), (50_000, 50_300), (120_000, 120_700)])
    samples[100_000:100_600] *= 0.03
    result = sense(tmp_path, samples)
    assert_finds(result["busy"])
    assert result["noise_dbfs"] == pytest.approx(FLOOR, abs=0.1)


@pytest.mark.parametrize("frequency", [0.002, 0.2])
def test_a_carrier_that_never_pauses_is_not_the_floor(tmp_path, frequency):
    swing = np.exp(0.3j * np.cumsum(band(-FLOOR - 20, 0, 0.01).real))
    assert sense(tmp_path, floor() + tone(30, frequency) * swing)["busy_fraction"] > 0.99


def test_a_signal_too_weak_for_the_window_is_pointed_out_and_the_stated_weakest_is_true(tmp_path):
    on = during([(60_000, 140_000)])
    first = sense(tmp_path, floor() + on * noise(LENGTH, 1, FLOOR - 6))
    assert "too weak" in first["text"] and "--window 1024" in first["text"]
    marginal = sense(tmp_path, floor() + on * noise(LENGTH, 1, FLOOR + first["weakest_snr_db"]))
    assert marginal["busy"][on].mean() == pytest.approx(0.9, abs=0.04)


def test_a_given_floor_is_used_as_it_is_and_questioned_if_it_is_too_high(tmp_path):
    result = sense(tmp_path, bursty(10), noise_dbfs=FLOOR + 15)
    assert result["bursts"] == [] and result["noise_dbfs"] == pytest.approx(FLOOR + 15) and "hides" in result["text"]
    assert sense(tmp_path, bursty() * amplitude(9 * (TIME > 0.5)), noise_dbfs=FLOOR)["busy"][TIME > 0.51].all()


def stations(count, seed=0):
    """Narrow carriers of 0 to 10 dB over the whole band's noise."""
    draw = np.random.default_rng(seed).uniform
    return sum(tone(draw(0, 10), draw(-0.4, 0.4)) * np.exp(2j * np.pi * draw()) for _ in range(count))


@pytest.mark.parametrize("count", [5, 25])
@pytest.mark.parametrize("is_real", [False, True], ids=["complex", "real"])
def test_a_crowd_of_narrow_stations_is_not_the_floor(tmp_path, count, is_real):
    samples = floor() + stations(count)
    result = sense(tmp_path, samples.real * 2**0.5 if is_real else samples)
    assert result["busy"].mean() > 0.99 and "count as stations" in result["text"]
    assert result["noise_dbfs"] == pytest.approx(FLOOR, abs=1.5)


def test_a_crowd_is_found_though_automatic_gain_makes_its_pause_the_loudest_part(tmp_path):
    result = sense(tmp_path, np.where(TIME < 0.1, 12 * floor(), floor() + stations(7)))
    assert result["busy"][TIME > 0.1].mean() > 0.99 and "count as stations" in result["text"]


def test_bursts_over_a_receivers_spurs_are_still_found(tmp_path):
    result = sense(tmp_path, bursty(snr_db=32) + stations(6))
    assert_finds(result["busy"])
    assert "never pause" in result["text"]
