"""The nodes' parameters that are no settings of the engine. This module works without ROS."""

from jlas_ros.core.settings import SettingSpec

CALIBRATION = SettingSpec(
    "calibration",
    "",
    "Path of a file that keeps the calibration between runs. Empty: the site folder's, or none.",
)
PUBLISH_TF = SettingSpec("publish_tf", False, "Publish a frame tag_<id> for each tag on /tf.")
TAG_FRAME_PREFIX = SettingSpec(
    "tag_frame_prefix", "", "Goes before each tag's frame, as east/ does in east/tag_7."
)
TRANSFORM_TOLERANCE = SettingSpec(
    "transform_tolerance",
    1.0,  # as AMCL's
    "Seconds by which a body's transform to its odom frame is stamped ahead.",
    bounds=(0, 10),
)
CORRECTION_M_S = SettingSpec(
    "max_correction_m_s",
    0.0,
    "The fastest that a body's transform to its odom frame may move the body. 0: no limit.",
    bounds=(0, 100),
)
CORRECTION_RAD_S = SettingSpec(
    "max_correction_rad_s",
    0.0,
    "The fastest that it may turn the body. 0: no limit.",
    bounds=(0, 100),
)
DEGRADED_BOUND = SettingSpec(
    "degraded_bound_m", 1.0, "A body whose error bound is over this is degraded.", bounds=(0, 1000)
)
LOST_BOUND = SettingSpec(
    "lost_bound_m", 5.0, "A body whose error bound is over this is lost.", bounds=(0, 1000)
)
ALIGNED_SURVEY = SettingSpec(
    "aligned_survey",
    "",
    "From jlas align: the mark of the survey that site_xyz and site_rpy are for.",
)
PARENT_FRAME = SettingSpec(
    "parent_frame",
    "",
    "Publish in this frame, in which site_xyz and site_rpy place the site. Empty: the site's own.",
)
STATUS_SLASH = SettingSpec(
    "status_slash", True, "Start the names of the statuses on /diagnostics with a slash."
)
BATCH = SettingSpec(
    "batch", True, "Simulate many reports in a message; if false, one, and a Toa goes on toa."
)

OF_THE_LOCALIZER = (
    CALIBRATION,
    PUBLISH_TF,
    TAG_FRAME_PREFIX,
    TRANSFORM_TOLERANCE,
    CORRECTION_M_S,
    CORRECTION_RAD_S,
    DEGRADED_BOUND,
    LOST_BOUND,
    PARENT_FRAME,
    ALIGNED_SURVEY,
    STATUS_SLASH,
)
