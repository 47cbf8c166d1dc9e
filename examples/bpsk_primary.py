"""A primary of your own. Name it in a scenario as `phy: bpsk_primary.py:BpskOfdm`; docs/primaries.md has the rules."""

from typing import Any

from gnuradio import digital
from gr_cogsched.blocks import PrimaryPhy


class BpskOfdm(PrimaryPhy):
    """gr-digital's OFDM with BPSK on its carriers."""

    def transmitter(self) -> Any:
        return digital.ofdm_tx(packet_length_tag_key="packet_len", bps_payload=1, scramble_bits=True)

    def receiver(self) -> Any:
        return digital.ofdm_rx(packet_length_tag_key="packet_len", bps_payload=1, scramble_bits=True)
