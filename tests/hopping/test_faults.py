"""The real blocks of a modem link and real samples, on a clock that runs free, with messages that go astray.

One thread delivers everything, so a seed repeats the run. COGSCHED_SOAK_SLOTS sets its length.
"""

import heapq
import itertools
import os
import random

import numpy as np
import pytest
from gr_cogsched import Timing, blocks
from gr_cogsched.blocks.formats import pdus, uhd
from gr_cogsched.blocks.runtime.base import as_pmt
from gr_cogsched.hopping import Limits, Problem
from gr_cogsched.sim import Air, Impairments
from support import soak

SLOTS = int(os.environ.get("COGSCHED_SOAK_SLOTS", 2000))
TICK, CHANNELS, FREE = 100, [903e6, 904e6], [0.4, 0.6]
TIMING = Timing(slot_samples=4000, turnaround_samples=5 * TICK, settle_samples=60, guard_samples=8, realtime=True)


class Bench:
    def __init__(self):
        self.random, self.now, self.waiting, self.order = random.Random(0), 0, [], itertools.count()
        faults = Impairments(overflow_rate=0.05, overflow_samples=200, frequency_offset=500, delay_samples=2)
        self.medium = Air(timing=TIMING, frequencies=CHANNELS, availability=FREE, impairments=faults)._medium
        self.medium.now = lambda: self.now
        self.sources = [blocks.SimSource(air=self.medium, radio=radio) for radio in (0, 1)]
        self.sink = blocks.SimSink(air=self.medium)

    def wire(self, source, port, target, into, lossy=True):
        def carry(message):
            fate = self.random.random() if lossy else 1
            delays = (
                [] if fate < 0.05 else [self.random.randrange(self.random.choice([400, 9000]))] if fate < 0.1 else [0]
            )
            for delay in delays + [self.random.randrange(3000)] * (0.1 < fate < 0.12):
                packed = as_pmt(message)
                heapq.heappush(
                    self.waiting, (self.now + delay, next(self.order), getattr(target, f"_handle_{into}"), packed)
                )

        source._watchers[port].append(carry)

    def tick(self, readers, control):
        self.now += TICK
        for radio, reader in enumerate(readers):
            while (count := int(self.medium.available(radio, None))) > 0:
                start, samples = self.medium.position(radio), np.empty(count, np.complex64)
                self.medium.receive(radio, samples)
                if (fate := self.random.random()) < 0.002:
                    samples[0] = np.nan
                elif fate < 0.004:
                    samples[:] = np.sign(samples.real) + 1j * np.sign(samples.imag)
                reader._set_time(start)
                if (commands := self.sources[radio]._commands).wants_tags:
                    commands.wants_tags = False
                    reader._on_frequency(self.medium.frequency(radio))
                reader._take(samples)
        while self.waiting and self.waiting[0][0] <= self.now:
            _, _, handle, message = heapq.heappop(self.waiting)
            handle(message)
        while control._waiting:
            burst = control._waiting.popleft()
            tags = {str(key): value for key, value in burst.tags}
            if "tx_command" in tags:
                self.sink._handle_command(tags["tx_command"])
            start = uhd.tagged_time(TIMING, tags["tx_time"])[0]
            self.medium.send(0, start, np.concatenate([burst.rest, *burst.pieces]))


@pytest.mark.timeout(240 + SLOTS // 50)
@pytest.mark.parametrize("slots", [200, soak(SLOTS)])
def test_no_limit_breaks_and_every_packet_arrives_once_or_is_counted(slots):
    bench, limits = Bench(), Limits(avg_power=10, max_power=60)
    problem = Problem(availability=FREE, limits=limits, link="modem")
    hopper = blocks.Hopper(timing=TIMING, frequencies=CHANNELS, problem=problem)
    sensor, receiver = (
        blocks.ChannelSensor(timing=TIMING, noise_dbfs=-70),
        blocks.Demodulator(timing=TIMING, noise_dbfs=-70),
    )
    modulator = blocks.Modulator(timing=TIMING, buffer_bytes=3000)
    control = blocks.PowerControl(timing=TIMING, max_power=60, avg_power=10, avg_slots=20)
    hopper._clock._worker = receiver._clock._worker = None
    sensor._host_time = lambda: bench.now / TIMING.sample_rate
    for source, target in (hopper, 0), (control, 0), (receiver, 1):
        bench.wire(source, "command", bench.sources[target], "command", lossy=False)
    bench.wire(modulator, "samples", control, "burst", lossy=False)
    bench.wire(control, "sent", receiver, "listen")
    for source, port, target in [
        (hopper, "window", sensor),
        (sensor, "sensed", hopper),
        (hopper, "burst", modulator),
        (receiver, "measured", hopper),
        (receiver, "receipt", modulator),
    ]:
        bench.wire(source, port, target, port)
    truths, received, accepted, offered = [], [], [], 0
    bench.medium.score = truths.append
    receiver._watchers["pdu"].append(lambda pdu: received.append(pdus.to_bytes(pdu)))

    for slot in range(slots + 400):
        if slot < slots:
            packet, dropped = bench.random.randbytes(bench.random.randrange(1, 120)), modulator.dropped
            modulator._handle_pdu(pdus.from_bytes(uhd.release(TIMING, 0), packet))
            accepted += [packet] * (modulator.dropped == dropped)
            offered += 1
        for _ in range(TIMING.slot_samples // TICK):
            bench.tick((sensor, receiver), control)

    assert [block._failure for block in (hopper, sensor, receiver, modulator, control)] == [None] * 5
    assert received == accepted and len(received) + modulator.dropped == offered
    assert len(received) > offered / 4 and hopper.rejected > slots / 20
    assert [truth for truth in truths if truth.primary_on] == []
    assert max(truth.power for truth in truths) <= 60
    assert sum(truth.power * truth.sounding for truth in truths) / TIMING.slot_samples <= 10 * (slots + 400 + 20)
