"""Entry point of the player, which publishes a log's reports to a running localizer."""

from threading import Event

from jlas_ros.nodes.startup import node_main


def main() -> None:
    node_main("player", _run)


def _run(stop: Event) -> None:
    # Imported late, so that a machine without ROS gets an explanation and no traceback.
    from jlas_ros.nodes.player_node import Player
    from jlas_ros.nodes.spinning import ros_node, spin

    with ros_node("player") as node:
        Player(node, on_end=stop.set)
        spin(node, until=stop.is_set)


if __name__ == "__main__":
    main()
