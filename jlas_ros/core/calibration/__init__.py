"""The errors that last: keyframes and fixed paths in, corrections and their covariance out.

A fixed transmitter gives the clocks' changes, but their level only up to its paths' detours. Tags
that move give the level, and the biases of their own links. It uses `locate` and `clocks`.

An earlier run's calibration (`saved`) is held by `memory`. For each fit, `recall` finds the levels
that it implies, and `saved_prior` and `saved_doubt` weigh them. Then `outdated` finds what no
longer holds, and `learned` what to save next.
"""
