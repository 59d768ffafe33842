"""Entry point of the anchor bridge: serial ports and sockets in, batches of reports out."""

from contextlib import closing
from threading import Event

from jlas_ros.nodes.startup import node_main


def main() -> None:
    node_main("anchor_bridge", _run)


def _run(stop: Event) -> None:
    # Imported late, so that a machine without ROS gets an explanation and no traceback.
    from jlas_ros.nodes.anchor_bridge_node import AnchorBridge
    from jlas_ros.nodes.spinning import ros_node, spin

    with ros_node("anchor_bridge") as node, closing(AnchorBridge(node)):
        spin(node, until=stop.is_set)


if __name__ == "__main__":
    main()
