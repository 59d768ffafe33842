"""Looks transforms up as tf2 does: it interpolates, and refuses to extrapolate."""

import cmath
from itertools import pairwise

import numpy as np

from jlas_ros.nodes.messages import stamp_s, yaw_of


class TransformHistory:
    """For frames that are level. `messages` is a list of TFMessages, which may grow."""

    def __init__(self, messages):
        self._messages = messages

    def of(self, child):
        return [t for m in self._messages for t in m.transforms if t.child_frame_id == child]

    def stamps_s(self, child):
        return [stamp_s(transform.header.stamp) for transform in self.of(child)]

    def latest_s(self, child):
        return self.stamps_s(child)[-1]

    def compose(self, chain, time_s):
        """The position and the yaw of the chain's last frame in its first."""
        position, height, yaw = 0j, 0.0, 0.0
        for parent, child in pairwise(chain):
            transforms, stamps_s = self.of(child), self.stamps_s(child)
            assert {transform.header.frame_id for transform in transforms} == {parent}
            assert stamps_s[0] <= time_s <= stamps_s[-1], f"extrapolation of {child}"
            shifts = [transform.transform.translation for transform in transforms]
            yaws = np.unwrap([yaw_of(transform.transform.rotation) for transform in transforms])
            shift = np.interp(time_s, stamps_s, [complex(each.x, each.y) for each in shifts])
            position += shift * cmath.exp(1j * yaw)
            height += np.interp(time_s, stamps_s, [each.z for each in shifts])
            yaw += np.interp(time_s, stamps_s, yaws)
        return np.array([position.real, position.imag, height]), yaw
