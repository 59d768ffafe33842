"""A replay's poses, tracks, markers and clocks as one MCAP file, under the localizer's topics."""

from __future__ import annotations

import math
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jlas_ros.core.results import ORIENTATION_VARIANCE, Clock, Fix, Health, Track
from jlas_ros.core.site import Site
from jlas_ros.io.bags.message_types import typestore
from jlas_ros.names import tag_name
from jlas_ros.scene import Scene, Shape
from jlas_ros.track_messages import odometry_fields, track_topic, usual_frames

_DELETE = 2
_EMPTY = {"string": "", "bool": False}


class BagWriter:
    def __init__(self, path: Path, site: Site, stale_s: float) -> None:
        self._store = typestore()
        from rosbags.rosbag2 import StoragePlugin, Writer

        self._path = path
        self._site = site
        self._stale_s = stale_s
        self._scene = Scene(dict(zip(site.anchor_ids, site.anchor_positions, strict=True)))
        self._writer = Writer(path.with_suffix(""), version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._connections: dict[str, Any] = {}

    def add(self, fixes: Sequence[Fix]) -> None:
        self._scene.add(fixes)
        for fix in fixes:
            topic, header = f"/agents/{tag_name(fix.agent_id)}/pose", self._header(fix.time_s)
            pose = self._pose(fix.position.tolist())
            covariance = np.eye(6) * ORIENTATION_VARIANCE
            covariance[:3, :3] = fix.covariance
            both = self._new("geometry_msgs/PoseWithCovariance", pose, covariance.ravel())
            self._write(topic, fix.time_s, self._new("geometry_msgs/PoseStamped", header, pose))
            stamped = self._new("geometry_msgs/PoseWithCovarianceStamped", header, both)
            self._write(f"{topic}_cov", fix.time_s, stamped)

    def add_tracks(self, tracks: Sequence[Track]) -> None:
        self._scene.add_tracks(tracks)
        for track in tracks:
            fields = odometry_fields(track)
            pose = self._pose(fields.position.tolist(), fields.yaw)
            twist = self._new(
                "geometry_msgs/Twist",
                self._new("geometry_msgs/Vector3", *fields.velocity.tolist()),
                self._new("geometry_msgs/Vector3", 0.0, 0.0, fields.yaw_rate),
            )
            message = self._new(
                "nav_msgs/Odometry",
                self._header(track.time_s),
                self._child_frame(track),
                self._new("geometry_msgs/PoseWithCovariance", pose, fields.pose_covariance.ravel()),
                self._new(
                    "geometry_msgs/TwistWithCovariance", twist, fields.twist_covariance.ravel()
                ),
            )
            self._write(f"/{track_topic(track.name, track.is_body)}", track.time_s, message)

    def show(self, time_s: float, clocks: Sequence[Clock], health: Health) -> None:
        codes = self._store.types["jlas_ros/msg/ClockOffsets"]
        offsets = self._new(
            "jlas_ros/ClockOffsets",
            self._header(time_s),
            [clock.anchor_id for clock in clocks],
            *np.array([(c.offset_ns, c.skew_ppm, c.offset_std_ns) for c in clocks]).T.copy(),
            np.array([getattr(codes, clock.state.name) for clock in clocks], np.uint8),
        )
        self._write("/clock_offsets", time_s, offsets)
        self._scene.keep_only({tag.agent_id for tag in health.tags})
        self._scene.drop_bodies(time_s - self._stale_s)
        shapes, gone = self._scene.draw(health)
        markers = [self._marker(shape, time_s) for shape in shapes]
        markers += [self._blank_marker(time_s, *key, action=_DELETE) for key in gone]
        self._write("/markers", time_s, self._new("visualization_msgs/MarkerArray", markers))

    def close(self) -> None:
        """The file alone is a bag, so the folder that rosbag2 puts around it is left out."""
        self._writer.close()
        folder = self._path.with_suffix("")
        next(folder.glob("*.mcap")).rename(self._path)
        shutil.rmtree(folder)

    def _child_frame(self, track: Track) -> str:
        if not track.is_body:
            return tag_name(track.name)
        _, usual = usual_frames(self._site, track.name)
        return self._site.bodies[track.name].base_frame or usual

    def _write(self, topic: str, time_s: float, message: Any) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            connection = self._writer.add_connection(topic, kind, typestore=self._store)
            self._connections[topic] = connection
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], _nanoseconds(time_s), data)

    def _new(self, name: str, *values: Any) -> Any:
        return self._store.types[name.replace("/", "/msg/")](*values)

    def _header(self, time_s: float) -> Any:
        stamp = self._new("builtin_interfaces/Time", *divmod(_nanoseconds(time_s), 10**9))
        return self._new("std_msgs/Header", stamp, self._site.frame_id)

    def _pose(self, place: Iterable[float], yaw: float = 0.0) -> Any:
        turn = self._new("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        return self._new("geometry_msgs/Pose", self._new("geometry_msgs/Point", *place), turn)

    def _marker(self, shape: Shape, time_s: float) -> Any:
        return self._blank_marker(
            time_s,
            shape.layer,
            shape.index,
            type=int(shape.kind),
            pose=self._pose(shape.position, shape.yaw),
            scale=self._new("geometry_msgs/Vector3", *shape.size_m),
            color=self._new("std_msgs/ColorRGBA", *shape.color),
            points=[self._new("geometry_msgs/Point", *point) for point in shape.points],
            colors=[self._new("std_msgs/ColorRGBA", *color) for color in shape.colors],
            text=shape.text,
        )

    def _blank_marker(self, time_s: float, layer: str, index: int, **fields: Any) -> Any:
        given = {"header": self._header(time_s), "ns": layer, "id": index} | fields
        return self._blank("visualization_msgs/msg/Marker", given)

    def _blank(self, name: str, given: dict[str, Any]) -> Any:
        """A message whose other fields are zero or empty, as rosbags has no defaults."""
        values = dict(given)
        for key, (node, detail) in self._store.fielddefs[name][1]:
            if key in given:
                continue
            if node.name == "BASE":
                values[key] = _EMPTY.get(detail[0], 0)
            elif node.name == "NAME":
                values[key] = self._blank(detail, {})
            else:
                values[key] = np.zeros(0, np.uint8) if detail[0][0].name == "BASE" else []
        return self._store.types[name](**values)


def _nanoseconds(time_s: float) -> int:
    return round(min(max(time_s, 0.0), 2.0**31 - 1) * 1e9)
