/**:
  ros__parameters:
    publish_tf: true
    stale_s: 7.0
# ROS lets a node's full name win over a wildcard, so these are the hardest to override.
/localizer:
  ros__parameters:
    window_s: 0.5
/hall/localizer:
  ros__parameters:
    window_s: 0.5
