"""`cogsched primary` with real packets, counted on a second virtual USRP."""

import pytest
from support import write_scenario
from usrp.lab import CHANNELS, command, link
from usrp.virtual import address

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
def test_a_primary_that_is_too_weak_is_told_so_first(tmp_path):
    _, result = command(
        tmp_path, "primary", lab_scenario(tmp_path), *PLAY, "--level-dbfs", -60, "--slots", 4, primaries=[]
    )
    assert result["primary_loss"] == [1] and result["coded_notes"][0]["code"] == "primary_not_received"


def test_a_receiver_is_refused_without_real_packets_to_count(tmp_path):
    run, result = command(tmp_path, "primary", write_scenario(tmp_path, link()), *PLAY, status=2)
    assert "this scenario has none" in result["error"] and run.log == []
