"""The GNU Radio blocks. docs/blocks.md describes their ports and messages."""

from ._band_view import BandView
from ._base_station import BaseStation
from ._burst_receiver import BurstReceiver
from ._channel_sensor import ChannelSensor
from ._control_channel import ControlChannel
from ._demodulator import Demodulator
from ._energy_detector import EnergyDetector
from ._hopper import Hopper
from ._limit_view import LimitView
from ._modulator import Modulator
from ._power_control import PowerControl
from ._sim_sink import SimSink
from ._sim_source import SimSource
from ._user_queue import UserQueue

__all__ = [
    "BandView",
    "BaseStation",
    "BurstReceiver",
    "ChannelSensor",
    "ControlChannel",
    "Demodulator",
    "EnergyDetector",
    "Hopper",
    "LimitView",
    "Modulator",
    "PowerControl",
    "SimSink",
    "SimSource",
    "UserQueue",
]
