import pytest

from jlas_ros.nodes.track_pace import TrackPace


@pytest.mark.parametrize(("kept", "every_ms"), [(1, 3), (6, 12), (100, 42), (5000, 42)])
def test_more_tracks_wait_longer_up_to_a_limit(kept, every_ms):
    pace = TrackPace()
    pace.kept = kept
    due_ms = [ms for ms in range(0, 200, 3) if pace.is_due(ms / 1000)]
    assert due_ms == list(range(0, 200, every_ms))
