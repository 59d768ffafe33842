"""Follows the clocks: turns counters into ranges, and located blinks into corrections.

It uses `locate`.
"""
