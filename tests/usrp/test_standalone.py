"""Nodes that stand alone: stock gr-uhd, oscillators 4 ppm apart, and nothing shared but the air."""

import os

import pytest
import yaml
from support import EXAMPLES, write_scenario
from usrp.lab import CHANNELS, RATE, overlaps, result_of
from usrp.rooms import BEACON, CELL, LINK, SLOT, Rooms, have_crossed, set_address, write_files
from usrp.virtual import COGSCHED, Lab, address

pytestmark = pytest.mark.slow("true speed", cores=2)
needs_tun = pytest.mark.skipif(not os.access("/dev/net/tun", os.R_OK | os.W_OK), reason="/dev/net/tun cannot be opened")


def two_hosts(folder, radio=None, **keys):
    """Writes the lab guide's example, with virtual devices put in."""
    scenario = yaml.safe_load((EXAMPLES / "hopping-two-hosts.yaml").read_text()) | keys
    scenario["radio"] |= {"devices": [address(1), address(2)]} | (radio or {})
    return write_scenario(folder, scenario)


def restarted(rooms, process, who):
    process.kill()
    process.wait()
    return rooms.node(who)


def test_files_cross_a_link_with_a_tenth_of_control_lost_and_each_end_killed(tmp_path):
    forth, back = write_files(tmp_path, ["forth", "back"], 100_000)
    with Rooms(tmp_path, LINK, forth | {"reverse": back}, loss=[BEACON, 0.1]) as rooms:
        receiver, sender = rooms.node("receiver"), rooms.node("sender")
        rooms.wait_for_file("forth.out*")
        sender = restarted(rooms, sender, "sender")
        rooms.wait_for_file("back.out*")
        receiver = restarted(rooms, receiver, "receiver")
        results = [result_of(run := rooms.finish(end)) for end in (sender, receiver)]
    assert have_crossed(tmp_path) == [True, True] and [result["file_arrived"] for result in results] == [True, True]
    assert run.events("burst", over_primary=True) == []
    for end in "sender", "receiver":
        peak, mean, _ = rooms.spending(run, end)
        assert peak <= 100 * 1.02 and mean <= 30


def test_files_cross_a_cell_with_a_tenth_of_control_lost_and_its_station_killed(tmp_path):
    with Rooms(tmp_path, CELL, write_files(tmp_path, "01", 50_000), loss=[BEACON, 0.1]) as rooms:
        base = rooms.node("base")
        users = [rooms.start(rooms.command(user)) for user in "01"]
        rooms.wait_for_file("0.out*")
        base = restarted(rooms, base, "base")
        assert [result_of(rooms.finish(user))["file_arrived"] for user in users] == [True, True]
        base.terminate()
        run = rooms.finish(base)
    assert have_crossed(tmp_path) == [True, True] and run.events("burst", over_primary=True) == []
    peak, _, on_channels = rooms.spending(run, "0", "1", "base")
    assert peak <= 100 * 1.02 and 0.1 * on_channels <= 4


@needs_tun
def test_ping_and_tcp_cross_a_cell_through_tun_interfaces(tmp_path):
    with Rooms(tmp_path, CELL, {"tun": "cog0"}) as rooms:
        base, user = map(rooms.node, ["base", "1"])
        set_address(rooms, base, 1)
        set_address(rooms, user, 2)
        assert len(rooms.ping(user, 1, 3)) >= 3
        rooms.wait_until_said(user, " | slot: ")
        rooms.send_by_tcp(base, user, 2, 20_000)
        rooms.wait_until_said(user, " | channel: 91")  # a log gets the status only now and then
        user.terminate()
        result = result_of(run := rooms.finish(user), 130)
    assert result["tun"]["cog0"]["received"] > 15 and run.events("burst", over_primary=True) == []
    assert "kbit/s | late bursts: " in run.stderr


def test_calibrated_nodes_avoid_an_emulator_that_learns_their_slots_from_the_air(tmp_path):
    """Only the receiver is given a timing, so the sender and the emulator start with another."""
    radio = {"sample_rate": RATE, "frequencies": CHANNELS, "beacon_frequency": BEACON}
    payload = write_files(tmp_path, ["file"], 60_000)
    path = two_hosts(tmp_path, radio, payload=payload)
    with Lab(tmp_path, cables=False, echoes=[(4, -6)], watched=CHANNELS) as lab:
        found = result_of(lab.run([*COGSCHED, "calibrate", path, "--transmit", "--out", "lab.json", "--json"]))
        assert found["automatic_timing"] and "find their own timing" in " ".join(found["notes"])
        radio |= {"delay_samples": found["delay_samples"]}
        two_hosts(tmp_path, radio | {"slot_samples": SLOT}, payload=payload)
        receiver = lab.start([*COGSCHED, "node", path, "receiver", "--transmit"])
        lab.wait_until_said(receiver, "started")
        two_hosts(tmp_path, radio, payload=payload)
        lab.start([*COGSCHED, "primary", path, "--device", address(3), "--level-dbfs", -30, "--transmit"])
        lab.wait_for("burst", device="3")
        run = lab.run([*COGSCHED, "node", path, "sender", "--transmit", "--json"])
    result = result_of(run)
    assert "There is no key" in " ".join(result["notes"]) and have_crossed(tmp_path) == [True]
    primaries, bursts = (run.events("burst", device=device, late=False) for device in "31")
    assert result["slot_samples"] == SLOT == round(RATE * primaries[-1]["length"] / primaries[-1]["rate"], -2)
    assert [(burst, primary) for burst in bursts for primary in primaries if overlaps(burst, primary)] == []
