"""The errors that last: keyframes and fixed paths in, corrections and their covariance out.

A fixed transmitter gives the clocks' changes, but their level only up to its paths' detours. Tags
that move give the level, and the biases of their own links. It uses `locate` and `clocks`.
"""
