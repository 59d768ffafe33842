"""One localizer for each zone of a large site.

    ros2 launch jlas_ros zones.launch.py sites:=east.yaml,west.yaml

Each runs in a namespace with its site file's name, and uses only that file's anchors.
"""

from launch import LaunchDescription

from jlas_ros.nodes.launch_actions import describe
from jlas_ros.nodes.launch_plan import ZONES_ARGUMENTS, plan_zones


def generate_launch_description() -> LaunchDescription:
    return describe(ZONES_ARGUMENTS, plan_zones)
