"""The stock PHYs against the figures that the models have of them, and a PHY of the user's own."""

import gr_cogsched
import numpy as np
import pytest
from gnuradio import blocks, gr
from gr_cogsched import InputError
from gr_cogsched.blocks import PrimaryPhy
from gr_cogsched.blocks.primary import offline, tolerance
from gr_cogsched.blocks.primary.stock import blocks_of
from gr_cogsched.primaries.phy import INTERFERENCES, PACKETS, STOCK, payload_hazard, preamble_hazard, profile_of
from gr_cogsched.sensing.signals import white_noise
from primaries.links import beside
from support import EXAMPLES


@pytest.mark.parametrize("name", STOCK)
def test_the_stored_sizes_of_packets_are_the_transmitters(name):
    for room in 984, 2500:
        assert offline.longest_packet(blocks_of(name), room) == STOCK[name].profile(room)


@pytest.mark.parametrize("name", STOCK)
def test_alone_at_25_db_a_receiver_loses_under_1_percent_even_of_packets_with_no_gap(name):
    phy, profile = blocks_of(name), profile_of(name, 1000, 1e6)
    packets = np.pad(offline.waveforms(phy, profile), ((0, 0), (0, 16))).ravel()
    samples = np.pad(packets, (500, 0)) * np.float32(10**1.25)
    found = offline.received(
        phy, profile, samples + white_noise(np.random.default_rng(1), len(samples)), range(PACKETS)
    )
    assert np.mean(found) > 0.99


def half_lost_at_db(figures, samples):
    """The SINR, under interference that covers the whole packet."""
    sinrs_db = np.arange(-10, 30, 0.02)
    inrs = 1e6 * 10 ** (-sinrs_db / 10)
    hazards = [preamble_hazard(figures, 1e6, inr) + payload_hazard(figures, 1e6, inr, float(samples)) for inr in inrs]
    return sinrs_db[np.argmax(np.array(hazards) < np.log(2))]


CASES = [(name, interference) for name in STOCK for interference in INTERFERENCES]


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=pytest.mark.slow("soak"), id=" ".join(case)) for case in CASES]
)
def test_the_stored_tolerance_is_the_stock_receivers_to_within_half_a_decibel(case):
    (name, interference), profile = case, profile_of(case[0], 1000, 1e6)
    stored = STOCK[name].tolerances[interference]
    measured = tolerance.measure(blocks_of(name), profile, interference, 2, int(stored.preamble))
    assert half_lost_at_db(measured, profile.samples) == pytest.approx(
        half_lost_at_db(stored, profile.samples), abs=0.5
    )


def test_the_gfsk_receivers_losses_have_no_long_tail():
    """With a preamble of alternating bits, its clock recovery lost 2% of the packets at this SINR."""
    random = np.random.default_rng(0)
    trial = tolerance._trial(blocks_of("gfsk"), profile_of("gfsk", 1000, 1e6), white_noise(random, 50_000), 0, random)
    assert np.mean([trial(np.full(PACKETS, 10.0)) for _ in range(16)]) < 0.003


@pytest.mark.slow("soak")
def test_the_limit_holds_at_the_receiver_of_the_example_of_a_users_own_phy():
    scenario = beside(loss=0.1, primary={"phy": f"{EXAMPLES / 'bpsk_primary.py'}:BpskOfdm"})
    result = gr_cogsched.run(scenario, slots=2500)
    assert result["primary_loss_alone"][0] < 0.01 and 0.07 < result["primary_loss"][0] < 0.1


class Deaf(PrimaryPhy):
    def transmitter(self):
        return blocks_of("ofdm").transmitter()

    def receiver(self):
        return blocks_of("gfsk").receiver()


class Forgetful(Deaf):
    def transmitter(self):
        blocks_of("ofdm").transmitter()


class WrongPorts(Deaf):
    def transmitter(self):
        return blocks.copy(gr.sizeof_float)


class Raising(Deaf):
    def transmitter(self):
        return 1 / 0


@pytest.mark.parametrize(
    ("phy", "message"),
    [
        (Deaf, "does not find its transmitter's packets"),
        (Forgetful, "returned None. Return a GNU Radio block"),
        (WrongPorts, "must have bytes in and complex samples out"),
        (Raising, "ZeroDivisionError"),
    ],
)
def test_a_faulty_phy_is_named(phy, message):
    with pytest.raises((InputError, gr_cogsched.RunError), match=f"{phy.__name__}.*{message}"):
        gr_cogsched.solve(beside(primary={"phy": phy}))
