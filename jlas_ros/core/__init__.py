"""The estimator, free of ROS. `engine`, `site`, `settings` and `results` are public.

    reports ─ intake ─ instant ─ kalman or brmp ─ fixes, clocks ─ health, tracking

Imports point one way: `engine` uses the folders, and they use the files beside it.
"""

from jlas_ros.errors import require_kernel

require_kernel()
