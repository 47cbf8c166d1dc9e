"""The GNU Radio blocks. docs/blocks.md describes their ports and messages."""

from .base_station import BaseStation
from .burst_receiver import BurstReceiver
from .channel_sensor import ChannelSensor
from .control_channel import ControlChannel
from .demodulator import Demodulator
from .energy_detector import EnergyDetector
from .hopper import Hopper
from .modulator import Modulator
from .nodes.cell_station import CellStation
from .nodes.cell_user import CellUser
from .nodes.link_receiver import LinkReceiver
from .nodes.link_sender import LinkSender
from .nodes.standalone_link import StandaloneLink
from .nodes.standalone_station import StandaloneStation
from .nodes.standalone_user import StandaloneUser
from .phy.phy_receiver import PhyReceiver
from .phy.phy_sender import PhySender
from .power_control import PowerControl
from .primary.phy import PrimaryPhy
from .primary.receiver import PrimaryReceiver
from .sim.sim_sink import SimSink
from .sim.sim_source import SimSource
from .user_queue import UserQueue
from .views.band_view import BandView
from .views.limit_view import LimitView
from .views.modem_view import ModemView
from .views.schedule_view import ScheduleView

__all__ = [
    "BandView",
    "BaseStation",
    "BurstReceiver",
    "CellStation",
    "CellUser",
    "ChannelSensor",
    "ControlChannel",
    "Demodulator",
    "EnergyDetector",
    "Hopper",
    "LimitView",
    "LinkReceiver",
    "LinkSender",
    "ModemView",
    "Modulator",
    "PhyReceiver",
    "PhySender",
    "PowerControl",
    "PrimaryPhy",
    "PrimaryReceiver",
    "ScheduleView",
    "SimSink",
    "SimSource",
    "StandaloneLink",
    "StandaloneStation",
    "StandaloneUser",
    "UserQueue",
]
