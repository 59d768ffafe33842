"""The default method: a robust fix for each blink, and one Kalman filter for the clocks.

Clock offsets are kept in metres of range, so that all of the arithmetic has one unit.
"""
