"""Shows a virtual device's traits through stock gr-uhd blocks: traits_script.py JOB. Prints what it saw."""

import sys
import time

import numpy as np
import pmt
from answers import give_answer
from flow import Inbox, Tap, running, seconds, tag
from gnuradio import blocks, gr, uhd
from gr_cogsched.blocks.formats.uhd import EventReader
from gr_cogsched.radio import UsrpPlan
from usrp.lab import ALIKE
from usrp.virtual import address, require_isolation

RATE, CENTRE, SECOND = 250_000, 915e6, 1000
TONE = 0.1  # cycles a sample


def device(serial, sends=False, frames=512, rate=RATE):
    stream, where = uhd.stream_args(cpu_format="fc32", channels=[0]), f"{address(serial)},num_recv_frames={frames}"
    block = uhd.usrp_sink(where, stream, "packet_len") if sends else uhd.usrp_source(where, stream)
    block.set_samp_rate(rate)
    block.set_center_freq(CENTRE)
    block.set_gain(ALIKE["b2xx"][2 if sends else 1], 0)
    if not sends:
        block.set_rx_agc(False, 0)
    return block


def set_time_at_pps(*devices):
    for each in devices:
        each.set_time_source("external", 0)
    wait_for_pps(devices[0])
    for each in devices:
        each.set_time_next_pps(uhd.time_spec(SECOND, 0.0))
    wait_for_pps(devices[0])


def wait_for_pps(block):
    last = block.get_time_last_pps().get_real_secs()
    while block.get_time_last_pps().get_real_secs() == last:
        time.sleep(0.01)  # UHD has no event for it


def level_db(samples, cycles):
    carrier = np.exp(-2j * np.pi * cycles * np.arange(len(samples)))
    return 20 * np.log10(abs(np.average(samples * carrier, weights=np.hanning(len(samples)))))


def path():
    """Device 1 sends a smooth pulse and then a tone, and both devices listen."""
    sink, sources, taps = device(1, sends=True), [device(1), device(2)], [Tap(), Tap()]
    set_time_at_pps(*sources)
    burst = np.concatenate([np.pad(np.hanning(7), (97, 896)), 0.1 * np.exp(2j * np.pi * TONE * np.arange(9000))])
    tags = [tag(0, "tx_time", seconds(SECOND + 2, 0.0)), tag(0, "packet_len", pmt.from_long(len(burst)))]
    top = gr.top_block()
    top.connect(blocks.vector_source_c(burst, tags=tags), sink)
    for source, tap in zip(sources, taps, strict=True):
        top.connect(source, tap)
    with running(top):
        streams = [tap.samples(3 * RATE) for tap in taps]
    starts = [round((SECOND + 2 - sum(pmt.to_python(tap.tags[0][2]))) * RATE) for tap in taps]
    own, other = (stream[start:][:10_000] - stream[:1000].mean() for stream, start in zip(streams, starts, strict=True))
    peak, tone = int(np.abs(other[:900]).argmax()), other[2000:9000]
    cycles = np.polyfit(np.arange(len(tone)), np.unwrap(np.angle(tone)), 1)[0] / (2 * np.pi)
    return {
        "delay": peak - 100,
        "echo_db": 20 * np.log10(abs(other[peak + 20]) / abs(other[peak])),
        "offset": (cycles - TONE) * RATE,
        "image_db": level_db(tone, -cycles) - level_db(tone, cycles),
        "leakage_db": level_db(own[2000:9000], TONE) + 20,
        "gain_db": level_db(tone, cycles) + 20,
        "lo_leakage_dbfs": level_db(tone, cycles - TONE) - level_db(tone, cycles) - 20,
        "tx_image_db": level_db(tone, cycles - 2 * TONE) - level_db(tone, cycles),
        "noise_dbfs": 10 * np.log10(streams[1][:50_000].var()),
        "is_16_bits": bool(np.allclose(streams[1].real * 32767, np.rint(streams[1].real * 32767), atol=0.01)),
    }


def exchange(burst, rate, seconds_heard):
    """Device 1 sends `burst`. Returns what device 2 heard from before its start, and its first sample's time."""
    source, sink, tap, top = device(2, rate=rate), device(1, sends=True, rate=rate), Tap(), gr.top_block()
    whole, fraction = divmod(sink.get_time_now().get_real_secs() + 0.4, 1)
    tags = [tag(0, "tx_time", seconds(int(whole), fraction)), tag(0, "packet_len", pmt.from_long(len(burst)))]
    top.connect(blocks.vector_source_c(burst, tags=tags), sink)
    top.connect(source, tap)
    with running(top):
        return tap.samples(round(seconds_heard * rate)), sum(pmt.to_python(tap.tags[0][2]))


def fading():
    """Three tones show the path's gain for half a second: two close together, and one far from them."""
    tones, times = np.array([-0.3, -0.25, 0.3]), np.arange(RATE // 2)
    stream = exchange(0.2 * np.exp(2j * np.pi * tones[:, None] * times).sum(axis=0), RATE, 1.0)[0]
    heard = stream[np.argmax(np.abs(stream) > 0.02) :][: len(times)]
    gains = (heard * np.exp(-2j * np.pi * tones[:, None] * times)).reshape(3, -1, 20).mean(axis=2) / 0.2
    scattered = gains - gains.mean(axis=1, keepdims=True)
    period = RATE // 20 // 250  # of a Doppler shift of 250 Hz
    products = [np.mean(scattered[:, lag:] * scattered[:, :-lag].conj()).real for lag in (period // 5, period * 3 // 5)]
    return {
        "steady": np.mean(np.abs(gains.mean(axis=1)) ** 2),
        "scattered": scattered.var(),
        "in_time": (products / scattered.var()).tolist(),
        "in_frequency": np.abs(np.corrcoef(scattered))[0, 1:].tolist(),
    }


def packets():
    """A long burst with a known spur beside it, and then a short one elsewhere, while primaries come and go."""

    def tone(offset, count):
        return 0.1 * np.exp(2j * np.pi * offset / (4 * RATE) * np.arange(count))

    long = (tone(-RATE, 20_000) + tone(0, 20_000) * 10 ** (-30 / 20)) * np.hanning(20_000) ** 0.5
    stream, start = exchange(np.concatenate([long, np.zeros(200), tone(RATE, 4 * 32)]), 4 * RATE, 1.0)
    spectra = np.abs(np.fft.fft(stream[: 4 * RATE].reshape(-1, 100) * np.hanning(100))) ** 2
    level = spectra[:, np.r_[-6:-1, 2:7]].mean(axis=1) / np.median(spectra[:, 40:60].mean(axis=1))
    return {"start": start, "is_on": (level > 10).tolist()}  # of the middle channel, every 0.1 ms


def tune():
    """Sets up three devices for four adjacent channels: as usual, with a narrow shift, and at the top of the range."""
    top = gr.top_block()
    for serial, lowest in (1, 914e6), (2, 914e6), (3, 5996.5e6):
        channels = [lowest, lowest + 1e6, lowest + 2e6]
        plan = UsrpPlan(
            profile="b2xx", frequencies=channels, beacon_frequency=lowest + 3e6, sample_rate=1e6, tuning="wideband"
        )
        plan.prepare((source := device(serial), device(serial, sends=True)))
        top.connect(source, blocks.head(gr.sizeof_gr_complex, 1), blocks.null_sink(gr.sizeof_gr_complex))
    top.run()
    return {}


def burst_at(whole, fraction, length, offset=0):
    return [tag(offset, "tx_time", seconds(whole, fraction)), tag(offset, "packet_len", pmt.from_long(length))]


def play(sink, samples, tags):
    """Returns once the sink has had all of it, and the device has had time for the last burst."""
    top = gr.top_block()
    top.connect(blocks.vector_source_c(samples, tags=tags), sink)
    top.run()
    time.sleep(1.0)  # the device's own time has to pass


def bursts():
    """Two timed bursts of a tone, the second 100 samples after the first, with no gain set."""
    sink = uhd.usrp_sink(address(1), uhd.stream_args(cpu_format="fc32", channels=[0]), "packet_len")
    sink.set_samp_rate(RATE)
    sink.set_center_freq(CENTRE)
    whole, fraction = divmod(sink.get_time_now().get_real_secs() + 0.5, 1)
    tags = [*burst_at(int(whole), fraction, 1000), *burst_at(int(whole), fraction + 1100 / RATE, 1000, 1000)]
    top = gr.top_block()
    top.connect(blocks.vector_source_c(np.full(2000, 0.1), tags=tags), sink)
    top.start()
    time.sleep(1.0)  # the device's own time has to pass, and a sink whose thread has died never finishes
    top.stop()
    return {}


def bandwidth_last():
    """The order of settings that an N310 does not bear."""
    sink = device(1, sends=True)
    sink.set_bandwidth(20e6, 0)
    whole, fraction = divmod(sink.get_time_now().get_real_secs() + 0.5, 1)
    play(sink, np.full(1000, 0.1), burst_at(int(whole), fraction, 1000))
    return {"frequency": sink.get_center_freq(0), "gain": sink.get_gain(0)}


def late():
    """One burst of 100 packets that is late throughout. Counts its events, and what our reader makes of them."""
    sink, top, reader = device(1, sends=True), gr.top_block(), EventReader()
    tags = [*burst_at(0, 0.1, 199_600), *burst_at(SECOND, 0.0, 199_600, 199_600)]  # the second keeps the sink running
    top.connect(blocks.vector_source_c(np.full(2 * 199_600, 0.1), tags=tags), sink)
    inbox = Inbox(top, sink, "async_msgs")
    with running(top):
        events = [inbox.raw() for _ in range(100)]
    return {"late_bursts": sum(reader.codes(event).count("time_error") for event in events)}


def latch():
    source = device(1)
    set_time_at_pps(source)
    first = source.get_time_last_pps().get_real_secs()
    return {"first": first, "now": source.get_time_now().get_real_secs()}


def queue():
    """Three timed retunes, for a queue of two."""
    source, sink = device(1), device(1, sends=True)
    now = source.get_time_now().get_real_secs()
    for block, after, shift in (source, 2.0, 1e6), (sink, 1.9, 2e6), (source, 3.5, 3e6):
        block.set_command_time(uhd.time_spec(now + after))
        request = uhd.tune_request(CENTRE + shift)
        request.rf_freq_policy = uhd.tune_request.POLICY_NONE
        block.set_center_freq(request)
    return {"now": now}


def lag():
    class Laggard(Tap):
        def work(self, inputs, outputs):
            if self.nitems_read(0) == 0:
                time.sleep(0.5)  # the fault itself: load can only lengthen it
            return super().work(inputs, outputs)

    top, tap = gr.top_block(), Laggard()
    top.connect(device(1, frames=8), tap)
    with running(top):
        tap.samples(100_000)
    return {"time_tags": sum(key == "rx_time" for _, key, _ in tap.tags)}


require_isolation()
give_answer(globals()[sys.argv[1]]())
