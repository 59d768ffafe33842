# A workshop of 16 m by 11 m, with eight DW1000 anchors on its walls and one robot.
frame_id: map
anchors:
  a0: [0.0, 0.0, 2.9]
  a1: [7.8, 0.1, 2.3]
  a2: [16.0, 0.0, 3.0]
  a3: [15.9, 5.7, 2.4]
  a4: [16.0, 11.0, 2.8]
  a5: [8.3, 10.9, 3.1]
  a6: [0.0, 11.0, 2.5]
  a7: [0.1, 5.2, 2.7]
agent_height: 0.9
bodies:
  robot:
    tags:
      t0: [0.2, 0.0, 0.9]
    odometry_topic: odom
    publish_tf: true
