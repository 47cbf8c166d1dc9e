"""Two secondary links on one simulated air."""

from dataclasses import replace

import pytest
from gnuradio import gr
from gr_cogsched import Timing
from gr_cogsched.hopping import Fading
from gr_cogsched.sim import Air
from primaries.links import FREQUENCIES, TIMING, Link
from support import soak

MODEM = Timing(slot_samples=10_000)
# From each sender to radios 0 to 3. The senders cannot hear each other, and each is as loud at both receivers.
HIDDEN = [[0, 0, 1, 1], [0, 0, 1, 1]]


def run(count, slots, timing=TIMING, gains=(1, 1), offset=0, frequencies=FREQUENCIES, fading=None, **problem):
    air = Air(timing=timing, frequencies=frequencies, availability=1.0, gains=gains, fading=fading)
    top, links = gr.top_block(), []
    for number in range(count):
        own = replace(timing, offset_samples=offset * number)
        links.append(
            Link(top, air, (number, 2 + number), slots, own, frequencies, fading=fading or Fading(), **problem)
        )
    top.run()
    assert min(link.slots_done for link in links) >= slots - 2
    return [link.nats for link in links]


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({}, id="pilots"),
        soak({"gains": HIDDEN}, id="hidden senders"),
        soak({"timing": MODEM, "link": "modem"}, id="modem"),
        soak({"timing": replace(MODEM, turnaround_samples=300, settle_samples=50), "link": "modem"}, id="slow radios"),
        soak({"scheme": "first-free"}, id="first-free"),
        soak({"scheme": "belief"}, id="belief"),
        soak({"timing": MODEM, "link": "modem", "offset": 5000}, id="offset slots"),
    ],
)
def test_each_of_two_links_on_three_free_channels_keeps_70_percent_of_what_one_gets_alone(settings):
    (alone,), both = run(1, 300, **settings), run(2, 300, **settings)
    assert min(both) > 0.7 * alone and max(both) < 1.1 * alone


def test_links_that_must_collide_are_scored_by_their_sinr():
    settings = {"frequencies": FREQUENCIES[:1], "fading": Fading(law="none")}
    (alone,), both = run(1, 40, **settings), run(2, 40, **settings)
    assert alone > 2.2 and max(both) < 0.7  # ln(1 + SINR), at an SINR just under 1


@pytest.mark.parametrize("offset", [1, -1300])
def test_links_whose_slots_are_offset_both_run_to_their_end(offset):
    assert min(run(2, 30, offset=offset)) > 1
