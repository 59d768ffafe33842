import unittest
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from launch_support import describe

# isort: split
from system_checks import Probe
from zone_checks import check_a_tag_is_handed_over, write_sites

FOLDER = TemporaryDirectory()


@pytest.mark.launch_test
def generate_test_description():
    return describe("zones.launch.py", sites=",".join(map(str, write_sites(Path(FOLDER.name)))))


class TestRunning(unittest.TestCase):
    def test_a_tag_is_handed_over(self):
        with Probe() as probe:
            check_a_tag_is_handed_over(probe)
