"""The simulator's robots on ROS: commands in; odometry, its transform and true poses out."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.nodes.messages import set_stamp
from jlas_ros.nodes.qos import reliable_publisher
from jlas_ros.nodes.spinning import now_s
from jlas_ros.sim.drive import Command
from jlas_ros.sim.scenario import Scenario
from jlas_ros.sim.simulation import Step
from jlas_ros.sim.wheels import WheelSample
from jlas_ros.track_messages import usual_frames

_COMMAND_S = 0.5  # for which a command holds, as in ros2_control's differential drive


class Commands:
    """Of the driven robots."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._node = node
        self._latest: dict[str, tuple[float, Command]] = {}
        for name, robot in scenario.robots.items():
            if robot.motion == "driven":
                topic = f"{name}/cmd_vel" if len(scenario.site.bodies) > 1 else "cmd_vel"
                node.create_subscription(Twist, topic, partial(self._take, name), 1)

    def of(self, name: str, _: float) -> Command:
        time_s, command = self._latest.get(name, (-math.inf, (0.0, 0.0)))
        return command if abs(now_s(self._node) - time_s) < _COMMAND_S else (0.0, 0.0)

    def _take(self, name: str, message: Twist) -> None:
        if math.isfinite(message.linear.x + message.angular.z):
            self._latest[name] = now_s(self._node), (message.linear.x, message.angular.z)


class RobotPublisher:
    def __init__(self, node: Node, scenario: Scenario) -> None:
        site = scenario.site
        self._frame_id = site.frame_id
        self._truths = {
            name: reliable_publisher(node, PoseStamped, f"truth/bodies/{name}/pose")
            for name in scenario.robots
        }
        self._bases = {
            name: _Base(node, site, name)
            for name, robot in scenario.robots.items()
            if robot.odometry
        }

    def publish(self, step: Step, start_s: float) -> None:
        """`start_s` is the node's time at the scenario's time 0."""
        for body in step.bodies:
            if self._truths[body.name].get_subscription_count():
                message = PoseStamped()
                message.header.frame_id = self._frame_id
                set_stamp(message.header.stamp, start_s + body.time_s)
                point = message.pose.position
                point.x, point.y, point.z = body.position.tolist()
                _set_yaw(message.pose.orientation, body.yaw)
                self._truths[body.name].publish(message)
        for sample in step.odometry:
            self._bases[sample.body].publish(sample, start_s)


class _Base:
    """It publishes as the driver of a robot's base does."""

    def __init__(self, node: Node, site: Site, name: str) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError as error:
            raise JlasError(f"robots.{name}.odometry: needs the ROS package tf2_msgs") from error
        body, (odom, base) = site.bodies[name], usual_frames(site, name)
        self._odometry = Odometry(child_frame_id=body.base_frame or base)
        self._odometry.header.frame_id = body.odom_frame or odom
        self._transform = TransformStamped(
            header=self._odometry.header, child_frame_id=self._odometry.child_frame_id
        )
        self._transforms = TFMessage(transforms=[self._transform])
        try:
            self._topic = reliable_publisher(node, Odometry, body.odometry_topic or odom)
            self._tf = reliable_publisher(node, TFMessage, body.tf_topic)
        except InvalidTopicNameException as error:
            cause = " ".join(str(error).rstrip("^").split())
            raise JlasError(f"bodies.{name}: {cause}") from None

    def publish(self, sample: WheelSample, start_s: float) -> None:
        set_stamp(self._odometry.header.stamp, start_s + sample.time_s)  # the transform's too
        pose, twist = self._odometry.pose.pose, self._odometry.twist.twist
        shift, turn = self._transform.transform.translation, self._transform.transform.rotation
        pose.position.x = shift.x = sample.x
        pose.position.y = shift.y = sample.y
        _set_yaw(pose.orientation, sample.yaw)
        _set_yaw(turn, sample.yaw)
        twist.linear.x, twist.angular.z = sample.speed_m_s, sample.yaw_rate
        self._topic.publish(self._odometry)
        self._tf.publish(self._transforms)


def _set_yaw(quaternion: Any, yaw: float) -> None:
    quaternion.z, quaternion.w = math.sin(yaw / 2), math.cos(yaw / 2)
