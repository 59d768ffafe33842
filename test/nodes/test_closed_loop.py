"""A controller steers the simulated robot by map to odom alone, over real DDS."""

import cmath
import itertools
import math
import signal
import time
from dataclasses import replace

import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from system_checks import PATIENCE_S, Probe, connected, pause, seconds
from tf2_msgs.msg import TFMessage
from transform_history import TransformHistory
from worlds import ROOM

from jlas_ros.core.site import Body
from jlas_ros.io.site_file import site_to_yaml
from jlas_ros.msg import Integrity
from jlas_ros.nodes.messages import yaw_of

ROBOT = Body({"t": (0.2, 0.0, 0.8)}, odometry_topic="odom", publish_tf=True)
WAYPOINTS = 9 + 3j, 9 + 8j, 4 + 8j, 4 + 3j
SLIP_S, SILENCE_S, RESTART_S = (14, 17), (22, 27), 31
SCENARIO = f"""
site: site.yaml
beacons: [a0]
channel: {{noise_ns: 0.15, nlos_share: 0.03}}
robots:
  robot:
    motion: driven
    start: [4, 3]
    heading_deg: 10
    odometry: {{scale_error: 0.03, turn_scale_error: -0.04, veer_rad_m: 0.01}}
    slips: [{{from_s: {SLIP_S[0]}, until_s: {SLIP_S[1]}}}]
    silences: [{{from_s: {SILENCE_S[0]}, until_s: {SILENCE_S[1]}}}]
"""


class Controller:
    """It stops when a look-up fails, as Nav2 does, and never reads the truth."""

    def __init__(self, probe):
        self.probe = probe
        self._transforms = probe.listen(TFMessage, "tf")
        self._commands = connected(probe, Twist, "cmd_vel", 1)

    def pose(self):
        del self._transforms[:-400]
        history = TransformHistory(self._transforms)
        placed_s, rolled_s = history.stamps_s("odom"), history.stamps_s("base_link")
        if not (placed_s and rolled_s and placed_s[0] <= rolled_s[-1] <= placed_s[-1]):
            return None
        position, yaw = history.compose(["map", "odom", "base_link"], rolled_s[-1])
        return complex(*position[:2]), yaw

    def go(self, goal, within_m, until=lambda: False):
        deadline_s = time.monotonic() + PATIENCE_S
        while not until():
            assert time.monotonic() < deadline_s, f"never came to {goal}"
            command = Twist()
            if pose := self.pose():
                way = (goal - pose[0]) * cmath.rect(1, -pose[1])
                if abs(way) < within_m:
                    break
                command.linear.x = min(0.8, abs(way)) * max(math.cos(cmath.phase(way)), 0.0)
                command.angular.z = 2 * cmath.phase(way)
            self._commands.publish(command)
            pause(self.probe, 0.05)

    def stop(self):
        for _ in range(30):
            self._commands.publish(Twist())
            pause(self.probe, 0.05)


def test_it_arrives_through_a_slip_a_silence_and_a_restart(start_node, namespace, tmp_path):
    (tmp_path / "site.yaml").write_text(site_to_yaml(replace(ROOM.site, bodies={"robot": ROBOT})))
    (scenario := tmp_path / "scenario.yaml").write_text(SCENARIO)
    with Probe(scenario, namespace) as probe:
        localizer = start_node("localizer", site=tmp_path)
        hints = connected(probe, PoseWithCovarianceStamped, "initialpose", 1)
        states = probe.listen(Integrity, "bodies/robot/integrity")
        wheels = probe.listen(Odometry, "odom")
        truths = probe.listen(PoseStamped, "truth/bodies/robot/pose")
        start_node("simulator", scenario=scenario)
        robot = Controller(probe)
        probe.wait_for("a track", lambda: states and math.isfinite(states[-1].bound_m) and truths)
        assert robot.pose() is None and states[-1].state == Integrity.LOST

        hint = PoseWithCovarianceStamped()
        hint.pose.pose.position.x, hint.pose.pose.position.y = 4.2, 2.9
        hint.pose.pose.orientation.w = 1.0
        hints.publish(hint)
        goals, start_s = itertools.cycle(WAYPOINTS), seconds(truths[0])

        def is_time_to_restart():
            return seconds(truths[-1]) > start_s + RESTART_S

        while not is_time_to_restart():
            robot.go(next(goals), 0.6, is_time_to_restart)
        reasons = {(each.state, each.reason.split(" for ")[0]) for each in states}
        assert (Integrity.LOST, "the radio has not located it") in reasons
        assert (Integrity.GOOD, "") in reasons
        slipping = [each for each in wheels if SLIP_S[0] < seconds(each) - start_s < SLIP_S[1]]
        assert max(each.twist.twist.linear.x for each in slipping) > 0.4

        localizer.send_signal(signal.SIGINT)
        robot.stop()
        assert localizer.wait(PATIENCE_S) == 0
        probe.wait_for("the transform to expire", lambda: robot.pose() is None)
        start_node("localizer", site=tmp_path)
        robot.go(goal := 6.5 + 5.5j, 0.04)  # nobody gives it a hint now, or drives it by hand
        robot.stop()
        true = truths[-1].pose
        assert abs(complex(true.position.x, true.position.y) - goal) < 0.15
        assert abs(cmath.rect(1, robot.pose()[1] - yaw_of(true.orientation)) - 1) < 0.2
