"""The anchors' clocks: one Kalman filter for each set that is synchronized together.

Offsets are kept in metres of range, so that all of the arithmetic has one unit.
"""
