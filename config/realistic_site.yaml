# A hall of 36 m by 24 m, with DW1000 anchors along the walls and on two pillars.
frame_id: map
anchors:
  a0: [0.0, 0.0, 4.2]
  a1: [12.1, 0.0, 3.1]
  a2: [23.8, 0.0, 4.6]
  a3: [36.0, 0.0, 3.4]
  a4: [36.0, 12.3, 4.8]
  a5: [36.0, 24.0, 3.2]
  a6: [24.2, 24.0, 4.4]
  a7: [11.7, 24.0, 3.6]
  a8: [0.0, 24.0, 4.7]
  a9: [0.0, 11.8, 3.3]
  a10: [13.0, 12.5, 5.5]
  a11: [24.0, 11.0, 5.5]
agent_height: 1.2
sequence_bits: 8
clock:
  tick_hz: 63897600000
  counter_bits: 40
  free_running: true
bodies:
  robot:
    tags:
      t3: [0.2, 0.0, 1.2]
    odometry_topic: odom
    publish_tf: true
