import numpy as np

from jlas_ros.core.results import Fix
from jlas_ros.core.tracking.first_fix import FirstFix


def followed(xs_m, std_m):
    """After a track along x that expects steps of 0.1 m, and how often it has jumped."""
    fixes = [Fix(0, "t", 0, np.array([x, 0, 0]), np.diag([std_m**2, 0, 0]), 6, ()) for x in xs_m]
    first = FirstFix(fixes[0])
    steps = zip(fixes, np.abs(np.diff(xs_m, prepend=xs_m[0]) - 0.1), strict=True)
    jumps = sum(first.has_jumped(fix.position, correction_m, fix) for fix, correction_m in steps)
    return first.is_confirmed, jumps


def test_a_sure_fix_confirms_a_track_at_once_and_time_alone_never_does():
    assert followed([0.0], 0.1) == (True, 0)
    assert followed(np.zeros(1000), 0.5) == (False, 0)


def test_travel_confirms_it_once_that_is_more_than_the_fixes_could_feign():
    way_m = np.arange(0, 3, 0.1)
    assert followed(way_m, 0.5) == (True, 0)
    assert followed(way_m, 2.0) == (False, 0)


def test_a_jump_is_no_travel():
    assert followed([0.0, 0.1, 7.0, 7.1], 0.5) == (False, 1)


def test_a_later_jump_to_a_wide_fix_must_be_confirmed_again():
    way_m = np.arange(0, 3, 0.1)
    assert followed([*way_m, 4.5], 0.5) == (False, 1)
    assert followed([*way_m, *(way_m + 4.5)], 0.5) == (True, 1)
