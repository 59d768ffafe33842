"""anchors.launch.py: the command line wins over the parameter file, and that over the defaults."""

import unittest
from pathlib import Path

import pytest
from launch_support import describe

# isort: split
from launch_testing import parametrize, post_shutdown_test
from launch_testing.asserts import assertExitCodes
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from system_checks import Probe

from jlas_ros.core.settings import Settings
from jlas_ros.resources import config_dir


@pytest.mark.launch_test
@parametrize("namespace", ["", "hall"])
def generate_test_description(namespace):
    return describe(
        "anchors.launch.py",
        namespace=namespace,
        site=str(config_dir() / "paper_site.yaml"),
        params_file=str(Path(__file__).with_name("user_params.yaml")),
        window_s="1",
        publish_tf="false",
        parent_frame="no",
        site_xyz="1, 2.5, 0",
    )


class TestRunning(unittest.TestCase):
    def test_each_parameter_comes_from_the_strongest_source(self, namespace):
        expected = {
            "window_s": 1.0,
            "publish_tf": False,
            "parent_frame": "no",
            "site_xyz": [1.0, 2.5, 0.0],
            "stale_s": 7.0,  # from the file
            "instant_s": Settings().instant_s,
        }
        with Probe(namespace=namespace) as probe:
            request = GetParameters.Request(names=list(expected))
            values = probe.call(GetParameters, "localizer/get_parameters", request).values
        assert list(map(parameter_value_to_python, values)) == list(expected.values())


@post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_the_localizer_exits_cleanly(self, proc_info):
        assert len(proc_info.processes()) == 1
        assertExitCodes(proc_info)
