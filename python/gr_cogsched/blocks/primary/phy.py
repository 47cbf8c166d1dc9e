"""The base class of a primary's PHY, which is a transmitter and a receiver that are each one GNU Radio block."""

from abc import abstractmethod
from typing import Any

from ...primaries.phy import Phy, Profile, Tolerance
from . import offline, tolerance


class PrimaryPhy(Phy):
    """A primary's own transmitter and receiver. Each method returns a new block, usually a hierarchical one.

    Both work at the channel's sample rate. Nothing else needs to be given: the size of its packets and the SINR that
    its receiver needs are found by running them, which takes a few seconds.
    """

    @abstractmethod
    def transmitter(self) -> Any:
        """Bytes in, with a `packet_len` tag on the first of each packet. Complex samples out, at any level.

        Packets of one size must give equally many samples, with nothing between them.
        """

    @abstractmethod
    def receiver(self) -> Any:
        """Complex samples in, with noise of power 1. Bytes out: a packet counts as received if it is among them."""

    def _profile(self, room: int) -> Profile | int:
        return offline.longest_packet(self, room)

    def _tolerance(self, profile: Profile, interference: str) -> Tolerance:
        return tolerance.measure(self, profile, interference)
