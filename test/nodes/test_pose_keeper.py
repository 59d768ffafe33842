import numpy as np
import pytest

from jlas_ros.core.results import Track
from jlas_ros.io.last_poses_file import load_last_poses
from jlas_ros.nodes.pose_keeper import PoseKeeper


def at(x, yaw=0.5):
    covariance, position = np.eye(4) * 0.05**2 / 2, np.array([x, 2.0, 0.0])
    return [
        Track(0.0, "robot", True, position, yaw, position, 0.0, covariance, covariance, (x, 0, 0))
    ]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calibration.poses.json"


def test_the_last_pose_with_a_heading_is_the_next_starts_hint(path):
    keeper = PoseKeeper(path, 0.0)
    assert not keeper.hints() and not keeper.notices(0.0)
    keeper.add(at(1.0) + at(3.0) + at(4.0, np.nan))
    keeper.close()
    hint = PoseKeeper(path, 0.0).hints()["robot"]
    assert (hint.pose, hint.odometry) == ((3 + 2j, 0.5), (3, 0))
    assert hint.position_m == pytest.approx(0.05)


def test_it_writes_seldom_on_the_way_and_once_on_parking(path):
    keeper, saved = PoseKeeper(path, 0.0), []
    for second in range(40):
        keeper.add(at(min(second, 15.0) + 0.001 * second))
        keeper.save_if_due(second)
        keeper._writer.submit(int).result()
        saved.append(round(load_last_poses(path)["robot"].pose[0], 3))
    assert list(dict.fromkeys(saved)) == [0, 11.011, 15.016]


@pytest.mark.parametrize(
    ("text", "words", "is_replaced"),
    [
        ('{"format": "jlas_ros last poses", "version": 1, "bod', "is damaged", True),
        ('{"format": "jlas_ros last poses", "version": 1, "bodies": {"a": 1}}', "damaged", True),
        ('{"format": "jlas_ros last poses", "version": 2}', "a newer format", False),
    ],
)
def test_a_file_that_cannot_be_read_is_named(path, text, words, is_replaced):
    path.write_text(text)
    keeper = PoseKeeper(path, 0.0)
    assert not keeper.hints() and words in keeper.notices(1.0)[0].text
    keeper.add(at(1.0))
    keeper.close()
    assert (path.read_text() != text) == is_replaced
    assert [each.read_text() for each in path.parent.glob("*.old")] == [text] * is_replaced


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    keeper = PoseKeeper(tmp_path / "file" / "poses.json", 0.0)
    keeper.add(at(1.0))
    keeper.close()
    assert "not saved" in keeper.notices(99.0)[0].text
