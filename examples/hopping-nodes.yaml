# A link's two ends as two processes: cogsched node hopping-nodes.yaml receiver, and the same with sender.
# With payload, datagrams to UDP port 5000 come out at port 5001. Without it, the link is kept full.
kind: hopping
link: modem
availability: [0.3, 0.5, 0.7]
limits: {avg_power: 50, max_power: 100}
# payload: {send: "udp:5000", receive: "udp:5001"}
slots: 300                    # for cogsched run, which holds both in one process
radio:
  sample_rate: 100e3
  slot_samples: 20000
  turnaround_samples: 1000    # 10 ms, for messages between the nodes
  # control: air              # control bursts on the simulated air, in the place of the wire
