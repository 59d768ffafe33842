/**/localizer:
  ros__parameters:
    site: ""
    method: kalman
    window_s: 0.08
    instant_s: 0.04
    stale_s: 3.0
    other_anchors: warn
    alpha: 0.88
    forgetting: 0.8
    max_iterations: 10
    publish_tf: false
    parent_frame: ""
    site_xyz: [0.0, 0.0, 0.0]
    site_rpy: [0.0, 0.0, 0.0]
