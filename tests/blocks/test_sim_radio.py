"""The simulated radio keeps gr-uhd's contract, quirks included."""

from contextlib import contextmanager

import numpy as np
import pmt
import pytest
from flow import Inbox, Tap, message, post, running, seconds, tag
from gnuradio import blocks, gr
from gr_cogsched import InputError, Timing
from gr_cogsched.blocks import SimSink, SimSource
from gr_cogsched.hopping import Fading
from gr_cogsched.sim import Air

QUIET, LOUD = 903e6, 904e6


def air(settle=0, **keys):
    timing = Timing(slot_samples=1000, settle_samples=settle)
    keys = {"availability": [1, 0], "primary_snr": 1e6, "noise_dbfs": -60, "unit_dbfs": -60} | keys
    return Air(timing=timing, frequencies=[QUIET, LOUD], **keys)


def at(sample, **keys):
    return pmt.dict_add(
        message(**keys), pmt.intern("time"), pmt.cons(pmt.from_uint64(0), pmt.from_double(sample / 1e6))
    )


@contextmanager
def receiver(settle=0):
    top, source, tap = gr.top_block(), SimSource(air=air(settle)), Tap()
    top.connect(source, tap)
    with running(top):
        yield source, tap


def edges(*commands, settle=0):
    """The samples at which the loud channel starts or stops being heard."""
    with receiver(settle) as (source, tap):
        post(source, "command", *commands, message(release=900))
        return np.flatnonzero(np.diff(np.abs(tap.samples(900)) > 0.1, prepend=False)).tolist()


def test_a_timed_retune_is_sample_exact_and_leaks_while_it_settles():
    assert edges(at(100, freq=LOUD), at(300, freq=QUIET)) == [100, 300]
    assert edges(at(100, freq=LOUD), at(300, freq=QUIET), settle=25) == [125, 325]


def test_the_command_time_sticks_until_it_is_cleared():
    assert edges(at(200, gain=0.0), message(freq=LOUD)) == [200]
    assert edges(at(200, chan=0), message(time=None, freq=LOUD)) == [1]


def test_the_queue_is_first_in_first_out_and_a_late_command_runs_at_once():
    assert edges(at(500, gain=0.0), at(100, freq=LOUD)) == [500]
    assert edges(message(release=400), at(100, freq=LOUD)) == [400]


def test_a_repeated_frequency_is_skipped_unless_it_has_a_direction():
    shared = air()
    top, source, sink, tap = gr.top_block(), SimSource(air=shared), SimSink(air=shared), Tap()
    top.connect(source, tap)
    for block, command in [  # before the start, as a running source may put one off until after the sink's
        (source, at(100, freq=LOUD)),
        (sink, at(200, freq=QUIET, direction="RX")),  # behind the source's back
        (source, at(300, freq=LOUD)),
        (source, at(400, freq=LOUD, direction="RX")),
        (source, message(release=900)),
    ]:
        block._handle_command(command)
    with running(top):
        assert np.flatnonzero(np.diff(np.abs(tap.samples(900)) > 0.1)).tolist() == [99, 199, 399]


def test_a_time_given_as_a_tuple_is_refused():
    assert edges(message(time=(0, 1e-4), freq=LOUD)) == []


def test_time_waits_for_a_release_and_only_the_tag_key_brings_new_tags():
    with receiver() as (source, tap):
        post(source, "command", at(10, freq=LOUD), message(release=50))
        assert len(tap.samples(50)) == 50
        post(source, "command", message(tag=True, release=80))
        assert len(tap.samples(80)) == 80
    assert [(offset, key) for offset, key, _ in tap.tags] == [
        (offset, key) for offset in (0, 50) for key in ("rx_time", "rx_rate", "rx_freq")
    ]
    assert pmt.to_python(tap.tags[3][2]) == (0, 50e-6)


def test_the_first_burst_and_odd_ones_arrive_whole_and_a_late_one_is_dropped():
    shared = air(fading=Fading(law="samples", samples=[4]))
    spans = [(100, 7), (107, 33), (50, 5), (990, 21)]
    tags, offset = [], 0
    for start, length in spans:
        tags += [tag(offset, "tx_time", seconds(0, start / 1e6)), tag(offset, "packet_len", pmt.from_long(length))]
        offset += length
    top, sink, tap = gr.top_block(), SimSink(air=shared, held=False), Tap()
    source = SimSource(air=shared, radio=1, held=False)
    top.connect(blocks.vector_source_c([0.25] * offset, tags=tags), sink)
    top.connect(source, tap)
    events = Inbox(top, sink, "async_msgs")
    top.run()  # it ends with the bursts
    heard = np.abs(tap.samples(1011))
    assert np.flatnonzero(heard > 0.1).tolist() == [*range(100, 140), *range(990, 1011)]
    assert heard[heard > 0.1] == pytest.approx(0.5, abs=0.005)
    codes = [str(pmt.car(pmt.dict_ref(pmt.cdr(events.raw()), pmt.intern("event_code"), pmt.PMT_NIL))) for _ in spans]
    assert codes == ["burst_ack", "burst_ack", "time_error", "burst_ack"]


def test_a_free_running_source_shows_primaries_that_stay():
    shared = air(availability=[0.7, 1], busy_slots=10, noise_dbfs=-80)
    top, out = gr.top_block(), blocks.vector_sink_c()
    source = SimSource(air=shared, held=False)
    top.connect(source, blocks.keep_one_in_n(8, 1000), blocks.head(8, 10_000), out)
    top.run()
    busy = np.abs(out.data()) > 0.01
    assert busy.mean() == pytest.approx(0.3, abs=0.06)
    assert busy.sum() / (np.diff(busy.astype(int)) > 0).sum() == pytest.approx(10, rel=0.2)


def test_mistakes_in_the_set_up_are_explained():
    shared = air()
    SimSource(air=shared)
    with pytest.raises(InputError, match="has a source already"):
        SimSource(air=shared)
    with pytest.raises(InputError, match="cannot transmit"):
        SimSink(air=shared, radio=1)
    with pytest.raises(InputError, match="Spread the frequencies"):
        Air(timing=Timing(), frequencies=[1e6, 1.5e6], availability=0.5)
