"""The localizer for real anchors, with the bridge that reads them or with your own driver.

    ros2 launch jlas_ros anchors.launch.py config:=anchors.yaml
    ros2 launch jlas_ros anchors.launch.py site:=site.yaml

A parameter given on the command line wins over `params_file`, which wins over the node's default.
"""

from launch import LaunchDescription

from jlas_ros.nodes.launch_actions import describe
from jlas_ros.nodes.launch_plan import ANCHORS_ARGUMENTS, plan_anchors


def generate_launch_description() -> LaunchDescription:
    return describe(ANCHORS_ARGUMENTS, plan_anchors)
