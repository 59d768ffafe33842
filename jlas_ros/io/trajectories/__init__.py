"""Poses over time: odometry, a robot's path in its map, and ground truth."""
