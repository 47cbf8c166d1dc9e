# 93% of frames must get two packets through in four slots. The channels differ, and the solver picks their order.
kind: hopping
availability: [0.3, 0.5, 0.2, 0.4]
fading:
  - {law: rayleigh, mean: 2}
  - {law: rician, k_factor: 3, mean: 0.5}
  - {law: nakagami, m: 2, mean: 4}
  - {law: samples, samples: [0.2, 0.6, 1.1, 1.3, 2.8]}
order: best
deadline: {packets: 2, slots: 4, success: 0.93, adapt: online}
limits: {avg_power: 2}
