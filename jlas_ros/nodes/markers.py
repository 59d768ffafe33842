"""Turns the scene into rviz's markers."""

from __future__ import annotations

import math

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from jlas_ros.core.results import Health
from jlas_ros.scene import Scene, Shape

_LIFETIME_S = 3  # it outlasts a slow step, and rviz is clear soon after the node has ended


def draw_markers(scene: Scene, health: Health, frame_id: str, afresh: bool = False) -> MarkerArray:
    """`afresh` first clears whatever the viewer has, such as an earlier run's markers."""
    shapes, gone = scene.draw(health)
    markers = [Marker(action=Marker.DELETEALL)] if afresh else []
    markers += map(_marker, shapes)
    markers += [Marker(ns=layer, id=index, action=Marker.DELETE) for layer, index in gone]
    for marker in markers:
        marker.header.frame_id = frame_id  # and no stamp: rviz takes its latest tf
    return MarkerArray(markers=markers)


def _marker(shape: Shape) -> Marker:
    marker = Marker(ns=shape.layer, id=shape.index, type=int(shape.kind), text=shape.text)
    marker.lifetime.sec = _LIFETIME_S
    color, scale, position = marker.color, marker.scale, marker.pose.position
    color.r, color.g, color.b, color.a = shape.color
    scale.x, scale.y, scale.z = shape.size_m
    position.x, position.y, position.z = shape.position
    turn = marker.pose.orientation
    turn.z, turn.w = math.sin(shape.yaw / 2), math.cos(shape.yaw / 2)
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in shape.points]
    marker.colors = [ColorRGBA(r=r, g=g, b=b, a=a) for r, g, b, a in shape.colors]
    return marker
