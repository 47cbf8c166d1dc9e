"""The `ofdm` and `gfsk` primaries, made of gr-digital's blocks alone. `primaries/phy.py` has their figures."""

import math
from typing import Any

from gnuradio import blocks, digital, gr
from gnuradio import filter as filters

from ...primaries.phy import Phy
from .offline import LENGTH_TAG
from .phy import PrimaryPhy

_SAMPLES_PER_BIT = 4
_SENSITIVITY = math.pi / 2 / _SAMPLES_PER_BIT  # a modulation index of 0.5
_ACCESS_CODE, _WRONG_BITS = "10101100110111011010010011100010", 2
# The stock clock recovery (Mueller and Müller) learns nothing from alternating bits, so the preamble has pairs.
_PREAMBLE, _TAIL = [0x33] * 4, [0x55]  # the tail pushes the last bits through both ends' filters


class Ofdm(PrimaryPhy):
    """gr-digital's OFDM as it comes, with QPSK: 64 carriers, a prefix of 16, a CRC and no error correction."""

    def transmitter(self) -> Any:
        return digital.ofdm_tx(packet_length_tag_key=LENGTH_TAG, bps_payload=2, scramble_bits=True)

    def receiver(self) -> Any:
        return digital.ofdm_rx(packet_length_tag_key=LENGTH_TAG, bps_payload=2, scramble_bits=True)


class Gfsk(PrimaryPhy):
    """GFSK at a quarter of the sample rate, with BT 0.5, an access code and a CRC, like Bluetooth Low Energy."""

    def transmitter(self) -> Any:
        whole = _hierarchy("GFSK transmitter", gr.sizeof_char, gr.sizeof_gr_complex)
        crc, frame = digital.crc32_bb(False, LENGTH_TAG), blocks.tagged_stream_mux(gr.sizeof_char, LENGTH_TAG)
        header = digital.protocol_formatter_bb(digital.header_format_default(_ACCESS_CODE, 0), LENGTH_TAG)
        for port, fixed in (0, _PREAMBLE), (3, _TAIL):
            tagger = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, len(fixed), LENGTH_TAG)
            whole.connect(blocks.vector_source_b(fixed, True), tagger, (frame, port))
        whole.connect(whole, crc, header, (frame, 1))
        whole.connect(crc, (frame, 2))
        whole.connect(frame, digital.gfsk_mod(_SAMPLES_PER_BIT, _SENSITIVITY, bt=0.5), whole)
        return whole

    def receiver(self) -> Any:
        whole = _hierarchy("GFSK receiver", gr.sizeof_gr_complex, gr.sizeof_char)
        whole.connect(
            whole,
            filters.fir_filter_ccf(1, filters.firdes.low_pass(1, _SAMPLES_PER_BIT, 0.65, 0.5)),
            digital.gfsk_demod(_SAMPLES_PER_BIT, _SENSITIVITY),
            digital.correlate_access_code_bb_ts(_ACCESS_CODE, _WRONG_BITS, LENGTH_TAG),
            blocks.repack_bits_bb(1, 8, LENGTH_TAG, False, gr.GR_MSB_FIRST),
            digital.crc32_bb(True, LENGTH_TAG),
            whole,
        )
        return whole


def _hierarchy(name: str, in_size: int, out_size: int) -> Any:
    return gr.hier_block2(name, gr.io_signature(1, 1, in_size), gr.io_signature(1, 1, out_size))


_STOCK = {"ofdm": Ofdm(), "gfsk": Gfsk()}


def blocks_of(phy: str | Phy | type[Phy]) -> PrimaryPhy:
    """Takes a Primary's `phy`."""
    found = _STOCK[phy] if isinstance(phy, str) else phy
    assert isinstance(found, PrimaryPhy)
    return found
