"""When primaries send, and what a scenario says of them."""

import numpy as np
import pytest
from gr_cogsched import InputError, Timing
from gr_cogsched.primaries import Primary, Traffic
from gr_cogsched.scenario.loading import load
from gr_cogsched.sim import Air
from primaries.links import FREQUENCIES, beside
from uplink.cases import thesis

SECONDS = 200


def starts_ms(channel=0, seed=0, **traffic):
    """Of the packets on each channel."""
    primary = Primary(channel=channel, traffic=Traffic(**traffic))
    timing = Timing(slot_samples=10_000)
    air = Air(timing=timing, frequencies=FREQUENCIES, availability=1.0, primaries=[primary], seed=seed)
    return [np.array([start for start, _ in air.truth.packets(each, 100 * SECONDS)]) / 1e3 for each in range(3)]


def test_random_packets_have_exponential_gaps_and_each_seed_has_its_own():
    gaps = np.diff(starts_ms(packet=1e-3, gap=9e-3)[0]) - 1
    assert (gaps.mean(), gaps.std()) == pytest.approx((9, 9), rel=0.03) and gaps.min() >= 0
    assert abs(np.corrcoef(gaps[1:], gaps[:-1])[0, 1]) < 0.03
    assert starts_ms()[0][5] == starts_ms()[0][5] != starts_ms(seed=1)[0][5]


def test_periodic_packets_keep_their_period_and_hop_in_the_listed_order():
    starts = starts_ms([2, 0, 1], gap=4e-3, law="periodic")
    assert all(np.allclose(np.diff(own), 15) for own in starts)
    assert [(own[0] - starts[2][0]) % 15 for own in starts] == pytest.approx([5, 10, 0])


@pytest.mark.parametrize("law", ["exponential", "periodic"])
def test_trains_have_their_stays_and_pauses_and_each_keeps_to_one_channel(law):
    starts = starts_ms([0, 1], stay=0.02, pause=0.03, law=law)
    times, channels = np.concatenate(starts), np.repeat(range(3), list(map(len, starts)))
    times, channels = np.sort(times), channels[np.argsort(times)]
    ends_a_train = np.diff(times) > np.diff(times).min() + 1e-6
    pauses = np.diff(times)[ends_a_train] - 1
    assert len(pauses) == pytest.approx(SECONDS / 0.05, rel=0.05) and pauses.mean() == pytest.approx(30, rel=0.05)
    assert pauses.std() == pytest.approx(30 * (law == "exponential"), abs=2)
    assert np.mean(np.diff(channels)[~ends_a_train] != 0) < 1e-4 and np.mean(channels) == pytest.approx(0.5, abs=0.04)


def test_the_traffic_gives_the_channels_their_availability_and_others_keep_theirs():
    assert load(beside()).availability == pytest.approx([0.904])  # a packet has 960 samples
    mixed = load(beside(primary={"channel": [0, 2]}, availability=[0.1, 0.2, 0.3]))
    assert mixed.check().availability == pytest.approx([0.952, 0.2, 0.952])


PLACED = beside(
    primary={"position": [[0, 100], [0, "0.11 km"]], "power": "10 dBm"},
    position=[[0, 0], ["10 m", 0]],
    air={"propagation": {"exponent": 3, "loss_at_1m": "40 dB"}},
    limits={"avg_power": "0 dBm", "max_power": "10 dBm"},
    radio={"noise_figure": "4 dB"},
)


def test_positions_give_every_gain():
    problem = load(PLACED).check()
    (primary,), (law,) = problem.primaries, problem.fading
    decibels = 10 * np.log10([law.mean, primary.snr, primary.heard[0], primary.interference_gain[0]])
    assert decibels == pytest.approx([-70, 10 - 70 + 110, 10 - 100 + 110, -40 - 30 * np.log10(110)], abs=0.05)
    assert primary.heard[1] < primary.heard[0]


def test_positions_give_a_cells_users_their_gains():
    users = [{"arrival": 0.01}, {"arrival": 0.01}]
    places = {"position": [[10, 0], [0, 100], [0, 0]], "limits": {"max_power": "20 dBm"}, "users": users}
    cell = load({key: PLACED[key] for key in ("primaries", "air", "radio")} | places | {"kind": "uplink"}).check()
    assert 10 * np.log10([user.gain for user in cell.users]) == pytest.approx([-70, -100])
    assert 10 * np.log10(cell.primaries[0].interference_gain[1]) == pytest.approx(-70)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (beside(primary={"phy": "wifi"}), "ofdm, gfsk"),
        (beside(primary={"phy": "absent.py:Phy"}), "absent.py"),
        (beside({"packet": "0.1 ms"}), "Lengthen it to 0.336 ms"),
        (beside({"packet": "200 ms"}), "stay and pause"),
        (beside({"stay": "200 ms"}), "Give both"),
        (beside({"stay": "0.5 ms", "pause": "1 s"}), "shorter than a packet"),
        (beside({"law": "poison"}), "exponential"),
        (beside({"gap": "-1 ms"}), "gap"),
        (beside({"gap": "9 MHz"}), "a time"),
        (beside(primary={"channel": 3}, availability=[0.5, 0.5]), "channels are 0 to 1"),
        (beside(primary={"channel": 1}), "only if they cover all channels"),
        (beside(primary={"channel": [0, 0]}), "each once"),
        (beside(primaries=[{}, {}]), "two on channel 0"),
        (beside(primary={"heard": [1, 2, 3]}), "heard"),
        (beside(loss=5), "such as 0.05 or 5%"),
        (beside(loss=0), "max_primary_loss"),
        (beside(loss=0.05, primaries=[], availability=[0.5]), "there are none"),
        (thesis(limits={"max_power": 100, "max_primary_loss": 0.05}), "there are none"),
        (beside(primary={"power": 10}), "needs a position"),
        (beside(primary={"position": [[0, 0], [5, 0]]}), "position is missing"),
        (beside(position=[[0, 0]]), "the sender and the receiver"),
        (beside(position=[[0, 0], [30, 0]]), "under the noise"),
        (PLACED | {"fading": {"mean": "-50 dB"}}, "follows from position"),
    ],
)
def test_a_mistake_is_named_with_its_fix(scenario, message):
    with pytest.raises(InputError, match=message):
        load(scenario).check()
