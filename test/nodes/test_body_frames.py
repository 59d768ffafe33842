from dataclasses import replace

import pytest
from worlds import KIT

from jlas_ros.core.site import Body
from jlas_ros.nodes.body_frames import BodyFrames, tf_faults

WHEELS = {"odometry_topic": "odom"}


def frames_of(others=0, **keys):
    bodies = {f"b{i}": Body({f"t{i}": (0, 0, 1)}, **keys) for i in range(1 + others)}
    return BodyFrames("b0", replace(KIT.site, bodies=bodies))


@pytest.mark.parametrize(
    ("keys", "heard", "child", "base"),
    [
        ({}, None, "base_link", "base_link"),
        ({"others": 1}, None, "b0/base_link", "b0/base_link"),
        ({"base_frame": "cart"}, None, "cart", "cart"),
        (WHEELS, None, "", "base_link"),
        (WHEELS, ("/r/odom", "r/footprint"), "r/odom", "r/footprint"),
        (WHEELS | {"others": 1}, ("", ""), "b0/odom", "b0/base_link"),
        (WHEELS | {"odom_frame": "o", "base_frame": "b"}, ("/o", ""), "o", "b"),
    ],
)
def test_the_site_names_the_frames_or_else_the_odometry(keys, heard, child, base):
    frames = frames_of(**keys)
    if heard:
        frames.hear(*heard)
    assert (frames.child, frames.base, frames.contradiction) == (child, base, "")


def test_odometry_that_contradicts_the_site_is_named():
    frames = frames_of(odom_frame="odom", base_frame="base_link", **WHEELS)
    frames.hear("odom", "base_footprint")
    assert frames.base == "base_link"
    assert "base_frame is base_link, but its odometry names base_footprint" in frames.contradiction


def test_only_bodies_that_would_fight_are_held_back():
    links = {
        "a": ("/tf", "odom"),
        "b": ("/tf", "odom"),
        "own_topic": ("/c/tf", "odom"),
        "in_map": ("/tf", "map"),
        "unnamed": ("/tf", ""),
        "unnamed_too": ("/tf", ""),
    }
    faults = tf_faults("map", links)
    assert set(faults) == {"a", "b", "in_map"} and "a and b" in faults["a"]
