# A link beside a real primary: a stock OFDM transmitter and receiver, of whose packets we may destroy 5%.
# docs/primaries.md walks through the experiment.
kind: hopping
primaries:
  - channel: 0
    phy: ofdm                            # or gfsk, or bpsk_primary.py:BpskOfdm
    traffic: {packet: 1 ms, gap: 9 ms}   # at random; stay and pause make trains of packets
    snr: 25 dB                           # at its own receiver
    heard: 10 dB                         # at our nodes
interference_gain: 10 dB                 # from us to its receiver
limits: {avg_power: 10, max_power: 100, max_primary_loss: 5%}
radio: {slot_samples: 10 ms}
