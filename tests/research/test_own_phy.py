"""A transmitter and a receiver from stock blocks, carrying the bursts."""

import math

import numpy as np
import pmt
import pytest
from flow import Inbox, message, noise, post, running
from gnuradio import blocks, channels, digital, gr, pdu
from gr_cogsched import InputError, Timing
from gr_cogsched.blocks import BurstReceiver, LinkReceiver, PowerControl, SimSink, SimSource
from gr_cogsched.blocks.phy import frame_intake
from gr_cogsched.hopping import Fading
from gr_cogsched.sensing.pilots.burst_energy import energy_snr
from gr_cogsched.sim import Air
from research.networks import TIMING, WIDEBAND, add_frames, cell, link, run_to_its_end, store
from support import soak


@pytest.fixture(autouse=True)
def no_transmitter_counts_as_quiet(monkeypatch):
    """Virtual time stops waiting for a transmitter after two seconds without a frame, which a busy host can take."""
    monkeypatch.setattr(frame_intake, "_QUIET_SECONDS", math.inf)


def add_ofdm_tx(top, target, packets):
    data = blocks.vector_source_b(list(b"".join(packets)))
    tagged = blocks.stream_to_tagged_stream(1, 1, len(packets[0]), "packet_len")
    top.connect(data, tagged, digital.ofdm_tx(packet_length_tag_key="packet_len", bps_payload=2), (target, 1))


def add_ofdm_rx(top, source):
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    top.connect(source, digital.ofdm_rx(packet_length_tag_key="packet_len", bps_payload=2), to_pdus)
    return store(top, to_pdus, "pdus")


def numbered(count, first=0):
    return [np.random.default_rng(first + number).bytes(96) for number in range(count)]


@pytest.mark.parametrize(
    ("timing", "between"),
    [(TIMING, {}), (WIDEBAND, {}), (TIMING, {"receiving": [channels.channel_model(0, 2e-3, 1, [0, 0, 1, 0.1])]})],
    ids=["retuning", "wideband", "off the carrier, late and with an echo"],
)
def test_ofdm_carries_a_links_packets_within_its_limits(timing, between):
    network, packets = link(between, timing=timing, power=300, slots=100, own_phy=True, min_snr=200), numbered(60)
    add_ofdm_tx(network.top, network.sender, packets)
    arrived, truths = add_ofdm_rx(network.top, network.receiver), []
    network.air._medium.score = truths.append
    run_to_its_end(network.top)
    assert arrived() == packets
    assert max(truth.power for truth in truths) <= 3000
    sent = [outcome for outcome in network.outcomes if outcome.power]
    snrs = [np.expm1(outcome.nats / (0.95 - 0.05 * outcome.channel)) for outcome in sent]
    assert np.mean(snrs) == pytest.approx(np.mean([outcome.gain * outcome.power for outcome in sent]), rel=0.2)


@pytest.mark.parametrize("policy", ["doic", "opportunistic"])
def test_ofdm_carries_a_cells_packets_and_they_are_its_queue(policy):
    network = cell(policy=policy, slots=150, own_phy=True, power=3e4, packet_bits=1000)
    packets = numbered(20), numbered(20, first=20)
    for node, own in zip(network.nodes, packets, strict=True):
        add_ofdm_tx(network.top, node, own)
    arrived = add_ofdm_rx(network.top, network.station)
    run_to_its_end(network.top)
    assert all(len({*own} & {*arrived()}) >= 18 for own in packets)
    assert sorted(packet.user for packet in network.delivered) == [0] * 20 + [1] * 20


@pytest.mark.parametrize(
    ("options", "length", "tag", "words"),
    [
        ({}, 1000, "other", "no length in a tag 'packet_len' (its tags are: other)"),
        ({}, 9000, "packet_len", "a slot holds at most 7,936"),
        ({}, 7800, "packet_len", "they had room for"),
        ({"min_snr": 1e6}, 1000, "packet_len", "under min_snr"),
    ],
    ids=["tag", "longer than a slot", "longer than a burst", "min_snr"],
)
def test_frames_that_cannot_leave_are_explained(capfd, options, length, tag, words):
    network = link(slots=400, own_phy=True, **options)
    tagged = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, length, tag)
    network.top.connect(blocks.vector_source_c([1] * length), tagged, (network.sender, 1))
    network.top.connect(network.receiver, blocks.null_sink(gr.sizeof_gr_complex))
    run_to_its_end(network.top)
    assert words in capfd.readouterr().out


@pytest.mark.parametrize("samples_per_byte", [1, 32], ids=["left in bytes", "in samples"])
def test_a_single_carrier_modulators_frames_leave_once_their_length_is_in_samples(capfd, samples_per_byte):
    network, data = link(own_phy=True), blocks.vector_source_b(list(range(250)))
    tagged = blocks.stream_to_tagged_stream(1, 1, 50, "packet_len")
    scaled = blocks.tagged_stream_multiply_length(gr.sizeof_gr_complex, "packet_len", samples_per_byte)
    network.top.connect(data, tagged, digital.gfsk_mod(samples_per_symbol=4), scaled, (network.sender, 1))
    network.top.connect(network.receiver, blocks.null_sink(gr.sizeof_gr_complex))
    run_to_its_end(network.top)
    if samples_per_byte == 1:
        assert "Tagged Stream Multiply Length Tag" in capfd.readouterr().out
    else:
        assert network.sender.parts.phy._filler._count.sent == 5


def test_an_endless_transmitter_is_held_back_and_the_flowgraph_still_ends():
    network, endless = link(slots=60, own_phy=True), blocks.vector_source_c([1, 1j, -1], True)
    tagged = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, 3000, "packet_len")
    network.top.connect(endless, tagged, (network.sender, 1))
    network.top.connect(network.receiver, bursts := blocks.vector_sink_c())
    run_to_its_end(network.top)
    assert tagged.nitems_written(0) < 200 * TIMING.slot_samples
    assert len(bursts.tags()) == sum(outcome.power > 0 for outcome in network.outcomes) > 20


class Dawdler(gr.sync_block):
    """Passes samples on far more slowly than idle slots go by."""

    def __init__(self):
        super().__init__("dawdler", [np.complex64], [np.complex64])

    def work(self, inputs, outputs):
        count = min(len(inputs[0]), 50)
        outputs[0][:count] = inputs[0][:count]
        return count


@pytest.mark.parametrize("count", [40, soak(None)], ids=["finite", "endless"])
@pytest.mark.parametrize("kind", ["link", "cell"])
def test_a_run_is_the_same_however_slow_its_transmitter(kind, count):
    def events(*slowed_by):
        network = link(own_phy=True) if kind == "link" else cell(policy="doic", slots=30, own_phy=True)
        senders = [network.sender] if kind == "link" else network.nodes
        through = [[make() for make in slowed_by] for _ in senders]
        for sender, path in zip(senders, through, strict=True):
            add_frames(network.top, sender, count, *path)
        network.top.connect(network.receiver if kind == "link" else network.station, bursts := blocks.vector_sink_c())
        run_to_its_end(network.top)
        return [pmt.to_python(tag.value) for tag in bursts.tags()], None if kind == "link" else network.delivered

    prompt, slow = events(), events(Dawdler)
    assert len(prompt[0]) > 10 and slow == prompt


@pytest.mark.parametrize("kind", ["throttled", "gone quiet"])
def test_time_does_not_wait_for_every_transmitter(monkeypatch, kind):
    monkeypatch.setattr(frame_intake, "_QUIET_SECONDS", math.inf if kind == "throttled" else 0.05)
    network, valve = link(own_phy=True), blocks.copy(gr.sizeof_gr_complex)
    valve.set_enabled(False)
    add_frames(
        network.top, network.sender, None, *[blocks.throttle(gr.sizeof_gr_complex, 1e6)] * (kind == "throttled"), valve
    )
    network.top.connect(network.receiver, blocks.null_sink(gr.sizeof_gr_complex))
    status = Inbox(network.top, network.sender, "status")
    with running(network.top):
        while status.take("sensed")["start"] < 20 * TIMING.slot_samples:
            pass
    assert not any(outcome.power for outcome in network.outcomes)


def test_endless_frames_of_silence_do_not_keep_time_waiting(monkeypatch):
    monkeypatch.setattr(frame_intake, "_QUIET_SECONDS", 0.05)
    network = link(own_phy=True)
    add_frames(network.top, network.sender, None, blocks.multiply_const_cc(0))
    network.top.connect(network.receiver, blocks.null_sink(gr.sizeof_gr_complex))
    run_to_its_end(network.top)
    assert network.sender.parts.hopper.controller.slots_done == 30 and network.sender.parts.phy._filler.intake.rejected


def test_a_flowgraph_ends_although_its_transmitter_waits_for_more_pdus():
    network, source = link(own_phy=True), pdu.pdu_to_tagged_stream(gr.types.byte_t, "packet_len")
    network.top.connect(source, digital.ofdm_tx(packet_length_tag_key="packet_len"), (network.sender, 1))
    add_ofdm_rx(network.top, network.receiver)
    run_to_its_end(network.top)
    assert network.sender.parts.hopper.controller.slots_done == 30


def test_the_controllers_mark_probes_and_data():
    network, marks = link(), []
    network.sender.parts.controls[0]._watchers["sent"].append(
        lambda burst: marks.append((burst.probe, burst.length > 1000))
    )
    run_to_its_end(network.top)
    assert {*marks} == {(True, False), (False, True)}


def test_the_burst_receiver_measures_samples_of_the_users_own():
    timing = Timing()
    air = Air(timing=timing, frequencies=[903e6], availability=1, fading=Fading(law="none"), gains=[2.5])
    control, receiver = PowerControl(timing=timing, max_power=100), BurstReceiver(timing=timing, noise_dbfs=-70)
    top, sink, source = gr.top_block(), SimSink(air=air, radio=0), SimSource(air=air, radio=1)
    top.connect(control, sink)
    top.connect(source, receiver)
    top.msg_connect(control, "command", sink, "command")
    top.msg_connect(control, "sent", receiver, "listen")
    top.msg_connect(receiver, "command", source, "command")
    inbox, samples = Inbox(top, receiver, "measured"), np.pad(noise(2000), (100, 900))
    with running(top):
        post(control, "burst", pmt.cons(message(start=4000, power=100.0), pmt.init_c32vector(3000, samples.tolist())))
        assert inbox.take("measured")["snr"] == pytest.approx(250, rel=0.02)


@pytest.mark.parametrize("snr", [0, 0.5, 10, 1e4])
def test_energy_gives_the_snr_of_a_signal_that_fills_part_of_a_burst(snr):
    signal = np.pad(np.exp(1j * np.arange(3000) ** 2), (500, 2500)) * snr**0.5
    readings = np.array([energy_snr(noise(6000, seed) + signal, 1.0) for seed in range(50)])
    assert np.median(readings[:, 0]) == pytest.approx(snr, rel=0.03, abs=0.01)
    assert readings[:, 1].min() > snr


def test_a_phy_of_ones_own_and_the_modem_exclude_each_other():
    with pytest.raises(InputError, match="takes the place of the modem"):
        LinkReceiver(timing=TIMING, link="modem", own_phy=True)
