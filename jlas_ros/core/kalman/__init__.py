"""The default method: a robust fix for each blink, one Kalman filter for the clocks, and one batch
fit for the errors that last.

    instant ─ locate ─ synchronize ─ fixes, clocks
                │           ▲
            keyframes ─ calibrate

`method` runs these steps, on a `cluster` for each set of anchors that are synchronized together.
Clock offsets are kept in metres of range, so that all of the arithmetic has one unit.
"""
