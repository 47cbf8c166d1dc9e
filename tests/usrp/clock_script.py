"""Sets the time and queues retunes through gr-uhd's methods. Writes the times that it reads to result.json."""

import json
from pathlib import Path

from gnuradio import uhd
from usrp.virtual import address, require_isolation

require_isolation()
stream = uhd.stream_args(cpu_format="fc32", channels=[0])
first, second, third = (uhd.usrp_source(address(serial), stream) for serial in (1, 2, 3))
sink = uhd.usrp_sink(address(1), stream, "packet_len")
first.set_samp_rate(250e3)
first.set_time_source("external", 0)
result = {"locked": first.get_sensor("lo_locked").to_bool() and first.get_mboard_sensor("ref_locked").to_bool()}

first.set_time_now(uhd.time_spec(1000.0))
result["now"] = third.get_time_now().get_real_secs()
second.set_time_unknown_pps(uhd.time_spec(5000.0))
result["pps"] = first.get_time_last_pps().get_real_secs()

for device, time, frequency in (first, 10, 901e6), (first, 9000, 902e6), (first, 8000, 903e6), (sink, 8500, 904e6):
    device.set_command_time(uhd.time_spec(float(time)))
    device.set_center_freq(uhd.tune_request(frequency, 1e6))
Path("result.json").write_text(json.dumps(result))
