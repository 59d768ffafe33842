import math

import numpy as np

from jlas_ros.core.results import Fix
from jlas_ros.nodes.frames import OutputFrame


def test_positions_and_covariances_turn_about_fixed_x_then_y_then_z():
    # The site's x, y and z come to lie along the parent's y, z and x.
    frame = OutputFrame("earth", xyz=(10, 20, 30), rpy=(math.pi / 2, 0, math.pi / 2))
    fix = Fix(0.0, "t", 0, np.array([1.0, 2.0, 3.0]), np.diag([1.0, 4.0, 9.0]), 8, ())
    (moved,) = frame.fixes([fix])
    assert np.allclose(moved.position, [13, 21, 32])
    assert np.allclose(moved.covariance, np.diag([9, 1, 4]))
    assert np.array_equal(fix.position, [1, 2, 3])
