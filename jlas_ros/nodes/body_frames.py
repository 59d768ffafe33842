"""Which frames a body has on /tf, after REP-105. This module works without ROS."""

from __future__ import annotations

from collections.abc import Mapping

from jlas_ros.core.site import Site
from jlas_ros.track_messages import usual_frames


class BodyFrames:
    """The site file's names; or else those of the odometry; or else the usual ones."""

    def __init__(self, name: str, site: Site) -> None:
        body = site.bodies[name]
        self._has_odometry = bool(body.odometry_topic)
        self._usual = usual_frames(site, name)
        self._given = _plain(body.odom_frame), _plain(body.base_frame)
        self._heard: tuple[str, str] | None = None

    def hear(self, odom: str, base: str) -> bool:
        """Takes an odometry message's frames, and tells whether they are news."""
        before, self._heard = self._heard, (_plain(odom), _plain(base))
        return before != self._heard

    @property
    def base(self) -> str:
        return self._given[1] or (self._heard or ("", ""))[1] or self._usual[1]

    @property
    def child(self) -> str:
        """The frame that the localizer places. Empty while the odometry has yet to name it."""
        if not self._has_odometry:
            return self.base
        if self._given[0] or self._heard is None:
            return self._given[0]
        return self._heard[0] or self._usual[0]

    @property
    def contradiction(self) -> str:
        names = zip(("odom_frame", "base_frame"), self._given, self._heard or (), strict=False)
        return "; ".join(
            f"its {key} is {given}, but its odometry names {heard}, so correct one of them"
            for key, given, heard in names
            if given and heard and given != heard
        )


def tf_faults(parent: str, links: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    """The bodies that must not publish, and why. `links` has each one's topic and child frame."""
    faults = {}
    for name, (topic, child) in links.items():
        sharers = [other for other, link in links.items() if link == (topic, child)]
        if child == _plain(parent):
            faults[name] = (
                f"its frame {child} is the localizer's own output frame; rename one of them"
            )
        elif child and len(sharers) > 1:
            faults[name] = (
                f"{' and '.join(sharers)} would all place the frame {child} on {topic}; give each"
                " robot frames or a tf_topic of its own"
            )
    return faults


def _plain(frame: str) -> str:
    return frame.removeprefix("/")  # as tf2 does
