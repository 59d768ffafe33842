"""The batch least-squares problem and its search.

Acquisition, calibration, diagnosis and survey all use it, each with other unknowns free:

    rows, prior ─ problem ─ fit ─ search ─ equations, variances
"""
