"""Cooperative sensing and the eigenvalue detector, on the stock gr-uhd blocks and virtual devices."""

import pytest
from usrp.lab import NOISE, RX_FULL_SCALE, link, result_of, send_file
from usrp.rooms import LINK, Rooms, have_crossed, write_files

pytestmark = pytest.mark.slow("true speed", cores=2)
BOTH_SENSE = {"sensing": {"nodes": "all"}, "detector": {"noise_uncertainty": 1}}
HIDDEN_FROM_SENDER = {"shadow_db": {1: 40}}


def test_a_wired_link_avoids_a_primary_that_only_its_receiver_hears(tmp_path):
    send_file(tmp_path, link() | BOTH_SENSE | {"sense_fraction": 0.05}, **HIDDEN_FROM_SENDER)


def test_so_do_nodes_that_stand_alone(tmp_path):
    payload = write_files(tmp_path, ["file"], 30_000)[0]
    with Rooms(tmp_path, LINK | BOTH_SENSE, payload, availability=[0, 1, 1], **HIDDEN_FROM_SENDER) as rooms:
        receiver, sender = rooms.node("receiver"), rooms.node("sender")
        result_of(run := rooms.finish(sender))
        rooms.finish(receiver)
    assert have_crossed(tmp_path) == [True] and run.events("burst", over_primary=True) == []


def test_eigenvalue_avoids_a_primary_under_the_noise_whose_floor_is_told_wrongly(tmp_path):
    detector = {"method": "eigenvalue", "samples": 1024, "primary_snr": "-3 dB", "primary_bandwidth": 0.7, "pmd": 1e-4}
    scenario = link(noise_dbfs=NOISE + 3) | {"detector": detector, "sense_fraction": 0.08}
    send_file(tmp_path, scenario, primary_dbm=NOISE + RX_FULL_SCALE - 3)
