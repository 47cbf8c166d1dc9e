"""The GNU Radio blocks. docs/blocks.md describes their ports and messages."""

from .base_station import BaseStation
from .burst_receiver import BurstReceiver
from .channel_sensor import ChannelSensor
from .control_channel import ControlChannel
from .demodulator import Demodulator
from .energy_detector import EnergyDetector
from .hopper import Hopper
from .modulator import Modulator
from .power_control import PowerControl
from .sim.sim_sink import SimSink
from .sim.sim_source import SimSource
from .user_queue import UserQueue
from .views.band_view import BandView
from .views.limit_view import LimitView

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
