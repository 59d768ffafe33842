"""Bags with odometry, as `ros2 bag record` leaves them."""

import numpy as np
from rosbags import rosbag2
from transforms3d.euler import euler2quat

from jlas_ros.io.bags.message_types import typestore


def new(name, *values):
    return typestore().types[name.replace("/", "/msg/")](*values)


def header(time_s, frame=""):
    stamp = new("builtin_interfaces/Time", *divmod(round(time_s * 1e9), 10**9))
    return new("std_msgs/Header", stamp, frame)


def odometry_message(time_s, x, y, yaw, roll=0.0, pitch=0.0):
    turn = new("geometry_msgs/Quaternion", *np.roll(euler2quat(roll, pitch, yaw), -1))
    pose = new("geometry_msgs/Pose", new("geometry_msgs/Point", x, y, 0), turn)
    rest = new("geometry_msgs/Twist", *[new("geometry_msgs/Vector3", 0, 0, 0)] * 2)
    return new(
        "nav_msgs/Odometry",
        header(time_s, "odom"),
        "base_link",
        new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
        new("geometry_msgs/TwistWithCovariance", rest, np.zeros(36)),
    )


def write_topics(path, messages):
    """Each is a topic, the time at which it was received, and a message."""
    connections = {}
    with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as bag:
        for number, (topic, time_s, message) in enumerate(messages):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, kind, typestore=typestore())
            data = typestore().serialize_cdr(message, kind)
            bag.write(connections[topic], round(time_s * 1e9) + number, data)
