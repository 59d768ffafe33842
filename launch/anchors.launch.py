"""The localizer for real anchors, with the bridge that reads them or with your own driver.

    ros2 launch jlas_ros anchors.launch.py config:=anchors.yaml
    ros2 launch jlas_ros anchors.launch.py site:=site.yaml

A parameter given on the command line wins over `params_file`, which wins over the node's default.
"""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, SetLaunchConfiguration, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from jlas_ros.bridge.config import load_bridge_config
from jlas_ros.core.settings import SETTING_SPECS
from jlas_ros.errors import JlasError
from jlas_ros.resources import config_dir


def flag(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError("expected true or false")
    return text.lower() == "true"


def vector(text: str) -> list[float]:
    """Whole numbers become floats, as ROS would refuse an array of integers."""
    return [float(number) for number in text.strip("[] ").split(",")]


# name: (how its text is read, description)
PARAMETERS = {
    "site": (str, "Path of the site file, with the anchors' positions."),
    **{spec.name: (type(spec.default), spec.help) for spec in SETTING_SPECS},
    "publish_tf": (flag, "Publish a frame for each tag on /tf: true or false."),
    "parent_frame": (str, "Publish in this frame, in which site_xyz and site_rpy place the site."),
    "site_xyz": (vector, "The site's origin in the parent frame, in metres: x,y,z."),
    "site_rpy": (vector, "The site's rotation in the parent frame, in radians: roll,pitch,yaw."),
    "use_sim_time": (flag, "Take the time from /clock: true or false."),
}


def given_parameters(context: LaunchContext) -> dict[str, object]:
    """Only what the user has typed: an argument's default must not override the file."""
    given = {}
    for name, (read, _) in PARAMETERS.items():
        if text := LaunchConfiguration(name).perform(context):
            try:
                # Without a type, launch would read a frame called "1" or "no" as YAML.
                given[name] = ParameterValue(text, value_type=str) if read is str else read(text)
            except ValueError as error:
                raise JlasError(f"{name}:={text}: {error}") from None
    return given


def bridge(context: LaunchContext) -> list[Action]:
    """If there is a config file. Its site serves unless the command line names another."""
    if not (path := LaunchConfiguration("config").perform(context)):
        return []
    config = Path(path).expanduser()
    site = LaunchConfiguration("site").perform(context) or load_bridge_config(config).site
    return [
        SetLaunchConfiguration("site", site or ""),
        Node(
            package="jlas_ros",
            executable="anchor_bridge",
            name="anchor_bridge",
            namespace=LaunchConfiguration("namespace"),
            parameters=[{"config": ParameterValue(str(config), value_type=str)}],
            output="screen",
            on_exit=Shutdown(reason="the anchor bridge has ended"),
        ),
    ]


def localizer(context: LaunchContext) -> list[Node]:
    params_file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and run with the defaults
        raise JlasError(f"params_file:={params_file}: no such file")
    return [
        Node(
            package="jlas_ros",
            executable="localizer",
            name="localizer",
            namespace=LaunchConfiguration("namespace"),
            parameters=[params_file, given_parameters(context)],
            output="screen",
            on_exit=Shutdown(reason="the localizer has ended"),
        )
    ]


def generate_launch_description() -> LaunchDescription:
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", str(config_dir() / "jlas.rviz"), "-f", LaunchConfiguration("rviz_frame")],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    arguments = [
        ("config", "", "The anchors' sources and site, as in config/anchors.example.yaml."),
        *((name, "", description) for name, (_, description) in PARAMETERS.items()),
        (
            "params_file",
            str(config_dir() / "localizer.yaml"),
            "The localizer's parameters. Each of the arguments above that is not empty wins.",
        ),
        ("namespace", "", "The namespace of the nodes and their topics."),
        ("rviz", "false", "Start rviz2 too."),
        ("rviz_frame", "map", "rviz2's fixed frame: the site's frame_id, or parent_frame."),
    ]
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, default, description in arguments
            ),
            rviz,
            OpaqueFunction(function=bridge),
            OpaqueFunction(function=localizer),
        ]
    )
