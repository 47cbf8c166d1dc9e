"""The results of `node`, `calibrate` and `primary`."""

from typing import TypedDict

from .common import NoteKeys, PacketKeys, PhysicalKeys, PrimaryKeys, RadioKeys, WarningKeys


class _ControlExtras(TypedDict, total=False):
    expected_snr_db: float  # at a link's end


class ControlFigures(_ControlExtras):
    """The control bursts of a standalone node. Each list has an entry for each peer."""

    power: float
    heard: list[int]
    missed: list[int]
    snr_db: list[float | None]


class TunFigures(TypedDict):
    sent: int
    received: int
    dropped: int


class RoleFigures(PhysicalKeys, PacketKeys, total=False):
    """The keys of PacketKeys are of the packets that it receives or, if it receives none, of those that it sends."""

    sent: PacketKeys  # a node that does both: of those that it sends
    # A node that transmits
    power: float
    peak_power: float
    last_sent_slot: int | None
    bytes_sent: int
    datagrams_dropped: int
    delay: float | None
    bursts: int  # at a link's end
    # A cell's user
    arrived: int
    delivered: int
    queued: int
    dropped: int
    # A base station, for each user
    grants: list[int]
    bits_received: list[float]
    # A standalone node
    control: ControlFigures
    noise_dbfs: float | None
    tun: dict[str, TunFigures]  # by interface


class NodeMeasured(RoleFigures):
    first_slot: int | None
    slots: int
    slot_samples: int  # this and the next are those in force at the end
    turnaround_samples: int
    goodput: float


class NodeFigures(NodeMeasured):
    node: str | int
    simulated: bool
    interrupted: bool


class _Failure(TypedDict, total=False):
    error: str  # why the node could not work with a peer


class NodeResult(NodeFigures, RadioKeys, WarningKeys, _Failure):
    pass


class CalibrateKeys(NoteKeys):
    """What `calibrate` prints beside the fields of its `Calibration`."""

    simulated: bool


class PrimaryResult(NoteKeys, PrimaryKeys):
    slots: int
    sample_rate: float
    centre: float | None
