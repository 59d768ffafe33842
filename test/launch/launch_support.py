"""What the launch tests share. Importing it skips them where launch_testing is missing."""

import os
from pathlib import Path

import pytest

# Not `launch`: in a checkout, our folder of that name imports as an empty package.
pytest.importorskip(
    "launch_testing", reason="launch_testing comes only with a stock ROS 2; it is not on PyPI"
)

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest

LAUNCH_FOLDER = Path(__file__).parents[2] / "launch"


def keep_dds_private():
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)


def describe(launch_file, **arguments):
    """One of our launch files, on loopback and in a private domain, as a test's description."""
    keep_dds_private()
    source = PythonLaunchDescriptionSource(str(LAUNCH_FOLDER / launch_file))
    return LaunchDescription(
        [IncludeLaunchDescription(source, launch_arguments=arguments.items()), ReadyToTest()]
    )
