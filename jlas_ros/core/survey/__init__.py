"""The anchors' places: a sketch, a log and measured distances in, places and their doubt out.

    reports ─ listener ─ glimpses ─ levelling ─┬─ model ─ fitting ─ doubt ─ advice
                                   distances ──┘

The left half takes the clocks out without knowing any place. The right half is the calibration's
batch fit, in which every anchor may move. It uses the engine's intake, and `kalman`.
"""
