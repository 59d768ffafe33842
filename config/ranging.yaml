# A two-way ranging kit out of its box, with nothing calibrated: a walker and a robot take the
# anchors in turn, among pillars and people. Every key is explained in scenario.example.yaml.
site: ranging_site.yaml
seconds: 60
sketch: {error_m: 0.8}
anchor_ranges: {method: laser, longest_m: 13}   # from each anchor to its neighbours
tags:
  t0: {start: [4, 4], area: [1, 1, 17, 11], speed_m_s: 1.2}
robots:
  robot:                   # it carries t1
    motion: waypoints
    waypoints: [[2, 2], [16, 2], [16, 10], [9, 6], [2, 10]]
    speed_m_s: 0.8
    odometry: {scale_error: 0.02, turn_scale_error: -0.03, veer_rad_m: 0.005}
    trajectory: {site_xy: [3.5, -1.8], site_yaw_deg: 40}
ranging:
  anchor_delay_m: 0.25
  tag_delay_m: 0.15
  scale_error: 0.01
  short_share: 0.002
  repeat_share: 0.01
channel:
  noise_ns: 0.15
  blocked_share: 0.03
  nlos_ns: [4, 30]
  loss: 0.03
  latency_s: 0.002
  jitter_s: 0.001
antennas:
  range_bias_m: 0.1
  bearing_bias_m: 0.03
obstacles:
  pillars:
    - {at: [6, 5], detour_m: 1.2}
    - {at: [12, 4], detour_m: 0.8}
  people: 2
