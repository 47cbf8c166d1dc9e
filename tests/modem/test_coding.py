"""The block code by itself: QAM symbols in Gaussian noise, with no waveform."""

import numpy as np
import pytest
from gr_cogsched.errors import InputError
from gr_cogsched.modem import coding, ldpc
from gr_cogsched.modem.base_graphs import FAMILIES, HIGH_RATE_EDGES, LOW_RATE_EDGES
from gr_cogsched.modem.coding import decode_blocks, encode_blocks
from gr_cogsched.modem.mapping import to_llrs, to_symbols
from gr_cogsched.modem.mcs import FEWEST_SYMBOLS, MCS_TABLE, MOST_SYMBOLS, block_bytes

ALL_MCS = range(len(MCS_TABLE))
WHOLE = 700


def encode_block(payload, mcs, symbols):
    return encode_blocks([payload], mcs, [symbols])


def decode_block(symbols, snrs, mcs):
    return decode_blocks(symbols, snrs, mcs, [len(symbols)])[0]


def shannon_db(mcs):
    return 10 * np.log10(2 ** (MCS_TABLE[mcs].bits * MCS_TABLE[mcs].rate) - 1)


def enough_db(mcs):
    """About 1% of whole blocks are lost here. Square QAM lies further from Shannon's limit as it grows."""
    return shannon_db(mcs) + {2: 1.9, 4: 2.1, 6: 2.3, 8: 2.6}[MCS_TABLE[mcs].bits]


def lost(mcs, symbols, snr_db, blocks=100, stated_db=None):
    """Counts the blocks that do not come back. The SNRs may differ from symbol to symbol."""
    random, counts = np.random.default_rng([mcs, symbols]), [symbols] * blocks
    payloads = [random.bytes(block_bytes(mcs, symbols)) for _ in counts]
    noise = random.standard_normal((blocks, 2 * symbols), np.float32).view(np.complex64)
    heard = encode_blocks(payloads, mcs, counts) + (noise * np.sqrt(0.5 / 10 ** (snr_db / 10))).ravel()
    stated = np.broadcast_to(10 ** ((snr_db if stated_db is None else stated_db) / 10), noise.shape).ravel()
    decoded = decode_blocks(heard, stated, mcs, counts)
    assert all(got in (sent, None) for sent, got in zip(payloads, decoded, strict=True))
    return decoded.count(None)


@pytest.mark.parametrize("mcs", ALL_MCS)
def test_blocks_of_any_length_and_fill_come_back(mcs):
    random = np.random.default_rng(mcs)
    counts = [*range(FEWEST_SYMBOLS + mcs, MOST_SYMBOLS, 16), MOST_SYMBOLS] * 2
    sizes = [block_bytes(mcs, count) for count in counts]
    sizes[len(sizes) // 2 :] = [int(random.integers(size + 1)) for size in sizes[len(sizes) // 2 :]]
    payloads = [random.bytes(size) for size in sizes]
    symbols = encode_blocks(payloads, mcs, counts)
    assert decode_blocks(symbols, np.full(len(symbols), np.inf), mcs, counts, sizes) == payloads


@pytest.mark.parametrize(("data_bits", "code_bits"), [(60, 200), (440, 1700), (2000, 3300), (2288, 2800), (4224, 6000)])
def test_code_words_meet_the_standards_parity_checks(data_bits, code_bits):
    data = np.random.default_rng(data_bits).integers(2, size=data_bits, dtype=np.int16)
    word = ldpc.new_word(data_bits, code_bits)
    lifting, edges = word.lifting, HIGH_RATE_EDGES if word.data_columns == 22 else LOW_RATE_EDGES
    code = ldpc.encode(data, code_bits)
    assert (code[: data_bits - 2 * lifting] == data[2 * lifting :]).all()
    bits = np.r_[data, np.zeros(word.data_columns * lifting - data_bits, int), code[data_bits - 2 * lifting :]]
    columns = bits[: len(bits) // lifting * lifting].reshape(-1, lifting)
    family = next(number for number, a in enumerate(FAMILIES) if lifting in a * 2 ** np.arange(8))
    assert len(columns) >= word.data_columns + 4
    for row in range(len(columns) - word.data_columns):
        assert not (sum(np.roll(columns[e[1]], -e[2 + family]) for e in edges[edges[:, 0] == row]) % 2).any()


def test_the_crc_has_its_published_check_value():
    register = coding._CRC_START
    for byte in b"123456789":
        register = coding._crc_step.py_func(register, byte)
    assert register == 0x21CF02


def test_a_code_word_with_a_wrong_crc_is_refused():
    symbols = np.empty(WHOLE, np.complex64)
    data = np.random.default_rng(0).integers(2, size=8 * (block_bytes(2, WHOLE) + 3), dtype=np.int16)
    to_symbols(ldpc.encode(data, 2 * WHOLE), 2, symbols)
    assert decode_block(symbols, np.full(WHOLE, 100), 2) is None


@pytest.mark.parametrize("mcs", ALL_MCS)
def test_whole_blocks_come_within_3_db_of_shannons_limit(mcs):
    assert lost(mcs, WHOLE, enough_db(mcs)) <= 4
    assert lost(mcs, WHOLE, shannon_db(mcs) - 0.5, blocks=20) >= 18


@pytest.mark.parametrize(("mcs", "symbols"), [(0, 144), (2, 96), (2, 240), (6, 48), (11, 48), (12, 144), (15, 96)])
def test_a_short_block_needs_about_the_snr_of_a_whole_one(mcs, symbols):
    assert block_bytes(mcs, symbols) > 0
    assert lost(mcs, symbols, enough_db(mcs) + 0.5, blocks=300) <= 6


@pytest.mark.parametrize("mcs", [0, 6, 12])
def test_noise_is_given_up_within_a_few_iterations(mcs, monkeypatch):
    iterate, calls = ldpc.iterate, []
    monkeypatch.setattr(ldpc, "iterate", lambda *state: calls.append(iterate(*state)))
    llrs = np.random.default_rng(mcs).normal(0, ldpc.LLR_UNIT, WHOLE * MCS_TABLE[mcs].bits).astype(np.int16)
    assert not coding._decode_word.py_func(llrs, np.empty(block_bytes(mcs, WHOLE), np.uint8))
    assert 0 < len(calls) <= 6


def test_more_symbols_never_hold_less():
    for mcs in ALL_MCS:
        assert (np.diff([block_bytes(mcs, symbols) for symbols in range(MOST_SYMBOLS + 1)]) >= 0).all()


@pytest.mark.parametrize("mcs", [2, 6, 11])
def test_each_symbol_counts_by_its_own_snr(mcs):
    usual_db = enough_db(mcs) * 1.15 + 1.5
    notched_db = np.resize(np.r_[np.full(22, usual_db), -6, -6, -6], WHOLE)
    assert lost(mcs, WHOLE, notched_db) == 0
    assert lost(mcs, WHOLE, notched_db, stated_db=usual_db) > 10


@pytest.mark.parametrize(("mcs", "hit"), [(2, 100), (6, 100), (11, 50)])
@pytest.mark.parametrize("impulse_db", [5, 30])
def test_an_impulse_that_the_snrs_do_not_show_is_survived(mcs, hit, impulse_db):
    snr_db = np.full(WHOLE, enough_db(mcs) + 3)
    snr_db[205 : 205 + hit] = -impulse_db
    assert lost(mcs, WHOLE, snr_db, stated_db=enough_db(mcs) + 3) <= 2


@pytest.mark.parametrize("junk", [0, np.nan, np.inf, 1e30])
def test_junk_is_erased_and_never_decodes(junk):
    payload = bytes(block_bytes(5, WHOLE))
    symbols, snrs = encode_block(payload, 5, WHOLE), np.full(WHOLE, 30.0)
    symbols[:30], snrs[100:130] = junk, junk
    assert decode_block(symbols, snrs, 5) == payload
    assert decode_block(np.full(WHOLE, junk), snrs, 5) is None
    assert decode_block(symbols, np.zeros(WHOLE), 5) is None


@pytest.mark.parametrize("mcs", [0, 5, 9, 15])
def test_even_zeros_are_sent_at_unit_power(mcs):
    symbols = encode_block(bytes(block_bytes(mcs, MOST_SYMBOLS)), mcs, MOST_SYMBOLS)
    assert np.mean(abs(symbols) ** 2) == pytest.approx(1, abs=0.06) and abs(symbols.mean()) < 0.1


@pytest.mark.parametrize("bits", [2, 4, 6, 8])
def test_a_ratio_of_log_likelihoods_means_what_it_says(bits):
    random, symbols, snr = np.random.default_rng(bits), np.empty(MOST_SYMBOLS, np.complex64), 2.0**bits
    wrong = expected = 0
    for _ in range(10):
        code = random.integers(2, size=bits * len(symbols), dtype=np.int16)
        to_symbols(code, bits, symbols)
        symbols += random.standard_normal(2 * len(symbols), np.float32).view(np.complex64) * (0.5 / snr) ** 0.5
        llrs = to_llrs(symbols, np.full(len(symbols), snr, np.float32), bits) / ldpc.LLR_UNIT
        wrong, expected = wrong + np.sum((llrs < 0) != code), expected + np.sum(1 / (1 + np.exp(abs(llrs))))
    assert wrong == pytest.approx(expected, rel=0.12)


def test_a_block_that_cannot_exist_is_refused():
    with pytest.raises(InputError, match="bytes in a block of 100 symbols"):
        encode_block(bytes(block_bytes(3, 100) + 1), 3, 100)
    for symbols in FEWEST_SYMBOLS - 1, MOST_SYMBOLS + 1:
        with pytest.raises(InputError, match="block's symbols"):
            encode_block(b"", 3, symbols)
    with pytest.raises(InputError, match="mcs"):
        encode_block(b"", len(MCS_TABLE), 100)
    with pytest.raises(ValueError, match="100 symbols, but 99 came"):
        decode_blocks(np.zeros(99), np.zeros(99), 3, [100])
