anchors:
  a0: [0, 0, 2.5]
  a1: [8, 0, 2.6]
  a2: [8, 6, 2.4]
  a3: [0, 6, 2.7]
references: {ref: [3.5, 3.2, 2.5]}
agent_height: 1.0
bodies:
  robot:
    tags:
      front: [0.4, 0, 0.8]
      back: [-0.4, 0, 0.8]
    odometry_topic: wheels/odom
    publish_tf: true
    tf_topic: /robot/tf
    odom_frame: robot/odom
    base_frame: robot/base_footprint
  cart:
    tags: {mast: [0, 0.1, 1.5]}
expected_tags: [forklift]
