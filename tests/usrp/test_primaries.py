"""`cogsched primary` with real packets, counted on a second virtual USRP."""

import pytest
from support import write_scenario
from usrp.lab import CHANNELS, command, link, result_of
from usrp.virtual import COGSCHED, Lab, address

TRUE_SPEED = pytest.mark.slow("true speed", cores=2)
PLAY = "--device", address(3), "--receiver", address(4), "--transmit"


def lab_scenario(folder, limit=None, **primary):
    scenario = link(frequencies=CHANNELS[:1]) | {"availability": None, "payload": []}
    scenario["primaries"] = [{"traffic": {"packet": "4 ms", "gap": "16 ms"}, **primary}]
    scenario["limits"] |= {"max_primary_loss": limit}
    return write_scenario(folder, scenario)


@TRUE_SPEED
@pytest.mark.parametrize("phy", ["ofdm", "gfsk"])
def test_alone_a_primary_loses_under_1_percent(tmp_path, phy):
    _, result = command(
        tmp_path, "primary", lab_scenario(tmp_path, phy=phy), *PLAY, "--level-dbfs", -20, "--slots", 30, primaries=[]
    )
    assert result["primary_packets"][0] > 200 and result["primary_loss"][0] < 0.01, result


@TRUE_SPEED
def test_a_link_on_two_more_devices_keeps_the_counted_loss_under_its_limit(tmp_path):
    """At -20 dBFS the primary is 25.5 dB over the noise everywhere. With no limit, it would lose most packets."""
    path = lab_scenario(tmp_path, 0.2, snr="25.5 dB", heard="25.5 dB")
    with Lab(tmp_path, watched=CHANNELS) as lab:
        sender = lab.start([*COGSCHED, "run", path, "--transmit", "--slots", 10_000, "--json"])
        lab.wait_for("burst", device="1")
        played = result_of(lab.run([*COGSCHED, "primary", path, *PLAY, "--level-dbfs", -20, "--slots", 50, "--json"]))
        sender.terminate()
        ours = result_of(lab.finish(sender), 130)
    (low, high), loss = played["primary_loss_ci"][0], played["primary_loss"][0]
    assert low < 0.2 and high > 0.1 and loss < 0.35 and ours["goodput"] > 0, played  # of only 400 packets
    assert ours["verdicts"]["loss we cause to primary 0"] == "not shown"


@TRUE_SPEED
def test_a_primary_that_is_too_weak_is_told_so_first(tmp_path):
    _, result = command(
        tmp_path, "primary", lab_scenario(tmp_path), *PLAY, "--level-dbfs", -60, "--slots", 4, primaries=[]
    )
    assert result["primary_loss"] == [1] and result["coded_notes"][0]["code"] == "primary_not_received"


def test_a_receiver_is_refused_without_real_packets_to_count(tmp_path):
    run, result = command(tmp_path, "primary", write_scenario(tmp_path, link()), *PLAY, status=2)
    assert "this scenario has none" in result["error"] and run.log == []
