"""The first file of ranges between anchors. It must open for ever: never edit `v3`."""

from pathlib import Path

import pytest

from jlas_ros.io.sites.ranges_file import load_ranges


def test_the_ranges():
    path = Path(__file__).parent / "v3" / "ranges.csv"
    assert load_ranges(path, ["a0", "a1", "0010", "ref"], pytest.fail) == [
        ("a0", "a1", 6.462, 0.005),
        ("a1", "a0", 6.51, None),
        ("0010", "ref", 7.25, 0.1),
    ]
