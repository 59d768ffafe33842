import math

import numpy as np
import pytest

pytest.importorskip("visualization_msgs.msg", reason="needs ROS 2")

from visualization_msgs.msg import Marker

from jlas_ros.core.results import AnchorHealth, ClockState, Fix, Health, Level, Track
from jlas_ros.nodes.markers import draw_markers
from jlas_ros.scene import Scene

ANCHORS = {"good": np.array([0.0, 0.0, 3.0]), "bad": np.array([9.0, 0.0, 3.0])}
HEALTH = Health(
    notices=(),
    anchors=(
        AnchorHealth("good", ClockState.SYNCHRONIZED, Level.OK, "", 1, 0.0, 0.1),
        AnchorHealth("bad", ClockState.DISTRUSTED, Level.ERROR, "", 1, 0.0, 2.0),
    ),
    tags=(),
    counts={},
    noise_ns=0.3,
)
ALONG_THE_DIAGONAL = np.array([[2.5, 1.5, 0], [1.5, 2.5, 0], [0, 0, 1]])  # variances 4 and 1


def draw(scene, x=None):
    if x is not None:
        scene.add([Fix(0.0, "t", 0, np.array([x, 2.0, 1.0]), ALONG_THE_DIAGONAL, 2, ("bad",))])
    return {marker.ns: marker for marker in draw_markers(scene, HEALTH, "map").markers}


def test_colours_links_and_ellipse_say_what_the_engine_says():
    layers = draw(Scene(ANCHORS), x=1.0)
    good, bad = layers["anchors"].colors
    assert good.g > good.r and bad.r > bad.g
    assert [point.x for point in layers["nlos"].points] == [1.0, 9.0]
    ellipse = layers["ellipses"]
    assert (ellipse.scale.x, ellipse.scale.y) == pytest.approx((4 * 2.448, 2 * 2.448), rel=1e-3)
    yaw = 2 * math.atan2(ellipse.pose.orientation.z, ellipse.pose.orientation.w)
    assert math.tan(yaw) == pytest.approx(1.0)


def test_a_body_has_an_arrow_only_while_its_heading_is_known():
    scene = Scene(ANCHORS)
    for yaw, action in ((2.0, Marker.ADD), (math.nan, Marker.DELETE)):
        position, still = np.array([3.0, 4.0, 0.0]), np.zeros(3)
        scene.add_tracks(
            [Track(5.0, "robot", True, position, yaw, still, 0.0, np.eye(4), np.eye(4))]
        )
        layers = draw(scene)
        assert (layers["headings"].action, layers["bodies"].pose.position.x) == (action, 3.0)
        if action == Marker.ADD:
            assert layers["headings"].pose.orientation.z == pytest.approx(math.sin(1.0))
    scene.drop_bodies(before_s=6.0)
    assert draw(scene)["bodies"].action == Marker.DELETE


def test_a_trail_is_bounded_and_leaves_with_its_tag():
    scene = Scene(ANCHORS)
    for x in range(60):
        layers = draw(scene, x)
    assert [point.x for point in layers["trails"].points] == list(range(10, 60))

    scene.keep_only(set())
    deleted = {name for name, marker in draw(scene).items() if marker.action == Marker.DELETE}
    assert deleted == {"tags", "tag_labels", "trails", "ellipses", "nlos"}
    assert "trails" not in draw(scene, x=0.0)
