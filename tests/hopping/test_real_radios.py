"""A modem link on simulated radios that have a USRP's traits."""

import gr_cogsched
import numpy as np
import pmt
import pytest
from gr_cogsched import InputError, modem
from gr_cogsched.blocks import Demodulator
from support import USRP_TRAITS, hopping

LINK = hopping(link="modem", availability=[0.3, 0.5, 0.7], limits={"avg_power": 30, "max_power": 100})
STEADY = {"fading": {"law": "rician", "k_factor": 100}}


def with_traits(traits, scenario=LINK, **radio):
    return scenario | {"radio": {"sample_rate": 250e3, "slot_samples": 12_000, "impairments": traits} | radio}


def with_every_trait(tuning):
    return with_traits(USRP_TRAITS, tuning=tuning, settle_samples=0 if tuning == "wideband" else 64)


@pytest.mark.parametrize("tuning", ["digital", "lo", "wideband"])
def test_a_file_crosses_radios_that_have_every_trait(tmp_path, tuning):
    (tmp_path / "in").write_bytes(data := np.random.default_rng(0).bytes(20_000))
    payload = {"send": str(tmp_path / "in"), "receive": str(tmp_path / "out")}
    result = gr_cogsched.run(with_every_trait(tuning) | {"payload": payload}, slots=60)
    assert (tmp_path / "out").read_bytes() == data
    assert result["interference"] == result["faults"] == 0


@pytest.mark.slow("soak")
@pytest.mark.parametrize("tuning", ["digital", "lo", "wideband"])
def test_every_trait_at_once_costs_little_and_harms_nobody(tuning):
    result = gr_cogsched.run(with_every_trait(tuning), slots=250)
    assert result["goodput"] > 0.85 * result["predicted"]["goodput"]
    assert result["interference"] == result["faults"] == 0 and result["warnings"] == []


@pytest.mark.slow("soak")
def test_a_strong_echo_and_more_power_never_give_less_goodput():
    echo = {"echoes": [{"delay_samples": 4, "gain_db": -6}], "clip_dbfs": -47}
    links = [with_traits(echo, LINK | STEADY | {"limits": {"max_power": power}}) for power in (10, 100, 10_000)]
    low, middle, high = (gr_cogsched.run(link, slots=150)["goodput"] for link in links)
    assert 0 < low < middle and high > 0.97 * middle


def cut_off(monkeypatch, share):
    """That share of the data bursts falls silent after the preamble, as on a radio whose host is too slow."""
    random, demodulate = np.random.default_rng(0), modem.demodulate

    def after_an_underflow(window, length, near=None):
        window = window.copy()
        if random.random() < share:
            window[300:] = random.normal(0, 10 ** (-70 / 20) / 2**0.5, (len(window) - 300, 2)) @ [1, 1j]
        return demodulate(window, length, near)

    monkeypatch.setattr(modem, "demodulate", after_an_underflow)


@pytest.mark.slow("soak")
def test_underflows_cost_only_the_bursts_that_they_cut_off(monkeypatch):
    link = with_traits({}, LINK | STEADY | {"limits": {"max_power": 100}})
    whole = gr_cogsched.run(link, slots=500)["goodput"]
    cut_off(monkeypatch, 0.35)
    assert gr_cogsched.run(link, slots=500)["goodput"] / whole == pytest.approx(0.65, abs=0.06)


def test_underflows_that_cut_off_every_burst_are_named_first(monkeypatch):
    cut_off(monkeypatch, 1.0)
    result = gr_cogsched.run(with_traits({}, LINK | STEADY), slots=40)
    assert result["goodput"] == 0 and "underflows. Raise turnaround_samples" in result["notes"][0]


def test_a_delay_that_the_nodes_are_not_told_of_is_named_first(caplog):
    result = gr_cogsched.run(with_traits({"filter_delay_samples": 92}, delay_samples=0), slots=40)
    assert result["goodput"] == 0
    assert "92 samples late" in result["notes"][0] and result["notes"][0] in caplog.text


def test_a_band_that_is_never_free_is_named_first():
    result = gr_cogsched.run(LINK | {"air": {"availability": 0}}, slots=25)
    assert "every window was busy" in result["notes"][0]


def test_each_pdu_carries_its_snr_its_frequency_offset_and_its_channel(monkeypatch):
    headers, publish = [], Demodulator._publish

    def watch(block, port, message):
        headers.extend([pmt.to_python(pmt.car(message))] if port == "pdu" else [])
        publish(block, port, message)

    monkeypatch.setattr(Demodulator, "_publish", watch)
    gr_cogsched.run(with_traits({"frequency_offset": 3000}, LINK | STEADY | {"limits": {"max_power": 20}}), slots=80)
    assert len({header["channel"] for header in headers}) > 1
    for header in headers:
        assert header["frequency"] == 903e6 + 250e3 * header["channel"] and header["user"] == 0
        assert header["frequency_offset"] == pytest.approx(3000, abs=10) and 8 < header["snr"] < 30


@pytest.mark.parametrize(
    ("traits", "radio", "complaint"),
    [
        ({"oscillator_ppm": 40}, {}, "Hz off"),
        ({"packet_samples": 2040}, {"turnaround_samples": 100}, "must cover the filters' delay and a packet"),
        ({"echoes": [{"delay_samples": 2, "gain_db": 3}]}, {}, "gain_db"),
    ],
)
def test_traits_that_no_link_could_survive_are_refused(traits, radio, complaint):
    with pytest.raises(InputError, match=complaint):
        gr_cogsched.run(with_traits(traits, **radio), slots=5)
