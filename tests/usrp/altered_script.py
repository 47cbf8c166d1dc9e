"""Runs cogsched with one thing altered that a virtual device cannot provide: altered_script.py ALTERATION ARGUMENTS."""

import sys

from gr_cogsched.cli.main import main
from usrp.lab import RX_FULL_SCALE, TX_FULL_SCALE
from usrp.virtual import require_isolation


def bandwidth_last():
    """Sets an N310 up in the wrong order, so that two of them hear each other well, at 2.5 GHz."""
    from gr_cogsched.radio.device import Device

    set_front_end = Device.set_front_end

    def wrongly(device, timing, frequencies, rx_gain, tx_gain, sends_on=None):
        set_front_end(device, timing, frequencies, rx_gain, tx_gain, sends_on)
        device.source.set_bandwidth(50e6, 0)
        for block, gain in (device.source, rx_gain), (device.sink, tx_gain):
            if block is not None:
                block.set_gain(gain, 0)

    Device.set_front_end = wrongly


def power_reference():
    """UHD gives no device behind SoapySDR a power reference."""
    from gnuradio import uhd

    for kind, dbm in (uhd.usrp_source, RX_FULL_SCALE), (uhd.usrp_sink, TX_FULL_SCALE):
        kind.has_power_reference = lambda *_: True
        kind.get_power_reference = lambda *_, dbm=dbm: dbm


require_isolation()
globals()[sys.argv.pop(1)]()
main()
