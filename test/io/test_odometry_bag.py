import math

import pytest

pytest.importorskip("rosbags")

from odometry_bags import odometry_message, write_topics

from jlas_ros.core.site import Body
from jlas_ros.errors import JlasError
from jlas_ros.io.trajectories.odometry_bag import OdometryBagReader

OURS = ["/hall/bodies/robot/odometry", "/agents/tag_t/track"]


def read(tmp_path, messages, **keys):
    write_topics(tmp_path / "bag", messages)
    bodies = {name: Body({name: (0, 0, 0)}, odometry_topic=key) for name, key in keys.items()}
    said = []
    return list(OdometryBagReader(tmp_path / "bag", bodies, said.append)), "\n".join(said)


def one_on_each(topics):
    return [(topic, 1.0, odometry_message(1.0, i, 0, 0)) for i, topic in enumerate(topics)]


@pytest.mark.parametrize(
    ("topics", "keys", "expected"),
    [
        ([*OURS, "/wheels"], {"robot": ""}, {"robot": "/wheels"}),
        ([*OURS, "/hall/odometry"], {"robot": "odometry"}, {"robot": "/hall/odometry"}),
        (["/a/odom", "/odom"], {"robot": "odom"}, {"robot": "/odom"}),
        (
            ["/h/b/odom", "/h/odom"],
            {"a": "odom", "b": "b/odom"},
            {"a": "/h/odom", "b": "/h/b/odom"},
        ),
    ],
)
def test_each_body_gets_its_own_topic(tmp_path, topics, keys, expected):
    samples, said = read(tmp_path, one_on_each(topics), **keys)
    assert ({body: topics[int(x)] for _, body, x, *_ in samples}, said) == (expected, "")


@pytest.mark.parametrize(
    ("topics", "keys", "words"),
    [
        (OURS, {"robot": ""}, "has no nav_msgs/msg/Odometry other than the localizer's own"),
        (["/a", "/b"], {"robot": ""}, "no body's odometry_topic is in it; .* are: /a, /b"),
        (["/a"], {"robot": "", "cart": ""}, "no body's odometry_topic"),
        (["/a/odom"], {"robot": "/odom"}, "no body's odometry_topic"),
        (["/a/odom", "/b/odom"], {"robot": "odom"}, "fits /a/odom and /b/odom"),
    ],
)
def test_it_does_not_guess(tmp_path, topics, keys, words):
    with pytest.raises(JlasError, match=words):
        read(tmp_path, one_on_each(topics), **keys)


def test_stamps_bad_poses_and_a_missing_topic(tmp_path):
    poses = {5.0: (4.5, 1, 2, -3), 6.0: (5.5, math.nan, 0, 0), 7.0: (0, 3, 4, 1, 0.1, -0.2)}
    messages = [("/odom", at_s, odometry_message(*pose)) for at_s, pose in poses.items()]
    samples, said = read(tmp_path, messages, robot="odom", cart="cart/odom")
    expected = (4.5, "robot", 1, 2, -3, 0, 0), (7, "robot", 3, 4, 1, 0.1, -0.2)
    assert samples == [pytest.approx(sample) for sample in expected]
    assert "message 2 is damaged" in said and "lacks cart/odom, the odometry of cart" in said
