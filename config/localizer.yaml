# The localizer's parameters, at their defaults. Copy the file, edit it, and pass it with
#   ros2 launch jlas_ros anchors.launch.py params_file:=my_localizer.yaml
# ROS refuses a list that mixes whole numbers and decimals: write [1.0, 0.5, 0.0].
/**/localizer:
  ros__parameters:
    # Path of the site file, with the anchors' positions and the format of their counters.
    # Required, here or as site:=... A relative path starts at the folder that you launch from.
    site: ""

    # Path of a file that keeps what was learned of excess paths, delays, biases and constant offsets, so
    # that poses are at their best soon after a restart. It is read at the start if it is there, and
    # written as tags move and at the shutdown. Each localizer needs its own. Empty: nothing is kept.
    calibration: ""

    # kalman is for real clocks, with any offset, skew and wander. brmp is the paper's algorithm;
    # it needs constant offsets, and refuses a site whose clocks are free-running.
    method: kalman

    # Seconds that a blink waits for missing reports. A complete blink does not wait. With 0.0 it
    # waits as long as each anchor's reports are seen to take, up to 1 s.
    window_s: 0.0

    # Longest time in seconds that a finished blink waits to be solved together with others.
    # It waits only where many would come in that time. Less gives poses sooner on a busy site;
    # more takes less CPU.
    instant_s: 0.04

    # Seconds without a report after which a tag is stale and an anchor is silent. Keep it well
    # above the slowest tag's time between blinks.
    stale_s: 3.0

    # Reports of anchors that are not in the site file are counted and not used. With warn they
    # also give a warning; a zone that shares its topics with others sets ignore.
    other_anchors: warn

    # brmp only: the share of each blink's links that is kept as line of sight (the paper's alpha).
    alpha: 0.88

    # brmp only: how much of the past the clock recursion keeps at each instant (the paper's
    # lambda). 1.0 keeps all of it.
    forgetting: 0.8

    # brmp only: the most rounds of fitting and selecting for one blink (the paper's K_max).
    max_iterations: 10

    # Publish a frame for each tag on /tf. A body's transform is asked for in the site file.
    publish_tf: false

    # Goes before each tag's frame: east/ gives east/tag_7. It keeps localizers apart on /tf.
    tag_frame_prefix: ""

    # Seconds by which a body's transform to its odom frame is stamped ahead, as in AMCL. Look-ups
    # outlast a pause of that length, and see each correction that much later.
    transform_tolerance: 1.0

    # The fastest that this transform may move and turn the body, so that a controller feels no
    # jump. 0 is no limit. A correction of over 1 m or 30 degrees is made at once all the same.
    max_correction_m_s: 0.0
    max_correction_rad_s: 0.0

    # A body's integrity is degraded, or lost, while its error bound is over these.
    degraded_bound_m: 1.0
    lost_bound_m: 5.0

    # false names a status "localizer: engine", without the slash before it.
    status_slash: true

    # Empty: publish in the site file's frame_id. Otherwise publish in this frame, in which the
    # site's origin is at site_xyz (metres), turned by site_rpy (roll, pitch and yaw in radians).
    parent_frame: ""
    site_xyz: [0.0, 0.0, 0.0]
    site_rpy: [0.0, 0.0, 0.0]

    # jlas align sets this with those three. A warning comes if the site file is of another survey.
    aligned_survey: ""
