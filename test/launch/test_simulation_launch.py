"""simulation.launch.py passes the same checks as the nodes do when they run as plain processes."""

import unittest

import pytest
from launch_support import describe

# isort: split
from launch_testing import post_shutdown_test
from launch_testing.asserts import assertExitCodes
from system_checks import CHECKS, Probe, check_transforms_place_the_robot


@pytest.mark.launch_test
def generate_test_description():
    return describe("simulation.launch.py", namespace="hall")


class TestRunning(unittest.TestCase):
    def test_the_system_checks_hold(self):
        with Probe("realistic", namespace="hall") as probe:
            for check in CHECKS:
                check(probe)

    def test_the_transforms_place_the_robot(self):
        with Probe("realistic", namespace="hall") as probe:
            check_transforms_place_the_robot(probe)


@post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_both_nodes_exit_cleanly(self, proc_info):
        assert len(proc_info.processes()) == 2
        assertExitCodes(proc_info)
