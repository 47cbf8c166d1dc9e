"""Rate control on paths that are worse than their probes say, with blocks that fail by the error curves."""

from collections import deque

import numpy as np
import pytest
from gr_cogsched import modem
from gr_cogsched.modem.planning import BITS, NO_MARGINS, NO_MCS, SNR, best_mcs, mcs_table
from gr_cogsched.modem.rate_control import RateControl
from gr_cogsched.modem.verdicts import LossJudge

BLOCKS, BURSTS = 6, 1500
TABLE = mcs_table(1000 * BLOCKS, 0)


def reception(blocks, snr, noise=1.0, **fields):
    """In `blocks`, "." arrived, "x" was lost, and "c" was lost in a collision."""
    payloads, collided = tuple(b"" if each == "." else None for each in blocks), tuple(each == "c" for each in blocks)
    header = {"user": 0, "mcs": 5} if blocks else {}
    return modem.Reception(snr, snr * noise, noise, blocks=payloads, collided=collided, **header, **fields)


def goodput(most_power, snr_at, lag=0, margins=None, bursts=BURSTS):
    """Returns the bits a burst. `snr_at(number, power)` is the true SNR where the probes promise a gain of 1."""
    control, judge, random, bits = RateControl(), LossJudge(), np.random.default_rng(3), 0.0
    reports, margins = deque([None] * lag), control.margins if margins is None else margins
    for number in range(bursts):
        mcs, report = best_mcs(TABLE, margins, 1.0, 0.0, most_power), None
        if mcs == NO_MCS:
            control.relax()
        else:
            snr = snr_at(number, power := TABLE[SNR, mcs] * margins[mcs])
            arrived = random.random(BLOCKS) > modem.failure_chance(mcs, snr)
            bits += arrived.mean() * TABLE[BITS, mcs] / bursts
            verdict = judge.verdict(reception(np.where(arrived, ".", "x").tolist(), snr, noise=power / snr))
            report = None if verdict is None else (mcs, TABLE[SNR], snr, verdict, power)
        reports.append(report)
        if report := reports.popleft():
            control.report(*report)
    return bits


@pytest.mark.parametrize(("order", "lag"), [(1, 0), (2, 1)])
@pytest.mark.parametrize("ceiling", [4.0, 12.0, 45.0])
def test_the_rate_steps_down_so_that_more_power_never_gives_less(ceiling, order, lag):
    """The path's SNR levels off at `ceiling`, or with an `order` of 2 falls again from there, as in clipping."""

    def distorted(_, snr):
        return snr / (1 + (snr / order / ceiling) ** order)

    rates = np.array([goodput(power, distorted, lag) for power in (3, 10, 30, 100, 1e3, 1e5)])
    # On one path, an MCS only just works at the SNR's peak, which rate control now and then overshoots.
    least_share = 0.965 if (ceiling, order) == (4.0, 2) else 0.97
    assert (rates > least_share * np.maximum.accumulate(rates)).all(), rates
    assert rates[-1] > 0.9 * TABLE[BITS, TABLE[SNR] < 0.8 * ceiling].max()


@pytest.mark.parametrize("k_factor", [0, 2.5, 30])
def test_a_path_that_fades_after_its_probe_gets_nearly_the_best_fixed_margin(k_factor):
    scatter = np.random.default_rng(1).standard_normal(2 * 600).view(complex) / np.sqrt(2)
    gains = abs(np.sqrt(k_factor) + scatter) ** 2 / (k_factor + 1)

    def carried(**options):
        return goodput(50, lambda number, power: power * gains[number], bursts=len(gains), **options)

    assert carried(lag=3) > 0.9 * max(carried(margins=NO_MARGINS * margin) for margin in (1, 1.4, 2, 2.8, 4))


def test_a_path_that_worsens_is_followed_within_ten_bursts_and_one_that_recovers_too():
    control, planned = RateControl(), TABLE[SNR]

    def losses(gain, bursts):
        lost = 0
        for _ in range(bursts):
            snr = gain * planned[7] * min(control.margins[7], 100)
            lost += snr < planned[7] / 1.2
            control.report(7, planned, snr, snr >= planned[7] / 1.2)
        return lost

    assert losses(1.0, 100) == 0 and not control.is_backing_off
    assert 0 < losses(0.4, 100) < 10 and 2 < control.margins[7] < 3
    assert losses(1.0, 100) == 0 and control.margins[7] == 1


def test_lone_deep_losses_do_not_lower_the_rate():
    control, planned = RateControl(), TABLE[SNR]
    for _ in range(50):
        for snr, was_decoded in (planned[7], True), (planned[7] / 40, False):
            control.report(7, planned, snr, was_decoded)
            assert not control.is_backing_off


@pytest.mark.parametrize(
    ("heard", "verdict"),
    [
        (reception("......", 20), True),
        (reception("..x...", 20), True),
        (reception("cccc..", 20), True),
        (reception("..xx..", 5), False),
        (reception("cc.xx.", 5), False),
        (reception("xxxxxx", 5), False),
        (reception("", 0.5), False),  # the header failed in a fade
        (reception("", 0.5, noise=40), None),  # or under somebody's packet
        (reception("xxxxxx", 0.5, noise=40), None),
        (reception("xxxxxx", 20, noise=10), False),  # the noise has risen with the signal, so it is distortion
        (reception("cccccc", 20), None),
        (reception("..xxxx", 5, is_cut_off=True), None),
        (reception("", 0.01), None),
    ],
)
def test_a_collision_is_told_from_a_fade(heard, verdict):
    judge = LossJudge()
    assert judge.verdict(reception("......", 20)) is True
    assert judge.verdict(heard) is verdict


@pytest.mark.parametrize(
    ("heard", "excused"), [(reception("xxxxxx", 0.5, noise=40), 2), (reception("xxxxxx", 5, is_cut_off=True), 10)]
)
def test_an_accident_that_goes_on_counts_against_the_mcs(heard, excused):
    judge = LossJudge()
    judge.verdict(reception("......", 20))
    assert [judge.verdict(heard) for _ in range(excused + 1)] == [None] * excused + [False]
