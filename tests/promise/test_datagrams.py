"""Datagrams are queued or counted, and the time between them is no delay."""

import socket
from contextlib import ExitStack
from pathlib import Path

import gr_cogsched
import gr_cogsched.flowgraphs.payload
import pytest
from gr_cogsched.flowgraphs import datagrams
from gr_cogsched.flowgraphs.hopping_score import Scorer
from support import hopping
from uplink.cases import free_port


def run_with_traffic(monkeypatch, slots, packets_in, **keys):
    """`packets_in(slot)` is how many datagrams are sent in that slot. Returns the result, and those that came out."""
    port, sent, came = free_port(), [], []
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        payload = {"send": f"udp:{port}"}
        link = hopping(link="modem", availability=[0.7, 0.9], limits={"avg_power": 30, "max_power": 100}) | keys
        end_slot, deliver = gr_cogsched.hopping.link.walk.end_slot, gr_cogsched.flowgraphs.payload.Payload.deliver
        is_running = []
        start = Scorer.__init__
        monkeypatch.setattr(Scorer, "__init__", lambda *given: (start(*given), is_running.append(True))[0])

        def send_and_end_slot(rule, progress, idle):
            for _ in range(packets_in(int(progress.walk[0]["slot"])) if is_running else 0):
                sent.append(len(sent).to_bytes(2, "big") * 250)
                sender.sendto(sent[-1], ("127.0.0.1", port))
            end_slot(rule, progress, idle)

        monkeypatch.setattr("gr_cogsched.hopping.link.walk.end_slot", send_and_end_slot)
        monkeypatch.setattr(
            "gr_cogsched.flowgraphs.payload.Payload.deliver", lambda own, data: (came.append(data), deliver(own, data))
        )
        return gr_cogsched.run(link | {"payload": payload}, slots=slots), sent, came


def test_three_hundred_at_once_arrive_in_order_or_are_counted(monkeypatch):
    result, sent, came = run_with_traffic(monkeypatch, 500, lambda slot: 300 * (slot == 3))
    assert len(came) + result["datagrams_dropped"][0] == 300
    assert came == sent or int(Path("/proc/sys/net/core/rmem_max").read_text()) < 1 << 20
    assert came == [packet for packet in sent if packet in came]
    assert result["latency"] > len(came) / 10  # the last ones wait for all the others


def test_idle_time_is_not_delay(monkeypatch):
    limits = {"avg_power": 30, "max_power": 100, "max_delay": 1.5}
    deadline = {"packets": 2, "slots": 5, "success": 0.9}
    result, sent, came = run_with_traffic(
        monkeypatch, 600, lambda slot: slot % 12 == 0 and slot < 400, limits=limits, deadline=deadline
    )
    assert came == sent and result["packets"] == 34
    assert 1 <= result["delay"] < 1.5 and 1 <= result["latency"] < 4
    assert result["frame_success"] > 0.95 and result["limits_held"]


def test_a_link_that_gets_no_datagram_says_so(monkeypatch):
    result, _, _ = run_with_traffic(monkeypatch, 50, lambda _: 0, limits={"avg_power": 30, "max_delay": 1.5})
    assert "no datagram came" in result["warnings"][0] and result["verdicts"]["delay (slots)"] == "not shown"


@pytest.mark.parametrize("small", ["_SOCKET_BYTES", "_QUEUE_BYTES"])
def test_what_the_system_or_the_queue_drops_is_counted(monkeypatch, small):
    monkeypatch.setattr(datagrams, small, 4000)
    port = free_port()
    with ExitStack() as stack, socket.socket(type=socket.SOCK_DGRAM) as sender:
        inlet = datagrams.Inlet(port, stack)
        for _ in range(3000):
            sender.sendto(bytes(1000), ("127.0.0.1", port))
    assert inlet.dropped > 0 and inlet.dropped + len(inlet.intake) == 3000
