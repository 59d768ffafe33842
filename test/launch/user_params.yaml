# ROS applies sections in the order of their first appearance, which is hardest to override if the
# node's own name comes before a wildcard.
/localizer:
  ros__parameters:
    window_s: 0.5
hall:
  localizer:
    ros__parameters:
      window_s: 0.5
/**:
  ros__parameters:
    publish_tf: true
    stale_s: 7.0
