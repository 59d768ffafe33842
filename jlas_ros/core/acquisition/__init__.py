"""Clocks from nothing: a short run of raw stamps in, an ensemble or the reason for none out.

It uses `locate` and `clocks`, and the saved offsets that `calibrate` keeps.
"""
