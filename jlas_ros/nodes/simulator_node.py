"""The simulator: publishes a scenario's reports, odometry and truth as the node's clock runs."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from jlas_ros.core.settings import SettingSpec
from jlas_ros.msg import Ranges, Toa, ToaBatch
from jlas_ros.names import tag_name
from jlas_ros.nodes.messages import batch_message, ranges_message, set_stamp, toa_message
from jlas_ros.nodes.options import BATCH
from jlas_ros.nodes.parameters import declare
from jlas_ros.nodes.qos import REPORT_QUEUE, reliable_publisher
from jlas_ros.nodes.simulated_robots import Commands, RobotPublisher
from jlas_ros.nodes.spinning import every, now_s
from jlas_ros.sim.scenario import BUILT_IN, load_scenario
from jlas_ros.sim.simulation import Step, simulate

_POLL_S = 0.005
_MOST_STEPS_AT_ONCE = 20  # when catching up, still answer signals and services

_SCENARIO = SettingSpec("scenario", "realistic", f"{', '.join(BUILT_IN)}, or a file's path.")
_SEED = SettingSpec("seed", 0, "The same seed gives the same reports.", bounds=(0, 2**32 - 1))


class Simulator:
    def __init__(self, node: Node) -> None:
        self._node = node
        scenario = load_scenario(declare(node, _SCENARIO))
        self._steps = simulate(
            scenario, declare(node, _SEED), math.inf, Commands(node, scenario).of
        )
        self._next = next(self._steps)
        self._start_s = 0.0  # the node's time at the scenario's time 0
        self._polled_s = 0.0

        self._batch = declare(node, BATCH)
        self._ranging = scenario.ranging is not None
        of_blinks = (ToaBatch, "toa_batch") if self._batch else (Toa, "toa")
        message_type, topic = (Ranges, "ranges") if self._ranging else of_blinks
        self._reports = reliable_publisher(node, message_type, topic, REPORT_QUEUE)
        self._truths: dict[str, Any] = {}
        self._pose = PoseStamped()
        self._pose.header.frame_id = scenario.site.frame_id
        self._robots = RobotPublisher(node, scenario)
        every(node, _POLL_S, self._catch_up)

    def _catch_up(self) -> None:
        time_s = now_s(self._node)
        # Simulated time reads 0 before its first message, and may jump back.
        if not 0 < self._polled_s <= time_s:
            self._start_s = time_s - self._next.time_s + _POLL_S
        self._polled_s = time_s
        for _ in range(_MOST_STEPS_AT_ONCE):
            if self._start_s + self._next.time_s > time_s:
                return
            self._publish_truths(self._next)
            self._robots.publish(self._next, self._start_s)
            self._publish_reports(self._next)
            self._next = next(self._steps)

    def _publish_reports(self, step: Step) -> None:
        batches = [step.reports] if self._batch else [[report] for report in step.reports]
        for reports in filter(None, batches):
            if self._ranging:
                self._reports.publish(ranges_message(reports, self._start_s))
            elif self._batch:
                self._reports.publish(batch_message(reports, self._start_s))
            else:
                self._reports.publish(toa_message(reports[0], self._start_s))

    def _publish_truths(self, step: Step) -> None:
        for truth in step.truths:
            if truth.agent_id not in self._truths:
                topic = f"truth/{tag_name(truth.agent_id)}/pose"
                self._truths[truth.agent_id] = reliable_publisher(self._node, PoseStamped, topic)
            publisher = self._truths[truth.agent_id]
            if publisher.get_subscription_count():
                set_stamp(self._pose.header.stamp, self._start_s + truth.time_s)
                point = self._pose.pose.position
                point.x, point.y, point.z = map(float, truth.position)
                publisher.publish(self._pose)
