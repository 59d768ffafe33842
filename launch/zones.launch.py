"""One localizer for each zone of a large site.

    ros2 launch jlas_ros zones.launch.py sites:=east.yaml,west.yaml

Each runs in a namespace with its site file's name, and uses only that file's anchors.
"""

import re
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from jlas_ros.errors import JlasError
from jlas_ros.resources import config_dir


def zones(context: LaunchContext) -> list[Node]:
    names = LaunchConfiguration("sites").perform(context).split(",")
    sites = [Path(name.strip()).expanduser() for name in names]
    for site in sites:
        if not re.fullmatch(r"[A-Za-z]\w*", site.stem, re.ASCII):
            raise JlasError(f"sites: {site.name} cannot name a namespace; use letters, digits, _")
        if [other.stem for other in sites].count(site.stem) > 1:
            raise JlasError(f"sites: two files are called {site.stem}")
    params_file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
    if not params_file.is_file():
        raise JlasError(f"params_file:={params_file}: no such file")
    shared = IfCondition(LaunchConfiguration("shared_input")).evaluate(context)
    return [
        Node(
            package="jlas_ros",
            executable="localizer",
            name="localizer",
            namespace=site.stem,
            parameters=[
                params_file,
                {"site": ParameterValue(str(site), value_type=str), "other_anchors": "ignore"},
            ],
            remappings=[("toa", "/toa"), ("toa_batch", "/toa_batch")] if shared else [],
            output="screen",
        )
        for site in sites
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("sites", description="The zones' site files, joined by commas."),
            DeclareLaunchArgument(
                "shared_input",
                default_value="true",
                description="All zones read /toa and /toa_batch; if false, each reads its own.",
            ),
            DeclareLaunchArgument(
                "params_file",
                default_value=str(config_dir() / "localizer.yaml"),
                description="The localizers' parameters.",
            ),
            OpaqueFunction(function=zones),
        ]
    )
