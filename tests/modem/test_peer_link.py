"""The receive path that wired and air nodes share, from samples to packets."""

import numpy as np
import pytest
from gr_cogsched import Timing, modem
from gr_cogsched.core import wideband
from gr_cogsched.modem.planning import SNR, mcs_table
from gr_cogsched.modem.trials import GUARD, Path, propagate, random_path
from gr_cogsched.net.inbox import Received
from gr_cogsched.net.wired import wired_outbox
from gr_cogsched.node.peer_link import PeerLink, new_inboxes

TIMING, LENGTH, MCS = Timing(guard_samples=GUARD), 8001, 7


def burst_from(outbox, mcs=MCS, seal=lambda block: block):
    sizes = [size - len(seal(b"")) for size in modem.block_sizes(mcs, LENGTH)]
    return modem.modulate([seal(block) for block in outbox.fill(sizes, repeats=True)], mcs, length=LENGTH)


def receive(link, window, **options):
    return link.take(link.decode(window, None), window, 0, **options)


def connected(data):
    outbox, link = wired_outbox(TIMING, (), seed=0), PeerLink(TIMING, pytest.fail, inboxes=new_inboxes(TIMING, seed=1))
    outbox.append(data)
    outbox.acknowledge(receive(link, propagate(burst_from(outbox), 100, Path(), np.random.default_rng(0))).receipt)
    return outbox, link


def test_a_file_crosses_under_fading():
    random = np.random.default_rng(0)
    data, thresholds = random.bytes(100_000), mcs_table(LENGTH, 0)[SNR] / 1.6
    (outbox, link), arrived, verdicts, fresh = connected(data), [], set(), 0
    for snr in random.exponential(15, 400):
        if (mcs := int(np.searchsorted(thresholds, snr)) - 1) >= 0 and not outbox.is_empty:
            delivery = receive(
                link, propagate(burst_from(outbox, mcs), snr, random_path(random)._replace(offset=0), random)
            )
            outbox.acknowledge(link.receipt)
            arrived, fresh = arrived + delivery.packets, fresh + delivery.delivered_bytes
            verdicts.add(delivery.decoded)
    assert arrived == [Received(data)] and {True, False} <= verdicts
    assert link.received_bytes == len(data) == fresh - 3  # the packet's length takes three bytes


def test_a_collision_costs_only_its_blocks_and_does_not_count_against_the_mcs():
    random = np.random.default_rng(1)
    outbox, link = connected(random.bytes(100_000))
    window, unsent = propagate(burst_from(outbox), 30, Path(), random), outbox.unsent_bytes
    window[2500:5000] += 10 * random.standard_normal(5000, np.float32).view(np.complex64)
    delivery = receive(link, window)
    outbox.acknowledge(delivery.receipt)
    assert delivery.decoded is True
    assert outbox.unsent_bytes - unsent == 3 * (modem.block_sizes(MCS, LENGTH)[0] - modem.BLOCK_OVERHEAD)


def test_blocks_with_a_wrong_tag_deliver_nothing_and_do_not_move_the_timing():
    random, (outbox, link) = np.random.default_rng(2), connected(b"secret")
    window = propagate(burst_from(outbox, seal=lambda block: block + b"tag"), 100, Path(delay=8), random)
    assert receive(link, window, unseal=lambda number, block: None) == ([], None, 0, None, True)
    assert abs(link.delay) < 0.5
    delivery = receive(link, window, unseal=lambda number, block: block.removesuffix(b"tag"))
    assert delivery.packets == [Received(b"secret")] and not delivery.forged
    assert link.delay == pytest.approx(2, abs=0.3)


def test_bursts_that_keep_failing_are_explained_once():
    random, told = np.random.default_rng(3), []
    link, burst = PeerLink(TIMING, told.append), modem.modulate([bytes(500)], len(modem.MCS_TABLE) - 1)
    for count in range(1, 22):
        assert receive(link, propagate(burst, 1e4, Path(clip=0.7), random)).receipt is None
        assert len(told) == (count >= 10)
    assert "clips" in told[0].text


def test_a_wide_stream_is_filtered_around_the_peers_carrier():
    timing = Timing(sample_rate=250e3, tuning="wideband", centre_frequency=915e6, oversampling=4, guard_samples=GUARD)
    frequency, carrier, blocks = 915.25e6, 0.09, (bytes(range(250)),) * 3
    burst = np.pad(modem.modulate(blocks, 12), GUARD + wideband.REACH)
    stream = wideband.place(timing, burst, frequency + carrier * timing.sample_rate)
    stream += 0.01 * np.random.default_rng(4).standard_normal(2 * len(stream), np.float32).view(np.complex64)
    link = PeerLink(timing, pytest.fail)
    link.follow(0.0, carrier - 5e-4, is_first=True)
    heard = link.decode(stream, frequency)
    assert heard.blocks == blocks and heard.snr > 1000
    assert heard.offset == pytest.approx(carrier, abs=1e-4)
    assert link.find(stream, frequency).offset == pytest.approx(carrier, abs=1e-3)
    assert link.find(stream, 914.75e6) is None
