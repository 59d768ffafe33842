# Three tags and a robot in a hall with pillars and passers-by, on real radios, with the faults of
# everyday use. Every key is explained in scenario.example.yaml.
site: realistic_site.yaml
seconds: 60
tags:
  t0: {start: [6, 5], area: [1, 1, 35, 23], speed_m_s: 1.2}
  t1: {start: [30, 6], area: [1, 1, 35, 23], speed_m_s: 0.8}
  t2: {start: [29, 19], area: [1, 1, 35, 23], speed_m_s: 1.4}
robots:
  robot:                   # it carries t3
    motion: waypoints
    waypoints: [[7, 18], [15, 20], [21, 15], [16, 9], [8, 11]]
    speed_m_s: 1.0
    odometry: {scale_error: 0.02, turn_scale_error: -0.03, veer_rad_m: 0.005}
beacons: [a10]
clocks:
  skew_ppm: 20
  wander_ppb: 1
  warm_up_ppm: 0.3
channel:
  noise_ns: 0.25
  blocked_share: 0.04      # by whatever else is moved about
  blockage_s: 2
  nlos_ns: [4, 30]
  clear_references: true   # the beacon hangs above the people who block the tags
  loss: 0.03
  latency_s: 0.002
  jitter_s: 0.002
  late_share: 0.001
  duplicate_share: 0.001
antennas:
  range_bias_m: 0.15
  bearing_bias_m: 0.04
  transmit_delay_ns: -3
obstacles:
  pillars:
    - {at: [6.5, 6.25], radius_m: 0.4, detour_m: 2.2}   # between the beacon and a0
    - {at: [18, 6], detour_m: 1.2}
    - {at: [18, 18], detour_m: 0.8}
    - {at: [30, 17], radius_m: 0.4, detour_m: 1.8}
  people: 6
