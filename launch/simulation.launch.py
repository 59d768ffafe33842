"""The simulator, and the localizer on the scenario's site.

    ros2 launch jlas_ros simulation.launch.py scenario:=paper method:=brmp rviz:=true

Every argument of anchors.launch.py applies here too.
"""

from launch import LaunchDescription

from jlas_ros.nodes.launch_actions import describe
from jlas_ros.nodes.launch_plan import SIMULATION_ARGUMENTS, plan_simulation


def generate_launch_description() -> LaunchDescription:
    return describe(SIMULATION_ARGUMENTS, plan_simulation)
