# A first set-up, as in the guide: the anchors are only sketched, and a robot with a map of its own
# drives round among pillars and people. Every key is explained in scenario.example.yaml.
site: workshop_site.yaml
seconds: 120
sketch: {error_m: 0.8}
anchor_ranges: {method: laser, longest_m: 9}   # from each anchor to its neighbours
robots:
  robot:
    motion: waypoints      # along the walls, and then across the middle
    waypoints: [[1.5, 1.5], [14.5, 1.5], [14.5, 9.5], [1.5, 9.5], [1.5, 4], [8, 5.5], [13, 8],
                [13, 3], [8, 3], [7, 8], [3, 7]]
    speed_m_s: 0.8
    odometry: {scale_error: 0.02, turn_scale_error: -0.03, veer_rad_m: 0.005}
    trajectory: {site_xy: [-4.2, 2.6], site_yaw_deg: -25, time_offset_s: 0.08}
beacons: [a1, a5]
clocks:
  warm_up_ppm: 0.3
channel:
  noise_ns: 0.25
  loss: 0.03
  latency_s: 0.002
  jitter_s: 0.002
antennas:
  range_bias_m: 0.15
  bearing_bias_m: 0.04
  transmit_delay_ns: -3
  transmit_spread_ns: 1
obstacles:
  pillars:
    - {at: [5, 3], detour_m: 1.2}
    - {at: [11, 5], detour_m: 0.8}
    - {at: [10.5, 8.2], detour_m: 1.5}
  people: 2
