site: site.yaml
seconds: 3
robots:
  robot:
    motion: waypoints
    start: [2, 2]
    heading_deg: 80
    waypoints: [[6, 2], [6, 4]]
    speed_m_s: 1.2
    acceleration_m_s2: 2
    turn_rad_s: 1.5
    rate_hz: 10
    odometry:
      rate_hz: 5
      scale_error: 0.02
      turn_scale_error: -0.03
      veer_rad_m: 0.01
      noise_m: 0.002
      turn_noise_rad: 0.002
      outages: [{from_s: 2.3, until_s: 2.5}]
      restarts_s: [2.8]
    silences: [{from_s: 2.5, until_s: 2.7, tags: [back]}]
  cart:
    motion: walk
    area: [1, 1, 7, 5]
    height: 0
    odometry: {rate_hz: 2}
    pauses: [{from_s: 2.6}]
    slips: [{from_s: 1, until_s: 1.2, grip: 0.5}]
    carries: [{at_s: 2.9, to: [4, 4], turn_deg: 30, takes_s: 2}]
