"""The systematic errors: keyframes and fixed paths in, corrections and their covariance out.

A fixed transmitter gives the clocks' changes, but their biases only up to its excess paths. Tags
that move give those biases, and the biases of their own links.

An earlier run's calibration (`saved`) is held by `memory`. For each fit, `recall` finds the clock
biases that it implies, `saved_prior` weighs them, and `saved_covariance` says how far they help.
Then `outdated` finds what no longer holds, and `learned` what to save next.
"""
