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
