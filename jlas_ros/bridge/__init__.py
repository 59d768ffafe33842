"""Reads anchors over serial ports and the network. Nothing here imports ROS."""
