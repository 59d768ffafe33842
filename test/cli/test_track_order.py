from types import SimpleNamespace

from jlas_ros.cli import track_order
from jlas_ros.core.settings import Settings


def test_tracks_are_not_held_without_bound_while_host_time_stands_still(monkeypatch):
    monkeypatch.setattr(track_order, "_MOST_HELD", 10)
    order = track_order.TrackOrder(Settings())
    tracks = [SimpleNamespace(time_s=1.0, number=number) for number in range(25)]
    assert order.add(tracks, now_s=1.0) == tracks[:15]
    assert order.flush() == tracks[15:]
