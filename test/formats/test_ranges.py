"""The first file of ranges between anchors. It must open for ever: never edit `v3`."""

from pathlib import Path

import pytest

from jlas_ros.core.site import Site
from jlas_ros.io.sites.ranges_file import load_ranges


def test_the_ranges():
    path = Path(__file__).parent / "v3" / "ranges.csv"
    anchors = {"a0": (0, 0, 2), "a1": (6, 0, 2), "0010": (0, 7, 2)}
    sketch = Site(anchors, {"ref": (3, 1, 1)}, agent_height=1)
    assert load_ranges(path, sketch, 1.0, pytest.fail) == [
        ("a0", "a1", 6.462, 0.005),
        ("a1", "a0", 6.51, None),
        ("0010", "ref", 7.25, 0.1),
    ]
