"""The busiest messages as serialized bytes, which are much faster than message objects."""

from __future__ import annotations

import struct

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message, serialize_message

from jlas_ros.core.intake.timeline import Report
from jlas_ros.core.results import ORIENTATION_VARIANCE, Fix
from jlas_ros.msg import Toa
from jlas_ros.nodes.messages import split_stamp, stamp_s

# After CDR's 4 bytes of its own come the stamp, the frame, the pose and any covariance.
_STAMP, _STAMP_AT = struct.Struct("=iI"), 4
_TRIPLE = struct.Struct("=3d")
_POSE_BYTES, _ROW_BYTES = 7 * 8, 6 * 8
_LITTLE_ENDIAN_CDR = b"\x00\x01"
_HEAD, _COUNT, _TICKS = struct.Struct("<iII"), struct.Struct("<I"), struct.Struct("<Q")


def decode_toa(data: bytes) -> Report:
    """A serialized `Toa`. Texts are a length, bytes and a zero; numbers align to their size."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        toa = deserialize_message(data, Toa)
        return stamp_s(toa.header.stamp), toa.anchor_id, toa.agent_id, toa.seq, toa.ticks
    body = data[_STAMP_AT:]
    try:
        whole_s, nanoseconds, length = _HEAD.unpack_from(body)
        at, ids = (_HEAD.size + length + 3) & ~3, []
        for _ in range(2):
            (length,) = _COUNT.unpack_from(body, at)
            ids.append(body[at + 4 : at + 3 + length].decode(errors="replace"))
            at = (at + length + 7) & ~3
        (seq,), (ticks,) = _COUNT.unpack_from(body, at), _TICKS.unpack_from(body, (at + 11) & ~7)
    except struct.error:
        return 0.0, "", "", 0, 0  # the engine counts it, as from no known anchor
    return whole_s + nanoseconds * 1e-9, ids[0], ids[1], seq, ticks


class PoseEncoder:
    def __init__(self, frame_id: str) -> None:
        plain = PoseStamped()
        plain.header.frame_id = frame_id
        full = PoseWithCovarianceStamped(header=plain.header)
        full.pose.covariance = np.diag([0.0] * 3 + [ORIENTATION_VARIANCE] * 3).ravel()
        self._plain = bytearray(serialize_message(plain))
        self._full = bytearray(serialize_message(full))
        # The frame's text has a length before it and a zero after it; doubles align to 8 bytes.
        self._pose_at = _STAMP_AT + (_STAMP.size + 4 + len(frame_id.encode()) + 1 + 7) // 8 * 8

    def pose(self, fix: Fix) -> bytes:
        return bytes(self._placed(self._plain, fix))

    def pose_with_covariance(self, fix: Fix) -> bytes:
        for row, values in enumerate(fix.covariance.tolist()):
            _TRIPLE.pack_into(self._full, self._pose_at + _POSE_BYTES + row * _ROW_BYTES, *values)
        return bytes(self._placed(self._full, fix))

    def _placed(self, message: bytearray, fix: Fix) -> bytearray:
        _STAMP.pack_into(message, _STAMP_AT, *split_stamp(fix.time_s))
        _TRIPLE.pack_into(message, self._pose_at, *fix.position.tolist())
        return message
