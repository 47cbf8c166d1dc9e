"""Forecasting a gain from old readings, and choosing the MCS and the power for it."""

import numpy as np
import pytest
from gr_cogsched import modem
from gr_cogsched.hopping import Fading
from gr_cogsched.standalone.bodies import Feedback, QueueTotals, StationControl, UserControl
from gr_cogsched.standalone.forecast import GainForecast, to_db
from gr_cogsched.standalone.pilots import pilot_channels
from gr_cogsched.standalone.rate_choice import RateChoice

AGE = 3


def rayleigh_db(memory, slots=3000):
    random, amplitude, gains = np.random.default_rng(0), 1 + 0j, []
    for step in random.standard_normal((slots, 2)) @ [1, 1j]:
        amplitude = memory * amplitude + ((1 - memory**2) / 2) ** 0.5 * step
        gains.append(to_db(abs(amplitude) ** 2))
    return np.array(gains)


def forecasts_of(gains_db):
    """Each reading comes AGE slots after it was taken."""
    forecast, outlooks = GainForecast([Fading()]), []
    for slot in range(len(gains_db)):
        if (read := slot - AGE) >= 0:
            forecast.note_reading(0, read, gains_db[read], outlooks[read])
        outlooks.append(forecast.outlooks(slot)[0])
    return np.array([outlook.gain_db for outlook in outlooks]), forecast


@pytest.mark.parametrize("memory", [0.0, 0.9, 0.999])
def test_a_forecast_is_as_good_as_the_better_of_the_last_reading_and_the_mean(memory):
    gains_db = rayleigh_db(memory)
    forecasts_db, forecast = forecasts_of(gains_db)
    by_last, by_mean = np.std(gains_db[AGE:] - gains_db[:-AGE]), np.std(gains_db)
    assert np.std((gains_db - forecasts_db)[200:]) < 1.05 * min(by_last, by_mean)
    assert forecast.readings_tell == (memory > 0)


def test_a_forecast_follows_a_step_in_the_path_loss_within_a_few_slots():
    gains_db = np.repeat([5.0, -15.0], 300) + 0.2 * np.random.default_rng(0).standard_normal(600)
    assert np.abs(forecasts_of(gains_db)[0][300 + 3 * AGE :] + 15).max() < 1.5


@pytest.mark.parametrize("spread", [0.0, 0.3, 1.0])
def test_the_mcs_has_nearly_the_goodput_of_the_best_fixed_one(spread):
    errors_db, rates, snr_db = spread * rayleigh_db(0.0, 1000), RateChoice(Fading()), 17.0
    snrs, sizes = 10 ** ((snr_db + errors_db) / 10), modem.rate_table(8000)[1]
    goodputs = np.array([size * (1 - modem.failure_chance(mcs, snrs)) for mcs, size in enumerate(sizes)])
    chosen = []
    for error_db in errors_db:
        chosen.append(rates.fastest_mcs(snr_db))
        rates.note_error(error_db)
    assert goodputs[chosen, np.arange(1000)][50:].mean() > 0.96 * goodputs[:, 50:].mean(axis=1).max()


def test_a_few_bytes_go_at_an_mcs_that_all_but_surely_arrives():
    rates, sizes = RateChoice(Fading(law="rician", k_factor=2.5)), modem.rate_table(8000)[1]
    assert rates.chances(17.0)[rates.mcs_for(17.0, np.minimum(sizes, 100))] > 0.97
    assert rates.chances(17.0)[rates.mcs_for(17.0, sizes)] < 0.9


def test_power_follows_its_price_and_is_not_wasted_above_the_fastest_mcs():
    rates = RateChoice(Fading(law="none"))
    free, cheap, dear = (rates.best_power(0.0, price, 1e4) for price in (0.0, 0.01, 0.1))
    assert modem.rate_table(8000)[0][-1] < free < 2 * modem.rate_table(8000)[0][-1]
    assert 50 < cheap < 150 and 4 < dear < 15  # Shannon's formula, at 0.7 symbols a sample, gives about 0.7 / price
    assert rates.best_power(0.0, 0.0, 30.0) <= 30


def test_losses_that_the_snr_does_not_explain_lower_the_mcs_until_they_end():
    rates, snr_db = RateChoice(Fading(law="none")), 17.0
    first = rates.fastest_mcs(snr_db)
    arrived = []
    for _ in range(300):  # this path needs 4 dB more than the curves say
        mcs = rates.fastest_mcs(snr_db)
        arrived.append(1 - float(modem.failure_chance(mcs, 10 ** ((snr_db - 4) / 10))))
        rates.note_blocks(mcs, snr_db, arrived[-1])
    assert np.mean(arrived[30:]) > 0.85
    for _ in range(600):
        rates.note_blocks(rates.fastest_mcs(snr_db), snr_db, 1.0)
    assert rates.fastest_mcs(snr_db) == first


@pytest.mark.parametrize("channels", [1, 2, 4, 10])
def test_pilots_visit_every_other_channel(channels):
    visited = {each for slot in range(3) for each in pilot_channels(slot, channels // 2, channels)}
    assert visited == set(range(channels)) - {channels // 2}


def test_control_never_rounds_a_power_up_or_a_gain_to_the_primary_down():
    for level in np.geomspace(1e-20, 1e20, 101):
        grant = StationControl.parse(StationControl(1, level, 64, 1.0, 0, Feedback()).packed())
        report = UserControl(False, True, 3, 1001, 2, level, level, 0.3, QueueTotals(), None)
        parsed = UserControl.parse(report.packed())
        assert 0.997 * level < grant.power <= level * (1 + 1e-12) and level <= parsed.interference_gain * (1 + 1e-12)
        assert parsed.spent >= 0.3 and parsed.bytes_left >= 1001 and parsed.feedback is None
