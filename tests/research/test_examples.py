"""The examples for research, as a user gets and runs them."""

import re
import sys

import gr_cogsched
import pytest
from support import cogsched
from tools.installs import call


def output_of(name, folder):
    assert cogsched("new", name, cwd=folder).returncode == 0
    return call(sys.executable, f"{name.replace('-', '_')}.py", cwd=folder)


def test_stock_ofdm_delivers_every_packet(tmp_path):
    assert "100 of 100 packets arrived whole" in output_of("own-phy", tmp_path)


def test_the_modem_sees_the_channels_offset(tmp_path):
    offset = re.search(r"20 of 20 packets arrived, (\d+) Hz", output_of("own-channel", tmp_path))[1]
    assert int(offset) == pytest.approx(2000, abs=30)


def test_the_scheduler_alone_grants_what_the_peak_limit_allows(tmp_path):
    grants = re.findall(
        r"\(user \. (\d)\) \(power \. ([\d.]+)\) \(type \. grant\)", output_of("scheduler-alone", tmp_path)
    )
    assert len(grants) >= 5
    assert [float(power) for _, power in grants] == pytest.approx([(50, 80)[int(user)] for user, _ in grants], rel=1e-4)


def test_the_trained_agent_nears_our_rule_and_keeps_the_limits_in_a_flowgraph(tmp_path):
    printed = output_of("train-agent", tmp_path)
    nats = {name: float(value) for name, value in re.findall(r"([\w-]+): ([\d.]+) nats", printed)}
    assert nats["untrained"] < nats["first-free"] < 0.97 * nats["stopping"] < nats["trained"]
    assert nats["flowgraph"] > nats["first-free"] and "Every limit held" in printed


@pytest.mark.parametrize("name", ["hopping-own-strategy", "hopping-physical", "uplink-physical"])
def test_a_scenario_holds_its_limits_in_a_flowgraph(name, tmp_path):
    assert cogsched("new", name, cwd=tmp_path).returncode == 0
    assert gr_cogsched.run(tmp_path / f"{name}.yaml", slots=1000)["verdict"] == "held"
