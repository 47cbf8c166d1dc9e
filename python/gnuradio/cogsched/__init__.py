"""gr-cogsched's blocks, where GNU Radio's users look for those of an out-of-tree module.

They are the classes of `gr_cogsched.blocks`. `Timing` and the packages that describe a network are here too.
"""

from gr_cogsched import Flow, Timing, hopping, primaries, sensing, sim, uplink  # noqa: F401
from gr_cogsched.blocks import *  # noqa: F403
