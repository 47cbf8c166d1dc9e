"""Detection methods in scenarios, in `sense` and in the blocks."""

import json

import gr_cogsched
import numpy as np
import pytest
from detection.cases import HALF_BAND, cell, link, pooled
from gnuradio import blocks, gr
from gr_cogsched import CogschedError, InfeasibleError, InputError
from gr_cogsched.blocks import EnergyDetector
from gr_cogsched.sensing import DetectionMethod
from gr_cogsched.sensing.signals import Signal, primary_samples, white_noise
from primaries.links import beside
from support import EXAMPLES, cogsched, soak

pytestmark = pytest.mark.usefixtures("short_predictions", "brief_predictions", "short_predictions_beside_primaries")

ON_AIR = {"link": "modem", "radio": {"control": "air"}, "limits": {"avg_power": 50, "max_power": 200}}
NO_LIMIT = {"limits": {"avg_power": 10}}


class Energy(DetectionMethod):
    def statistic(self, window):
        return np.vdot(window, window).real


def test_a_method_that_is_the_energy_detector_gets_its_error_rates_also_with_an_uncertain_floor():
    detector = {"samples": 100, "primary_snr": "-1 dB", "pfa": 0.1, "noise_uncertainty": 1}
    ours, theirs = (gr_cogsched.solve(link(0, detector | {"method": method})) for method in ("energy", Energy))
    assert ours["detector"]["pmd"] <= theirs["detector"]["pmd"] == pytest.approx(ours["detector"]["pmd"], abs=0.04)


@pytest.mark.parametrize(
    ("scenario", "slots"),
    [
        pytest.param(link(3, HALF_BAND, **NO_LIMIT), 400, id="a floor that is 3 dB off"),
        soak(link(-3, HALF_BAND, learn=True, **NO_LIMIT), 600, id="no floor at all"),
        soak(link(0, HALF_BAND, radio={"impairments": {"dc_dbfs": -60}}, **NO_LIMIT), 600, id="a DC offset"),
        soak(link(0, HALF_BAND, radio={"tuning": "wideband"}, **NO_LIMIT), 600, id="wideband"),
        soak(link(0, HALF_BAND, sensing={"nodes": "all", "fusion": "soft"}, **NO_LIMIT), 600, id="both ends"),
        soak(link(0, HALF_BAND, **ON_AIR), 300, id="stand-alone"),
        soak(cell(0, HALF_BAND, limits={"max_power": 100}), 1500, id="a cell"),
    ],
)
def test_eigenvalue_keeps_its_error_rates_in_both_engines(scenario, slots):
    point = gr_cogsched.solve(link(0, HALF_BAND, sensing=scenario.get("sensing"), **NO_LIMIT))["detector"]
    for engine in "flowgraph", "fast":
        result = gr_cogsched.run(scenario, engine=engine, slots=slots)
        assert 0.92 < pooled(result, "pd") < 0.998 and pooled(result, "pfa") < point["pfa"] + 0.04, engine


@pytest.mark.slow("soak")
@pytest.mark.parametrize("phy", ["ofdm", "gfsk"])
def test_eigenvalue_finds_a_stock_primary_and_holds_its_loss(phy):
    keys = {"sense_fraction": 0.1, "detector": {"method": "eigenvalue", "samples": 512, "primary_snr": "5 dB"}}
    scenario = beside("stays", 0.05, {"phy": phy, "heard": "5 dB"}, **keys)
    for engine in "flowgraph", "fast":
        result = gr_cogsched.run(scenario, engine=engine, slots=800)
        assert result["pd"][0] > 0.95 and result["pfa"][0] < 0.02 and result["verdict"] != "broken", engine


@pytest.mark.slow("soak")
def test_the_example_of_a_users_method_is_copied_swept_and_stored(tmp_path):
    assert "peak_detector.py" in cogsched("new", "hopping-own-detector", cwd=tmp_path).stdout
    options = "--vary", "detector.parameters.bins=4,8", "--slots", 20_000, "--jobs", 1, "--json"
    sweep = json.loads(cogsched("sweep", "hopping-own-detector.yaml", *options, cwd=tmp_path).stdout)
    assert all(point["limits_held"] for point in sweep["points"])
    assert len({point["measures"]["pfa_0"]["mean"] for point in sweep["points"]}) == 2
    first = gr_cogsched.run(tmp_path / "hopping-own-detector.yaml", slots=100, out=tmp_path / "out")
    assert gr_cogsched.run(tmp_path / "out/scenario.yaml")["pd"] == first["pd"]


@pytest.fixture
def weak_burst():
    """Samples whose floor rises by 3 dB for a while, and which later hold a half-band signal at -3 dB."""
    random = np.random.default_rng(0)
    samples = white_noise(random, 400 * 512)
    samples[100 * 512 : 150 * 512] *= 2**0.5
    samples[200 * 512 : 300 * 512] += 0.5**0.5 * primary_samples(random, Signal("noiselike", 0.5), 100 * 512)
    return (1e-3 * samples + 2e-3).astype(np.complex64)


def test_sense_and_the_block_find_the_signal_and_not_the_change_of_floor(weak_burst, tmp_path):
    weak_burst.tofile(path := tmp_path / "a.cf32")
    run = cogsched(
        "sense", path, "--method", "eigenvalue", "--window", 512, "--min-gap", 2048, "--min-burst", 2048, "--json"
    )
    assert np.ravel(json.loads(run.stdout)["bursts"]) == pytest.approx([200 * 512, 300 * 512], abs=1024)

    top, detector, sink = gr.top_block(), EnergyDetector(window=512, method="eigenvalue"), blocks.vector_sink_b()
    top.connect(blocks.vector_source_c(weak_burst), detector, blocks.null_sink(gr.sizeof_float))
    top.connect((detector, 1), sink)
    top.run()
    assert np.mean(sink.data()[200:300]) > 0.9 and np.mean(sink.data()[100:200]) < 0.03


class Raising(DetectionMethod):
    def statistic(self, window):
        return 1 / 0


class Wordy(DetectionMethod):
    def statistic(self, window):
        return "busy"


class Complex(DetectionMethod):
    def statistic(self, window):
        return window.mean()


class NotANumber(DetectionMethod):
    def statistic(self, window):
        return np.nan


class Constant(DetectionMethod):
    def statistic(self, window):
        return 0


class Inverted(Energy):
    def statistic(self, window):
        return -super().statistic(window)


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        ({"method": Raising}, "Raising failed.*ZeroDivisionError"),
        ({"method": Wordy}, "Wordy returned busy.*one real number"),
        ({"method": Complex}, "one real number"),
        ({"method": NotANumber}, "NaN or infinity"),
        ({"method": Constant}, "cannot tell the primary from noise"),
        ({"method": Inverted}, "cannot tell the primary from noise"),
        ({"method": "eigenvalue"}, "Set detector.primary_bandwidth"),
        ({"method": "cyclic"}, "energy, eigenvalue"),
        ({"method": f"{EXAMPLES / 'hopping_ucb.py'}:UCB"}, "no subclass of gr_cogsched.sensing.DetectionMethod"),
        ({"method": "eigenvalue", "parameters": {"lag": 4}}, "Its parameters are: lags"),
        ({"parameters": {"lags": 4}}, "another method than energy"),
        ({"primary_bandwidth": 0}, "share of the channel"),
        ({"noise_uncertainty": "1 MHz"}, "dB"),
    ],
)
def test_a_faulty_detector_is_named(detector, message):
    with pytest.raises(CogschedError, match=message) as refusal:
        gr_cogsched.solve(link(0, detector))
    assert isinstance(refusal.value, InfeasibleError) == ("cannot tell" in str(refusal.value))


def test_a_method_takes_no_threshold_in_db():
    with pytest.raises(InputError, match="give pfa"):
        EnergyDetector(method="eigenvalue", threshold_db=3)
