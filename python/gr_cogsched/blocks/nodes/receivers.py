"""The receiving block of a hierarchical one."""

from ...core.timing import Timing
from ..burst_receiver import BurstReceiver
from ..demodulator import Demodulator
from ..phy.phy_receiver import PhyReceiver
from ..runtime.receiver import Receiver
from .node import Node


def add_receiver(node: Node, timing: Timing, link: str, own_phy: bool, noise_dbfs: float | None) -> Receiver:
    """With its streams connected."""
    kind = PhyReceiver if own_phy else Demodulator if link == "modem" else BurstReceiver
    receiver = kind(timing=timing, noise_dbfs=noise_dbfs)
    node.connect(node, receiver)
    if own_phy:
        node.connect(receiver, node)
    return receiver
