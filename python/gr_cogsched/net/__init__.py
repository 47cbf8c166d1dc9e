"""Packets on a modem link: which goes next, how it is sent again, and how long it took. No GNU Radio here.

Start with `outbox.py` and `inbox.py`, the two ends. docs/traffic.md has the behaviour, and docs/modem.md the formats.

    classing      flows, ip
    waiting       sources, fair_queue, codel, bounds, virtual_queues
    link layer    packet, frames, spans, arq_sender, urgent_records, arq_receiver, reassembly
    measuring     ledger
    set-up        wired
"""
