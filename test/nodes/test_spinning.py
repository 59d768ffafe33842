import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

# Each message sends the next, so the executor's queue is never empty.
NEVER_IDLE = """
from std_msgs.msg import Empty
from jlas_ros.nodes.spinning import every, ros_node, spin

with ros_node("busy", [], {namespace!r}) as node:
    publisher, heard = node.create_publisher(Empty, "echo", 10), []

    def echo(message):
        heard.append(message)
        publisher.publish(message)

    node.create_subscription(Empty, "echo", echo, 10)
    every(node, 0.05, lambda: publisher.publish(Empty()))
    spin(node, until=lambda: len(heard) > 100)
"""


def test_a_node_that_is_never_idle_still_stops(python, namespace):
    assert python("-c", NEVER_IDLE.format(namespace=namespace)).wait(timeout=60) == 0


# Slow messages keep the queue longer than the alarm's wait, and each call sets the alarm again.
BEHIND_A_QUEUE = """
import time
from std_msgs.msg import Empty
from jlas_ros.nodes.spinning import Alarm, ros_node, spin

with ros_node("alarmed", [], {namespace!r}) as node:
    publisher, rings_s = node.create_publisher(Empty, "echo", 10), []

    def ring():
        rings_s.append(time.monotonic())
        publisher.publish(Empty())
        alarm.set(0.003)

    node.create_subscription(Empty, "echo", lambda _: time.sleep(0.01), 10)
    alarm = Alarm(node, ring)
    alarm.set(60.0)
    alarm.set(0.003)
    spin(node, until=lambda: len(rings_s) > 40)
    assert min(b - a for a, b in zip(rings_s, rings_s[1:])) > 0.002
"""


def test_an_alarm_rings_at_its_earliest_time_and_never_before(python, namespace):
    assert python("-c", BEHIND_A_QUEUE.format(namespace=namespace)).wait(timeout=50) == 0
