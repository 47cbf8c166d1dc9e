"""Primaries that are links of their own: their packets, what our bursts cost them, and the limit on that. No GNU Radio.

    primary.py      a primary and its traffic, as a user describes them
    phy.py          how long its packets are, and the SINR at which its receiver loses them
    schedule.py     when each packet is sent, and on which channel
    forecast.py     the packets that a burst will meet, given what a sensing window has shown
    hearing.py      what a sensing window reads of it
    belief.py       follows it from window to window
    harm.py         the probability that a burst destroys a packet that it meets
    account.py      holds the expected loss to the limit, and steers its price
    planning.py     makes all of those tables for one node
    propagation.py  gains from positions

`sim/primary_links.py` has the truth of a simulation, and `blocks/primary/` the transmitters and the receivers.
"""

from .primary import Primary, Traffic
from .propagation import Propagation

__all__ = ["Primary", "Propagation", "Traffic"]
