# Four people in a hall, with the faults of everyday use. Every key is explained in
# docs/simulator.md.
site: realistic_site.yaml
seconds: 60
tags:
  t0: {start: [6, 5], area: [1, 1, 35, 23], speed_m_s: 1.2}
  t1: {start: [30, 6], area: [1, 1, 35, 23], speed_m_s: 0.8}
  t2: {start: [29, 19], area: [1, 1, 35, 23], speed_m_s: 1.4}
  t3: {start: [7, 18], area: [1, 1, 35, 23], speed_m_s: 1.0}
beacons: [a10]
clocks:
  skew_ppm: 20
  wander_ppb: 1
  warm_up_ppm: 0.3
channel:
  noise_ns: 0.25
  blocked_share: 0.08
  blockage_s: 2
  nlos_ns: [4, 30]
  clear_references: true   # the beacon hangs above the people who block the tags
  loss: 0.03
  latency_s: 0.002
  jitter_s: 0.002
  late_share: 0.001
  duplicate_share: 0.001
