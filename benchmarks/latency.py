"""How fast the host answers where time runs free: a three-channel link, on paced simulated radios."""

import gr_cogsched
import numpy as np
from gr_cogsched.sim.medium import Medium

SLOTS = 300
TURNAROUNDS_PER_SLOT = 8  # half a slot goes on overheads when all three channels are tried


def paced(link, rate, milliseconds):
    """The share of bursts that were late, and for each the ms from the end of the window that it waited for."""
    delays, send, turnaround = [], Medium.send, round(milliseconds * rate / 1e3)

    def timed_send(medium, radio, start, samples):
        delays.append((medium.now() - start + turnaround) / rate * 1e3)
        return send(medium, radio, start, samples)

    radio = {"paced": True, "turnaround_samples": turnaround, "slot_samples": TURNAROUNDS_PER_SLOT * turnaround}
    radio["sample_rate"] = rate
    scenario = {"kind": "hopping", "link": link, "availability": [0.3, 0.5, 0.7], "limits": {"avg_power": 30}}
    Medium.send = timed_send
    try:
        result = gr_cogsched.run(scenario | {"radio": radio}, slots=SLOTS)
    finally:
        Medium.send = send
    faults = result["radio"]["late_bursts"] + result["radio"]["late_retunes"]
    return faults / max(len(delays), 1), delays


if __name__ == "__main__":
    for link, rate in ("shannon", 1e6), ("modem", 250e3):
        for milliseconds in (2, 3, 4, 5, 6, 8, 10, 15, 20):
            late, delays = paced(link, rate, milliseconds)
            if late < 0.01:
                break
        median, tail = np.quantile(delays, [0.5, 0.99])
        slot = TURNAROUNDS_PER_SLOT * milliseconds
        print(f"{link}: {late:.2%} late with {slot:g} ms slots; window to burst {median:.2f} ms, 99% in {tail:.2f} ms")
