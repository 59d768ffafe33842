"""The default method: a robust fix for each blink, a Kalman filter for the clocks, and a batch fit
for the systematic errors.

    instant ─ locate ─ clocks ─ fixes
                │         ▲
            keyframes ─ calibration

`method` runs these steps, on a `cluster` for each set of anchors that are synchronized together.
Acquisition, calibration and diagnosis are jobs for the background worker.
"""
