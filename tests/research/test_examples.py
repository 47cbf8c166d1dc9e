"""The examples for research, as a user gets and runs them: from an installed wheel, outside the checkout."""

import json
import re

import pytest
from tools.installs import call, install_wheel

pytestmark = pytest.mark.slow("install")


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    return install_wheel(tmp_path_factory.mktemp("wheel"))


@pytest.fixture
def cogsched(python, tmp_path):
    return lambda *arguments: call(python.with_name("cogsched"), *arguments, cwd=tmp_path)


@pytest.fixture
def output_of(python, cogsched, tmp_path):
    def run(name):
        cogsched("new", name)
        return call(python, f"{name.replace('-', '_')}.py", cwd=tmp_path)

    return run


def test_stock_ofdm_delivers_every_packet(output_of):
    assert "100 of 100 packets arrived whole" in output_of("own-phy")


def test_the_modem_sees_the_channels_offset(output_of):
    offset = re.search(r"20 of 20 packets arrived, (\d+) Hz", output_of("own-channel"))[1]
    assert int(offset) == pytest.approx(2000, abs=30)


def test_the_scheduler_alone_grants_what_the_peak_limit_allows(output_of):
    grants = re.findall(r"\(user \. (\d)\) \(power \. ([\d.]+)\) \(type \. grant\)", output_of("scheduler-alone"))
    assert len(grants) >= 5
    assert [float(power) for _, power in grants] == pytest.approx([(50, 80)[int(user)] for user, _ in grants], rel=1e-4)


def test_the_trained_agent_nears_our_rule_and_keeps_the_limits_in_a_flowgraph(output_of):
    printed = output_of("train-agent")
    nats = {name: float(value) for name, value in re.findall(r"([\w-]+): ([\d.]+) nats", printed)}
    assert nats["untrained"] < nats["first-free"] < 0.97 * nats["stopping"] < nats["trained"]
    assert nats["flowgraph"] > nats["first-free"] and "Every limit held" in printed


@pytest.mark.parametrize("name", ["hopping-own-strategy", "hopping-physical", "uplink-physical"])
def test_a_scenario_holds_its_limits_in_a_flowgraph(cogsched, name):
    cogsched("new", name)
    assert json.loads(cogsched("run", f"{name}.yaml", "--slots", 1000, "--json"))["verdict"] == "held"
