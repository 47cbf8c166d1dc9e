# The hidden primary: the sender cannot hear it, and the receiver can. Remove `sensing` to see what that costs it.
kind: hopping
primaries:
  - traffic: {packet: 1 ms, stay: 200 ms, pause: 300 ms}
    heard: [-20 dB, 10 dB]                 # at our sender, and at our receiver
interference_gain: 10 dB
sensing: {nodes: all, fusion: or}
limits: {avg_power: 10, max_power: 100, max_primary_loss: 10%}
radio: {slot_samples: 10 ms}
