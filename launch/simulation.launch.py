"""The simulator, and the localizer on the scenario's site.

    ros2 launch jlas_ros simulation.launch.py scenario:=paper method:=brmp rviz:=true

Every argument of anchors.launch.py applies here too.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from jlas_ros.io.site_file import site_to_yaml
from jlas_ros.sim.scenario import load_scenario


def scenario_site(context: LaunchContext) -> list[Action]:
    """Unless the user names a site, the localizer gets a file with the scenario's own."""
    if LaunchConfiguration("site", default="").perform(context):
        return []
    site = load_scenario(LaunchConfiguration("scenario").perform(context)).site
    folder = TemporaryDirectory(prefix="jlas_launch_")
    path = Path(folder.name, "site.yaml")
    path.write_text(site_to_yaml(site), encoding="utf-8")
    return [
        SetLaunchConfiguration("site", str(path)),
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup())),
    ]


def simulator(context: LaunchContext) -> list[Action]:
    parameters = {
        name: ParameterValue(LaunchConfiguration(name), value_type=value_type)
        for name, value_type in (("scenario", str), ("seed", int), ("batch", bool))
    }
    if LaunchConfiguration("use_sim_time").perform(context).lower() == "true":
        parameters["use_sim_time"] = True
    return [
        Node(
            package="jlas_ros",
            executable="simulator",
            name="simulator",
            namespace=LaunchConfiguration("namespace"),
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown(reason="the simulator has ended"),
        )
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        ("scenario", "realistic", "paper, realistic, or the path of a scenario file."),
        ("seed", "0", "The same seed gives the same reports."),
        ("batch", "true", "Publish ToaBatch on toa_batch; if false, Toa on toa."),
    ]
    localizer = PythonLaunchDescriptionSource(str(Path(__file__).with_name("anchors.launch.py")))
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, default, description in arguments
            ),
            OpaqueFunction(function=scenario_site),
            IncludeLaunchDescription(localizer),
            OpaqueFunction(function=simulator),
        ]
    )
