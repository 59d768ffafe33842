import pytest

# Runs a module on a Python from which ROS is hidden.
WITHOUT_ROS = """
import runpy, sys
sys.modules["rclpy"] = None
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""


@pytest.mark.parametrize(
    "command",
    ["nodes.localizer", "nodes.simulator", "nodes.player", "cli demo", "cli play toa.csv"],
)
def test_without_ros_one_line_says_what_is_needed(python, command):
    process = python("-c", WITHOUT_ROS, *f"jlas_ros.{command}".split())
    (line,) = process.communicate(timeout=60)[1].splitlines()
    assert "the nodes need ROS 2" in line
    assert process.returncode == 1
