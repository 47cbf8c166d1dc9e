"""A run that receives nothing, or is often late, says why."""

import queue

import numpy as np
import pytest
from flow import Inbox, message, noise, post, running, seconds, tag
from gnuradio import gr
from gr_cogsched import Timing, modem
from gr_cogsched.blocks import Demodulator
from gr_cogsched.modem.diagnosis import why_undecoded
from gr_cogsched.radio.spec import RadioReport
from gr_cogsched.reporting.notes import warning_keys
from gr_cogsched.reporting.radio_report import radio_notes

SLOT, PROBE_START, PROBE_LENGTH = 4000, 1800, 400
TIMING = Timing(slot_samples=SLOT)


class Feed(gr.sync_block):
    """A source that gives out only the samples that it has been handed, from time 0."""

    def __init__(self):
        super().__init__("feed", None, [np.complex64])
        self.pieces, self._rest = queue.SimpleQueue(), np.empty(0, np.complex64)
        self.set_blkd_input_timer_value(1)  # ms; by default it would sleep for 250 after it has had nothing

    def work(self, inputs, outputs):
        if not len(self._rest):
            try:
                self._rest = self.pieces.get(timeout=0.01)
            except queue.Empty:
                return 0
        if self.nitems_written(0) == 0:
            self.add_item_tag(0, tag(0, "rx_time", seconds(0, 0.0)))
        count = min(len(self._rest), len(outputs[0]))
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def warnings_of(delays):
    """Announces a probe in each slot, which arrives that many samples late, or never for None."""
    top, feed, demodulator, told = gr.top_block(), Feed(), Demodulator(timing=TIMING, noise_dbfs=0), []
    demodulator._warn = told.append
    top.connect(feed, demodulator)
    inbox, probe = Inbox(top, demodulator, "measured"), 10 * modem.probe(PROBE_LENGTH - 2 * TIMING.guard_samples)
    with running(top):
        for slot, delay in enumerate(delays):
            samples = noise(SLOT, seed=slot)
            if delay is not None:
                samples[PROBE_START + TIMING.guard_samples + delay :][: len(probe)] += probe
            post(demodulator, "listen", message(start=slot * SLOT + PROBE_START, length=PROBE_LENGTH, power=1.0))
            feed.pieces.put(samples)
            inbox.take("measured")
    return [note.text for note in told]


def test_a_cause_that_shows_only_later_is_told_too_and_each_cause_once():
    silence, delay = warnings_of([None] * 60 + [500] * 60)
    assert "hears little or nothing" in silence and "arrive 500 samples late" in delay


@pytest.mark.parametrize(
    ("heard", "is_clipped", "cause"),
    [
        (modem.Reception(9.0, version=3), True, "version 3 of the burst format"),
        (modem.Reception(9.0), True, "receiver clips"),
        (modem.Reception(0.0), False, "the host is late"),
        (modem.Reception(9.0, is_cut_off=True), False, "underflows"),
        (modem.Reception(2.0), False, "only 3 dB"),
    ],
)
def test_bursts_that_fail_are_explained(heard, is_clipped, cause):
    assert cause in why_undecoded(heard, is_clipped)


@pytest.mark.parametrize("fault", ["late_bursts", "late_retunes", "underflows"])
def test_a_host_that_is_often_late_is_told_so_although_data_arrives(fault):
    def warnings(count):
        return warning_keys(radio_notes(RadioReport({fault: count}, []), [], slots=500))["warnings"]

    assert warnings(20) == []
    (warning,) = warnings(300)
    assert "300 times in 500 slots" in warning and "turnaround_samples" in warning
