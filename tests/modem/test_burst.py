import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gr_cogsched import InputError, modem
from gr_cogsched.modem.acquisition import normalised
from gr_cogsched.modem.burst import Header, framing
from gr_cogsched.modem.layout import LEAD, layout
from gr_cogsched.modem.mapping import to_soft, to_symbols
from gr_cogsched.modem.pulse import shape
from gr_cogsched.modem.receiver import Capture
from gr_cogsched.modem.trials import Path, propagate, random_path
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import welch
from scipy.stats import norm

ALL_MCS = range(len(modem.MCS_TABLE))
TOP = ALL_MCS[-1]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def full_burst(mcs, length, random):
    payload = random.bytes(modem.capacity(mcs, length))
    return payload, modem.modulate(payload, mcs, length, 7)


@seeded
@given(st.sampled_from(ALL_MCS), st.integers(500, 6000), st.integers(0, 1023), st.floats(0, 1), st.integers(0, 999))
def test_any_payload_crosses_an_impaired_path(mcs, length, user, fill, seed):
    random = np.random.default_rng(seed)
    payload = random.bytes(round(fill * modem.capacity(mcs, length)))
    burst = modem.modulate(payload, mcs, length, user)
    assert burst.shape == (length,) and burst.dtype == np.complex64
    assert np.mean(np.abs(burst) ** 2) == pytest.approx(1, rel=1e-4)
    heard = modem.demodulate(propagate(burst, 1000, random_path(random), random), length)
    assert (heard.payload, heard.mcs, heard.user) == (payload, mcs, user)


@pytest.mark.parametrize("mcs", [0, TOP])
@pytest.mark.parametrize("length", [1001, 40_000, modem.LONGEST_BURST])
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_limits_of_every_offset_at_once(mcs, length, sign):
    random = np.random.default_rng(length)
    payload, burst = full_burst(mcs, length, random)
    path = Path(sign * 99.6, sign * modem.MOST_OFFSET, sign * 50e-6, 2.0, dc=3 - 2j)
    snr = 1.6 * modem.rate_table(length)[0][mcs]
    heard = modem.demodulate(propagate(burst, snr, path, random, guard=100), length)
    assert heard.payload == payload
    assert heard.delay == pytest.approx(path.delay, abs=0.4)
    assert heard.offset == pytest.approx(path.offset, abs=0.1 / length)


@pytest.mark.parametrize("mcs", [1, TOP])
def test_wandering_phase_is_tracked(mcs):
    random, length = np.random.default_rng(1), 100_000
    payload, burst = full_burst(mcs, length, random)
    wander = np.cumsum(random.normal(0, 0.002, length)) + 12 * np.linspace(-1, 1, length) ** 2
    wandering = (burst * np.exp(1j * wander)).astype(np.complex64)
    window = propagate(wandering, 1.6 * modem.rate_table(length)[0][mcs], random_path(random), random)
    assert modem.demodulate(window, length).payload == payload


def test_clipping_and_a_loud_neighbour_in_the_guard():
    random = np.random.default_rng(2)
    payload, burst = full_burst(TOP, 4000, random)
    window = propagate(burst, 1000, Path(delay=20.5, phase=0.6, clip=1.6), random, guard=64)
    assert np.mean(np.abs(window.real) == np.abs(window.real).max()) > 0.005
    window[:64] += 300 * modem.probe(64)
    assert modem.demodulate(window, 4000).payload == payload


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_the_level_does_not_matter(scale):
    random = np.random.default_rng(3)
    payload, burst = full_burst(TOP, 4000, random)
    heard = modem.demodulate(propagate(burst, 1000, Path(), random) * scale, 4000)
    assert heard.payload == payload
    assert heard.snr == pytest.approx(1000, rel=0.1)


def theory(bits, symbol_snr):
    """The exact bit error rate of Gray-coded levels in white noise."""
    count = 2 ** max(bits // 2, 1)
    levels = np.arange(1.0 - count, count, 2)
    deviation = math.sqrt(np.mean(levels**2) * min(bits, 2) / symbol_snr / 2)
    chances = np.diff(norm.cdf(np.r_[-np.inf, levels[1:] - 1, np.inf], levels[:, None], deviation))
    gray = [index ^ index >> 1 for index in range(count)]
    return (chances * [[(a ^ b).bit_count() for b in gray] for a in gray]).sum() / count / math.log2(count)


@pytest.mark.parametrize(("bits", "snr_db"), [(1, 3.8), (2, 6.8), (4, 13.5), (6, 19.5)])
@pytest.mark.parametrize("length", [1000, 4000, 100_000])
def test_uncoded_error_rates_are_within_1_db_of_theory(bits, snr_db, length):
    random, plan, snr, rates = np.random.default_rng(bits), layout(length), 10 ** (snr_db / 10), []
    while len(rates) * bits * len(plan.payload) < 200_000:
        sent = random.integers(0, 2, bits * len(plan.payload), np.uint8)
        symbols = framing(length, Header(0, 0, 0))
        symbols[plan.payload] = to_symbols(sent, bits)
        window = propagate(shape(symbols, LEAD, length), snr, random_path(random), random)
        symbols = Capture(normalised(window)[0], length, None).symbols(plan.symbols)
        rates.append(np.mean((to_soft(symbols[plan.payload], bits) < 0) != sent))
    symbol_snr = snr * length / plan.symbols
    assert theory(bits, symbol_snr * 10**0.02) < np.mean(rates) < theory(bits, symbol_snr / 10**0.1)


@pytest.mark.parametrize("snr", [1.0, 30.0, 1000.0])
def test_the_snr_is_nearly_unbiased(snr):
    random = np.random.default_rng(4)
    windows = (propagate(full_burst(3, 4000, random)[1], snr, random_path(random), random) for _ in range(60))
    assert np.mean([modem.demodulate(w, 4000).snr for w in windows]) == pytest.approx(snr, rel=0.06)


def test_the_header_outlasts_the_payload():
    random = np.random.default_rng(5)
    for _ in range(30):
        heard = modem.demodulate(propagate(full_burst(0, 16000, random)[1], 0.25, Path(), random), 16000)
        assert (heard.user, heard.mcs, heard.payload) == (7, 0, None)


def test_a_short_payload_gains_from_the_spare_room():
    random = np.random.default_rng(6)
    snr = modem.rate_table(4000)[0][3] / 4
    for size, arrives in (modem.capacity(3, 4000), False), (40, True):
        window = propagate(modem.modulate(bytes(size), 3, 4000), snr, Path(), random)
        assert (modem.demodulate(window, 4000).payload == bytes(size)) == arrives


@pytest.mark.parametrize("mcs", ALL_MCS)
def test_constant_data_stays_in_band_with_a_low_crest(mcs):
    burst = modem.modulate(bytes(modem.capacity(mcs, 40_000)), mcs, 40_000)
    frequency, density = welch(burst, nperseg=512, return_onesided=False, detrend=False)
    assert density[np.abs(frequency) > 0.36].sum() < 1e-4 * density.sum()
    assert density.max() < 4 * density.mean()
    assert np.abs(burst).max() ** 2 < 10**0.8


@seeded
@given(
    st.integers(500, 3000),
    st.floats(0, 1.3),
    st.lists(st.tuples(st.floats(0, 1), st.integers(1, 4000), st.complex_numbers(width=64)), max_size=3),
    st.sampled_from([0, 1e-44, 1e-20, 1, 1e37]),
    st.sampled_from([None, 1e-300, 1.0]),
)
def test_damaged_windows_give_the_right_payload_or_none(length, kept, damage, scale, noise_power):
    random = np.random.default_rng(length)
    payload, burst = full_burst(length % len(ALL_MCS), length, random)
    window = np.resize(burst * np.float32(scale), int(kept * length))
    for where, count, value in damage:
        window[int(where * len(window)) :][:count] = value
    before = window.tobytes()
    heard = modem.demodulate(window, length)
    snr, bound, *_ = modem.measure_probe(window, length, noise_power)
    assert heard.payload in (None, payload)
    assert 0 <= heard.snr < math.inf and 0 <= snr <= bound
    assert window.tobytes() == before


def test_noise_and_random_bytes_are_not_bursts():
    random = np.random.default_rng(7)
    for _ in range(200):
        for window in random.normal(size=1200).view(complex), np.frombuffer(random.bytes(4800), np.complex64):
            heard = modem.demodulate(window, 560)
            assert (heard.user, heard.payload) == (None, None)


def test_threads_can_share_the_modem():
    def crosses(length):
        payload, burst = full_burst(TOP, length, np.random.default_rng(length))
        return modem.demodulate(burst, length).payload == payload

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(crosses, range(500, 8000, 50)))


@pytest.mark.parametrize(
    "arguments",
    [(bytes(modem.capacity(2, 4000) + 1), 2, 4000, 0), (b"", 8, 4000, 0), (b"", 0, 499, 0), (b"", 0, 4000, 1024)],
    ids=["payload", "mcs", "length", "user"],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        modem.modulate(*arguments)


def test_nothing_compiles_after_warm():
    script = """
import numpy as np
from gr_cogsched import modem
from gr_cogsched.modem import acquisition, coding, echoes, mapping, probes, pulse, sync

def compiled():
    modules = acquisition, coding, echoes, mapping, probes, pulse, sync
    return sum(len(getattr(f, "signatures", ())) for module in modules for f in vars(module).values())

modem.warm()
before = compiled()
for mcs in range(len(modem.MCS_TABLE)):
    assert modem.demodulate(modem.modulate(b"abc", mcs, np.int64(9001)).astype(complex), 9001.0, 0).payload == b"abc"
echoed = np.convolve(modem.modulate(b"abc", 3, 9001), [1, 0, 0, 0.5])[:9001]
assert modem.demodulate(echoed, 9001).payload == b"abc"
modem.measure_probe(np.convolve(modem.probe(400), [1, 0, 0, 0.5])[:400], 400)
modem.measure_probe(np.repeat(modem.probe(77), 2)[::2], 77, 1)
assert compiled() == before > 0
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=200)


def test_a_payload_under_another_users_header_is_not_delivered():
    length = 4000
    mine, theirs = (modem.modulate(b"mine", 3, length, user) for user in (1, 2))
    cut = LEAD + 2 * layout(length).payload[0]
    heard = modem.demodulate(np.concatenate([theirs[:cut], mine[cut:]]), length)
    assert (heard.user, heard.payload) == (2, None)
    assert modem.demodulate(mine, length).payload == b"mine"
