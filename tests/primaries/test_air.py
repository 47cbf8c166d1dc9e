"""Transmitters of the user's own on the simulated air, gains between pairs of radios, and the air's truth."""

import numpy as np
import pmt
import pytest
from flow import Tap, running, tag
from gnuradio import blocks, gr, pdu
from gr_cogsched import InputError
from gr_cogsched.blocks import PrimaryReceiver, SimSink, SimSource
from gr_cogsched.blocks.sim import stall_watch
from gr_cogsched.hopping import Fading
from gr_cogsched.primaries import Primary, Propagation, Traffic
from gr_cogsched.sim import Air
from primaries.links import FREQUENCIES, TIMING, Link

STEADY, LOUD = Fading(law="none"), 10 ** (-50 / 20)  # 20 dB over the noise


def air_of(gains=(1, 1), **keys):
    return Air(
        **{"timing": TIMING, "frequencies": FREQUENCIES, "availability": 1.0, "gains": gains, "fading": STEADY} | keys
    )


def link_beside(air, slots, *chain):
    top = gr.top_block()
    link = Link(top, air, (0, 2), slots, fading=STEADY)
    top.connect(*chain)
    top.run()
    assert link.slots_done == slots
    return link


def test_a_transmitter_that_ends_does_not_end_the_run_and_is_heard_while_it_lasts():
    air, length = air_of(), 10 * TIMING.slot_samples
    source = blocks.vector_source_c([LOUD] * length)
    link = link_beside(air, 30, source, SimSink(air=air, radio=1, held=False, length_tag="", frequency=903e6 + 1e5))
    channels = [outcome.channel for outcome in link.outcomes]
    assert 0 not in channels[:9] and 0 in channels[10:]


def test_an_endless_transmitter_is_held_back_and_ends_with_the_run():
    air = air_of()
    tagger = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, 1000, "packet_len")
    sink = SimSink(air=air, radio=1, held=False, frequency=903e6 + 1e5)
    link = link_beside(air, 30, blocks.vector_source_c([LOUD], True), tagger, sink)
    assert len(link.outcomes) > 25 and 0 not in {outcome.channel for outcome in link.outcomes}
    assert 30 * TIMING.slot_samples < air.truth.bursts(1)[-1].end < 30 * TIMING.slot_samples + 300_000


def test_time_goes_on_without_an_idle_transmitter_which_is_named_and_may_send_later(monkeypatch, capfd):
    monkeypatch.setattr(stall_watch, "LOOK_SECONDS", 0.05)
    air, top = air_of(), gr.top_block()
    link = Link(top, air, (0, 2), None, fading=STEADY)
    packets, sink = pdu.pdu_to_tagged_stream(gr.types.complex_t, "packet_len"), SimSink(air=air, radio=1, held=False)
    top.connect(packets, sink)
    sent = Tap()  # only for its queue
    link.sender.parts.hopper._watchers["outcome"].append(sent._queue.put)
    acknowledged = Tap()
    sink._watchers["async_msgs"].append(acknowledged._queue.put)
    with running(top):
        while sent._queue.get(timeout=60).slot < 10:
            pass
        packets._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(500, [LOUD] * 500)))
        assert "burst_ack" in str(acknowledged._queue.get(timeout=60))
    assert air.truth.bursts(1)[0].slot >= 8 and sum(each.end - each.start for each in air.truth.bursts(1)) == 500
    output = "".join(capfd.readouterr())
    assert "Simulated Sink of radio 1 has had nothing to send" in output and "Channel Sensor" not in output


def test_with_no_controller_the_air_ends_with_its_last_transmitter_and_nothing_is_lost():
    air, top, heard = air_of(), gr.top_block(), blocks.vector_sink_c()
    for radio, length in enumerate((3000, 9000)):
        samples = blocks.vector_source_c(
            [LOUD * 1j**radio] * length, tags=[tag(0, "packet_len", pmt.from_long(length))]
        )
        top.connect(samples, SimSink(air=air, radio=radio, held=False))
    top.connect(SimSource(air=air, radio=2, held=False), heard)
    top.run()
    assert len(heard.data()) > 9000 and np.mean(np.abs(heard.data()[8000:9000]) ** 2) > 50e-7


def test_each_pair_of_radios_has_its_own_gain_and_fades_by_itself():
    air = air_of([[0, 4, 0.01], [4, 0, 1]], fading=None)
    pairs = (0, 1), (1, 0), (0, 2)
    gains = np.array([[air.truth.gain(*pair, 0, slot) for slot in range(2000)] for pair in pairs])
    assert gains.mean(axis=1) == pytest.approx([4, 4, 0.01], rel=0.1)
    assert np.abs(np.corrcoef(gains)[np.triu_indices(3, 1)]).max() < 0.1

    top, taps = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
    top.connect(blocks.vector_source_c([10 * LOUD] * 8000), SimSink(air=air, radio=0, held=False, length_tag=""))
    for radio, tap in enumerate(taps, 1):
        top.connect(SimSource(air=air, radio=radio, held=False), tap)
    top.run()
    levels = [abs(np.mean(tap.data()[4100:7900]) / (10 * LOUD)) ** 2 for tap in taps]
    assert levels == pytest.approx([gains[0, 0], gains[2, 0]], rel=0.1)
    with pytest.raises(InputError, match="radio's number must be from 0 to 2"):
        SimSource(air=air, radio=3)


def test_positions_give_gains_by_the_path_loss_law_and_shadowing_is_the_same_both_ways():
    places = [[0, 0], [10, 0], [0, 100], [0, 0.1]]
    plain = np.array(Propagation(exponent=3, loss_at_1m=40).gains(places))
    assert 10 * np.log10(plain[0, 1:]) == pytest.approx([-70, -100, -40]) and not plain.diagonal().any()
    line = [[metres, 0] for metres in range(40)]
    shadowed, clear = (np.array(Propagation(shadowing=spread).gains(line)) for spread in (6, 0))
    pairs = np.triu_indices(40, 1)
    assert (shadowed == shadowed.T).all() and np.std(10 * np.log10(shadowed[pairs] / clear[pairs])) == pytest.approx(
        6, rel=0.1
    )


def test_the_truth_has_each_burst_and_the_primary_under_it():
    air, top = air_of([1], availability=0.5, slotted=False, busy_slots=2), gr.top_block()
    link = Link(top, air, (0, 1), 60, availability=[0.5] * 3, fading=STEADY)
    top.run()
    data = [burst for burst in air.truth.bursts() if burst.end % TIMING.slot_samples == 0]
    assert [burst.channel for burst in data] == [outcome.channel for outcome in link.outcomes]
    assert [burst.power for burst in data] == pytest.approx([outcome.power for outcome in link.outcomes], rel=1e-3)
    assert {burst.over_primary > 0 for burst in data} == {True, False}
    assert all(air.truth.busy(burst.channel, burst.slot) >= 0.8 * burst.over_primary for burst in data)


def test_a_primary_is_hidden_from_one_radio_and_loud_at_another_and_its_receiver_counts_what_a_jammer_destroys():
    primary = Primary(traffic=Traffic(gap=4e-3, law="periodic"), heard=[0, 1e-3, 100], interference_gain=1)
    air, top, length = air_of([1], primaries=[primary]), gr.top_block(), 400_000
    jamming = np.r_[np.exp(2j * np.pi * np.random.default_rng(0).random(length // 2)), np.zeros(length // 2)]
    top.connect(blocks.vector_source_c(LOUD * jamming), SimSink(air=air, radio=0, held=False, length_tag=""))
    taps, shares = [blocks.vector_sink_c(), blocks.vector_sink_c()], [blocks.vector_sink_f(), blocks.vector_sink_f()]
    for radio, tap in enumerate(taps, 1):
        top.connect(SimSource(air=air, radio=radio, held=False), tap)
    receiver = PrimaryReceiver(air=air)
    for port, sink in enumerate(shares):
        top.connect((receiver, port), sink)
    top.run()
    start, end = air.truth.packets(0, 90)[-1]
    packet = slice(start + TIMING.slot_samples, end + TIMING.slot_samples)  # a radio starts a slot early
    assert [np.mean(np.abs(tap.data()[packet]) ** 2) / 1e-7 for tap in taps] == pytest.approx([1, 101], rel=0.15)
    assert receiver.packets == len(shares[0].data()) == pytest.approx(79, abs=1)
    assert receiver.loss == pytest.approx(0.5, abs=0.02) == shares[0].data()[-1] and receiver.loss_alone == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PrimaryReceiver(air=air_of()), "no primaries"),
        (lambda: air_of([[1, 1], [1]]), "rows of different lengths"),
        (lambda: air_of(primaries=[Primary(channel=3)]), "channels are 0 to 2"),
        (lambda: SimSink(air=air_of(), length_tag=""), "Set held to False"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
