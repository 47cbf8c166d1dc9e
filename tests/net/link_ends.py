"""The two ends of the link layer, for tests that care only about the packets' bytes."""

from gr_cogsched.net.arq_receiver import ArqReceiver
from gr_cogsched.net.arq_sender import ArqSender
from gr_cogsched.net.packet import Packet


class Sender(ArqSender):
    @property
    def waiting_packets(self):
        return len(list(self.unsettled()))

    def push(self, packet, *args):
        super().push(packet if isinstance(packet, Packet) else Packet(packet), *args)

    def acknowledge(self, ack):
        """Returns how many packets it completes."""
        before = self.waiting_packets
        super().acknowledge(ack)
        return before - self.waiting_packets


class Receiver(ArqReceiver):
    def receive(self, blocks):
        records, ack = super().receive(blocks)
        return [record.data for record in records], ack


def exchange(sender, receiver, *sizes):
    packets, ack = receiver.receive(sender.build(sizes, repeats=True))
    if ack is not None:
        sender.acknowledge(ack)
    return packets


def drain(sender, receiver):
    packets = [packet for _ in range(2000) if sender.waiting_bytes for packet in exchange(sender, receiver, 99, 50)]
    assert sender.waiting_bytes == sender.waiting_packets == sender.unsent_bytes == 0
    return packets


def connected(*packets):
    sender, receiver = Sender(seed=1), Receiver(seed=2)
    for packet in packets:
        sender.push(packet)
    exchange(sender, receiver, 8)
    return sender, receiver


def with_losses(blocks, chance, random):
    return [None if random.random() < chance else block for block in blocks]
