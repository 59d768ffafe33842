"""The first file of last poses. It must open for ever: never edit `v5`."""

from pathlib import Path

from jlas_ros.io.last_poses_file import last_poses_path, load_last_poses, save_last_poses


def test_it_is_read_and_written_alike(tmp_path):
    path = last_poses_path(str(Path(__file__).parent / "v5" / "calibration.json"))
    poses = load_last_poses(path)
    assert poses == {"robot": ((3.25, -1.5, 0.75), (12.0, 4.5, -2.0), 0.08)}
    save_last_poses(tmp_path / "again.json", poses)
    assert (tmp_path / "again.json").read_text() == path.read_text()
