"""The anchors' positions: a sketch, a log and measured distances in, positions and covariances out.

    reports ─ listener ─ windows ─ common_clocks ─┬─ problem ─ fitting ─ covariance ─ advice
                                      distances ──┘

The left half takes the clocks out without knowing any position. The right half is the batch
problem, with every point free to move.
"""
