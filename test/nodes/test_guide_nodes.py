"""Runs the guide's guard as it is printed there."""

import re
from pathlib import Path

import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from action_msgs.srv import CancelGoal
from system_checks import connected, pause

from jlas_ros.msg import Integrity

GUIDE = (Path(__file__).parents[2] / "docs" / "guide.md").read_text(encoding="utf-8")


def test_the_guard_cancels_goals_while_the_robot_is_lost_or_unheard_of(probe, python, namespace):
    requests = []

    def cancel(request, response):
        requests.append(request)
        return response

    def cancels(state):
        """Over ten messages."""
        requests.clear()
        for _ in range(10):
            states.publish(Integrity(state=state))
            pause(probe, 0.05)
        return len(requests)

    probe.node.create_service(CancelGoal, "navigate_to_pose/_action/cancel_goal", cancel)
    script = re.search(r"```python\n(# guard.py.*?)```", GUIDE, re.DOTALL)[1]
    python("-c", script, "--ros-args", "-r", f"__ns:={namespace}")
    states = connected(probe, Integrity, "bodies/robot/integrity", 1)
    probe.wait_for("a request while it is lost", lambda: cancels(Integrity.LOST))
    assert requests[0] == CancelGoal.Request()
    probe.wait_for("none while it is degraded", lambda: not cancels(Integrity.DEGRADED))
    probe.wait_for("one in the silence", lambda: requests)
