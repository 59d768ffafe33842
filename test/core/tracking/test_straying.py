"""A filter that is too wide to be linear may stray from the fixes, and must then cover them."""

import numpy as np
import pytest
from worlds import ROOM

from jlas_ros._kernel.model import RangeModel
from jlas_ros._kernel.tracking import Filter, Observation
from jlas_ros.core.links import Links
from jlas_ros.core.model import priors
from jlas_ros.core.model.geometry import Geometry
from jlas_ros.core.tracking.carrier import Carrier
from jlas_ros.core.tracking.output import Source, estimate_of, track_of

POSITION, GAP_M = np.array([3.0, 3.0, 1.2]), np.array([8.0, 0.0, 0.0])


@pytest.mark.parametrize(("std_m", "is_covered"), [(0.1, False), (1.0, True)])
def test_a_confirmed_track_covers_a_far_fix_only_while_it_is_wide(std_m, is_covered):
    geometry = Geometry(ROOM.site)
    carrier, links = (
        Carrier.of(geometry, "t", False),
        Links.none(1, RangeModel.geometric(geometry.points)),
    )
    seen = Observation(links.table(), 0, 0, POSITION, std_m**2 * np.eye(3))
    free = Filter(priors.TRACK_PRIORS, carrier.platform, 0.0, seen)
    source = Source(free, [], fix=(POSITION + GAP_M, np.eye(3)), is_confirmed=True)
    estimate = estimate_of(carrier, source, 0.0, None, None)
    assert (track_of(carrier, estimate, 0.0, None, 0.0).bound_m > GAP_M[0]) == is_covered
