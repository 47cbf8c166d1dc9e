import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from gr_cogsched import InputError, modem
from gr_cogsched.modem import burst as bursts
from gr_cogsched.modem.coding import encode_blocks
from gr_cogsched.modem.head import search
from gr_cogsched.modem.header import VERSION
from gr_cogsched.modem.layout import END_MARK, LEAD, SAMPLES_PER_SYMBOL, layout
from gr_cogsched.modem.receiver import soft_burst
from gr_cogsched.modem.trials import GUARD, Path, propagate, random_path
from hypothesis import given, settings
from hypothesis import strategies as st

ALL_MCS = range(len(modem.MCS_TABLE))
TOP = ALL_MCS[-1]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)


def full_burst(mcs, length, random):
    blocks = tuple(random.bytes(size) for size in modem.block_sizes(mcs, length))
    return blocks, modem.modulate(blocks, mcs, 7)


def threshold(mcs):
    return modem.rate_table(4000)[0][mcs]


@seeded
@given(st.sampled_from(ALL_MCS), st.integers(700, 6000), st.integers(0, 1023), st.integers(0, 3), st.integers(0, 999))
def test_any_payloads_cross_an_impaired_path(mcs, length, user, flags, seed):
    random = np.random.default_rng(seed)
    sizes = [random.choice([0, size, random.integers(size)]) for size in modem.block_sizes(mcs, length)]
    blocks = tuple(bytes(random.choice([0, 0x80, seed % 256], size).tolist()) for size in sizes)
    burst = modem.modulate(blocks, mcs, user, flags)
    assert len(burst) == modem.burst_length(mcs, sizes) <= length and burst.dtype == np.complex64
    assert np.mean(np.abs(burst) ** 2) == pytest.approx(1, rel=1e-4)
    path = random_path(random)
    window = propagate(burst, 1000, path, random)
    heard, head = modem.demodulate(window, GUARD), modem.find_head(window[: modem.HEAD_SAMPLES + 2 * GUARD], GUARD)
    assert (heard.blocks, heard.is_cut_off, len(heard.collided)) == (blocks, False, len(blocks))
    for found in heard, head:
        assert (found.mcs, found.user, found.flags, found.length, found.version) == (mcs, user, flags, len(burst), None)
        assert found.delay == pytest.approx(path.delay, abs=0.1)
        assert found.offset == pytest.approx(path.offset, abs=1e-4)


@pytest.mark.parametrize("mcs", [0, 2, TOP])
def test_the_blocks_fill_the_room_that_is_offered(mcs):
    for length in *range(700, 3000, 37), modem.LONGEST_BURST:
        sizes = modem.block_sizes(mcs, length)
        used = modem.burst_length(mcs, sizes)
        spare = 400 if sizes[-1] == modem.block_sizes(mcs, 4000)[0] else 50  # a further block must be worth sending
        assert length - spare < used <= length and modem.block_sizes(mcs, used) == sizes
        assert modem.capacity(mcs, used - 1) < modem.capacity(mcs, used) == sum(sizes)
        assert modem.DataBurst([b""] * len(sizes), mcs, length=length).length == used
    assert modem.block_sizes(mcs, 250) == ()


def test_a_burst_is_mostly_data():
    assert modem.HEAD_SAMPLES <= 300 and modem.burst_length(2, [60]) <= 950
    _, bits, rate = modem.MCS_TABLE[11]
    assert 8 * modem.capacity(11, 16_000) > 0.7 * 16_000 * bits * rate


def test_stretches_in_any_order_make_the_same_burst():
    random = np.random.default_rng(0)
    blocks, whole = full_burst(TOP, 5000, random)
    expected = modem.DataBurst(blocks, TOP, 7).samples(0, len(whole))
    assert expected == pytest.approx(whole, abs=0.05)
    for step in 1, -1:
        burst = modem.DataBurst(blocks, TOP, 7)
        for first, end in list(pairwise([0, 3, *range(10, len(whole), 7), len(whole)]))[::step]:
            assert (burst.samples(first, end) == expected[first:end]).all()


@pytest.mark.parametrize("mcs", [0, TOP])
@pytest.mark.parametrize(("length", "guard"), [(1001, 3000), (40_000, 100), (modem.LONGEST_BURST, 100)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_limits_of_every_offset_at_once(mcs, length, guard, sign):
    random = np.random.default_rng(length)
    blocks, burst = full_burst(mcs, length, random)
    path = Path(sign * (guard - 0.4), sign * modem.MOST_OFFSET, -sign * 50e-6, 2.0, dc=3 - 2j)
    window = propagate(np.pad(burst, (0, 20)), 1.6 * threshold(mcs), path, random, guard)
    heard = modem.demodulate(window, guard)
    assert heard.blocks == blocks
    assert heard.delay == pytest.approx(path.delay, abs=0.4)
    assert heard.offset == pytest.approx(path.offset, abs=0.1 / length)


@pytest.mark.parametrize("mcs", [2, TOP])
def test_wandering_phase_is_tracked(mcs):
    random = np.random.default_rng(1)
    blocks, burst = full_burst(mcs, 100_000, random)
    wander = np.cumsum(random.normal(0, 0.002, len(burst))) + 12 * np.linspace(-1, 1, len(burst)) ** 2
    wandering = (burst * np.exp(1j * wander)).astype(np.complex64)
    window = propagate(wandering, 1.6 * threshold(mcs), random_path(random), random)
    assert modem.demodulate(window, GUARD).blocks == blocks


def test_clipping_and_a_loud_neighbour_in_the_guard():
    random = np.random.default_rng(2)
    blocks, burst = full_burst(TOP, 4000, random)
    window = propagate(burst, 1000, Path(delay=20.5, phase=0.6, clip=1.6), random, guard=64)
    assert np.mean(np.abs(window.real) == np.abs(window.real).max()) > 0.005
    window[:64] += 300 * modem.probe(64)
    assert modem.demodulate(window, 64).blocks == blocks


@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_the_level_does_not_matter(scale):
    random = np.random.default_rng(3)
    blocks, burst = full_burst(TOP, 8000, random)
    heard = modem.demodulate(propagate(burst, 1000, Path(), random) * scale, GUARD)
    assert heard.blocks == blocks
    assert (heard.snr, heard.signal / scale**2) == pytest.approx((1000, 1000), rel=0.1)


@pytest.mark.parametrize("snr_db", [0, 10, 17, 23])
@pytest.mark.parametrize("length", [700, 4000, 50_000])
def test_the_symbols_are_within_half_a_db_of_theory_and_the_decoder_is_told_their_snr(snr_db, length):
    random, snr, errors, stated = np.random.default_rng(snr_db), 10 ** (snr_db / 10), [], []
    while len(errors) * length < 40_000:
        blocks, burst = full_burst(11, length, random)
        window = propagate(burst, snr, random_path(random), random)
        header, delay, offset, *_ = search(window, GUARD, None)
        soft = soft_burst(window, header, GUARD + delay + LEAD, offset)
        sent = encode_blocks([block + END_MARK for block in blocks], 11, layout(11, header.steps).block_symbols)
        errors.append(np.mean(np.abs(soft.symbols - sent) ** 2))
        stated.append(np.mean(1 / soft.snrs))
    assert -0.2 < 10 * np.log10(np.mean(errors) * snr * SAMPLES_PER_SYMBOL) < 0.5
    assert 10 * np.log10(np.mean(stated) / np.mean(errors)) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("snr", [1.0, 30.0, 1000.0])
def test_the_snr_is_nearly_unbiased(snr):
    random = np.random.default_rng(4)
    burst = full_burst(3, 4000, random)[1]
    heard = [modem.demodulate(propagate(burst, snr, random_path(random), random), GUARD) for _ in range(40)]
    assert np.mean([one.snr for one in heard]) == pytest.approx(snr, rel=0.06)
    assert np.mean([one.noise for one in heard]) == pytest.approx(1, rel=0.06)
    assert not any(any(one.collided) for one in heard)


@pytest.mark.parametrize(("mcs", "snr"), [(0, 0.35), (2, 0.75)])
def test_the_header_outlasts_the_blocks(mcs, snr):
    random = np.random.default_rng(5)
    burst, paths = full_burst(mcs, 1400, random)[1], [random_path(random) for _ in range(60)]
    heard = [modem.demodulate(propagate(burst, snr, p, random), GUARD, p.offset) for p in paths]
    assert sum(one.user == 7 for one in heard) > 50 and sum(any(one.blocks) for one in heard) < 30


@pytest.mark.parametrize("mcs", [0, 5, TOP])
def test_constant_data_stays_in_band_and_under_the_crest(mcs):
    for length in 700, 100_000:
        burst = modem.modulate([bytes(size) for size in modem.block_sizes(mcs, length)], mcs)
        spectrum, frequencies = np.abs(np.fft.fft(burst, 1 << 17)) ** 2, np.fft.fftfreq(1 << 17)
        assert spectrum[np.abs(frequencies) > 0.41].sum() < (1e-3 if length < 1000 else 1e-4) * spectrum.sum()
        assert np.abs(burst).max() ** 2 <= modem.CREST <= 10**0.8
    assert spectrum.reshape(512, -1).mean(axis=1).max() < 2 * spectrum.mean()


@pytest.mark.parametrize("kept", [0.3, 0.6, 0.9])
@pytest.mark.parametrize("rest", ["noise", "missing", "late"])
def test_a_burst_that_is_cut_off_is_recognised_and_keeps_its_first_blocks(kept, rest):
    random = np.random.default_rng(6)
    blocks, burst = full_burst(9, 10_000, random)
    cut = int(kept * len(burst))
    sent = np.concatenate([burst[:cut], np.zeros(301 if rest == "late" else len(burst), np.complex64), burst[cut:]])
    window = propagate(sent, 50, Path(1.5, 0.02), random)
    heard, whole = modem.demodulate(window[: cut + GUARD] if rest == "missing" else window, GUARD), (cut - 200) // 1024
    assert heard.is_cut_off and heard.blocks[:whole] == blocks[:whole] and not any(heard.blocks[whole + 1 :])


@seeded
@given(
    st.integers(700, 3000),
    st.floats(0, 1.3),
    st.lists(st.tuples(st.floats(0, 1), st.integers(1, 4000), st.complex_numbers(width=64)), max_size=3),
    st.sampled_from([0, 1e-44, 1e-20, 1, 1e37]),
    st.sampled_from([None, 1e-300, 1.0]),
    st.sampled_from([0, 5, 5000]),
)
def test_damaged_windows_give_the_right_blocks_or_none(length, kept, damage, scale, noise_power, guard):
    random = np.random.default_rng(length)
    blocks, burst = full_burst(length % len(ALL_MCS), length, random)
    window = np.resize(burst * np.float32(scale), int(kept * length))
    for where, count, value in damage:
        window[int(where * len(window)) :][:count] = value
    before = window.tobytes()
    heard = modem.demodulate(window, guard, 0.0)
    snr, bound, *_ = modem.measure_probe(window, length, noise_power, 0.0)
    assert all(block in (None, sent) for block, sent in zip(heard.blocks, blocks, strict=False))
    assert 0 <= heard.snr < math.inf and 0 <= snr <= bound
    assert math.isfinite(heard.signal + heard.noise + heard.delay + heard.offset)
    assert window.tobytes() == before


@pytest.mark.parametrize("junk", [math.nan, math.inf, 1e30, 0.0])
def test_junk_samples_cost_only_their_block(junk):
    random = np.random.default_rng(7)
    blocks, burst = full_burst(9, 5000, random)
    window = propagate(burst, 50, random_path(random), random)
    window[2400:3000:2] = junk
    assert modem.demodulate(window, GUARD).blocks == (*blocks[:2], None, *blocks[3:])


def test_noise_and_random_bytes_are_not_bursts():
    random = np.random.default_rng(7)
    for _ in range(100):
        for window in random.normal(size=1200).view(complex), np.frombuffer(random.bytes(4800), np.complex64):
            heard = modem.demodulate(window, 20)
            assert (heard.user, heard.blocks, heard.version, heard.snr) == (None, (), None, 0)


def test_another_version_of_the_format_is_named(monkeypatch):
    monkeypatch.setattr(bursts, "VERSION", VERSION + 1)
    burst = modem.modulate([b"from the future"], 2)
    for found in modem.find_head(burst, 0), modem.demodulate(burst, 0):
        assert (found.version, found.mcs, found.length) == (VERSION + 1, None, 0) and found.signal > 0.9


def test_threads_can_share_the_modem():
    def crosses(length):
        blocks, burst = full_burst(TOP, length, np.random.default_rng(length))
        return modem.demodulate(burst, 0).blocks == blocks

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(crosses, range(500, 8000, 100)))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (([bytes(modem.block_sizes(2, 4000)[0] + 1)], 2), "Cut the payload"),
        (([], 2), "at least one block"),
        (([b""] * 300, 2), "Send fewer"),
        (([b""], TOP + 1), "mcs"),
        (([b""], 0, 1024), "user"),
        (([b""], 0, 0, 4), "flags"),
        (([b""], 2, 0, 0, 4000), "block_sizes"),
        (([b""], 2, 0, 0, 100), "block_sizes"),
    ],
)
def test_bad_arguments_are_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        modem.modulate(*arguments)


def test_nothing_compiles_after_warm():
    script = """
import sys
import numpy as np
from gr_cogsched import modem

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("gr_cogsched.")]
    return sum(len(f.signatures) for m in modules for f in vars(m).values() if type(f).__name__ == "CPUDispatcher")

modem.warm()
before = compiled()
for mcs in range(len(modem.MCS_TABLE)):
    burst = modem.modulate([b"abc"] * 3, np.int64(mcs), np.int32(1))
    assert modem.demodulate(burst.astype(complex), 0.0, 0).blocks == (b"abc",) * 3
assert modem.demodulate(np.convolve(burst, [1, 0, 0, 0.5]), np.int32(0)).blocks == (b"abc",) * 3
modem.DataBurst([b"abc"], 3).samples(np.int32(1), np.int32(50))
modem.find_head(np.repeat(burst, 2)[::2], 0)
modem.measure_probe(np.convolve(modem.probe(400), [1, 0, 0, 0.5])[:400], 400)
modem.measure_probe(np.repeat(modem.probe(77), 2)[::2], 77, 1)
assert compiled() == before > 0
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)


def test_a_block_under_another_users_header_is_not_delivered():
    mine, theirs = (modem.modulate([b"mine"], 5, user) for user in (1, 2))
    cut = LEAD + round(SAMPLES_PER_SYMBOL * layout(5, 8).head) - 5
    heard = modem.demodulate(np.concatenate([theirs[:cut], mine[cut:]]), 0)
    assert (heard.user, heard.blocks) == (2, (None,))
    assert modem.demodulate(mine, 0).blocks == (b"mine",)
