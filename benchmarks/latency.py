"""How fast the host answers where time runs free: a three-channel link at 1 MS/s, on paced simulated radios."""

import gr_cogsched
import numpy as np
from gr_cogsched.sim.medium import Medium

SLOTS = 600
TURNAROUNDS_PER_SLOT = 8  # half a slot goes on overheads when all three channels are tried


def paced(link, turnaround):
    """The share of bursts that were late, and for each the ms from the end of the window that it waited for."""
    delays, send = [], Medium.send

    def timed_send(medium, radio, start, samples):
        delays.append((medium.now() - start + turnaround) / 1e3)
        return send(medium, radio, start, samples)

    radio = {"paced": True, "turnaround_samples": turnaround, "slot_samples": TURNAROUNDS_PER_SLOT * turnaround}
    scenario = {"kind": "hopping", "link": link, "availability": [0.3, 0.5, 0.7], "limits": {"avg_power": 30}}
    Medium.send = timed_send
    try:
        result = gr_cogsched.run(scenario | {"radio": radio}, slots=SLOTS)
    finally:
        Medium.send = send
    faults = result["radio"]["late_bursts"] + result["radio"]["late_retunes"]
    return faults / max(len(delays), 1), delays


if __name__ == "__main__":
    for link in ("shannon", "modem"):
        for turnaround in (1000, 1500, 2000, 2500, 3000, 4000, 5000, 6000, 8000, 10_000, 15_000):
            late, delays = paced(link, turnaround)
            if late < 0.01:
                break
        median, tail = np.quantile(delays, [0.5, 0.99])
        slot = TURNAROUNDS_PER_SLOT * turnaround / 1e3
        print(f"{link}: {late:.2%} late with {slot:g} ms slots; window to burst {median:.2f} ms, 99% in {tail:.2f} ms")
