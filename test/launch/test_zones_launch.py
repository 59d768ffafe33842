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
    sites = ",".join(map(str, write_sites(Path(FOLDER.name))))
    file = Path(FOLDER.name, "parameters.yaml")
    # A sender that is held up on a busy machine must not split a blink.
    file.write_text("/**: {ros__parameters: {window_s: 0.5}}")
    return describe("zones.launch.py", sites=sites, params_file=str(file))


class TestRunning(unittest.TestCase):
    def test_a_tag_is_handed_over(self):
        with Probe() as probe:
            check_a_tag_is_handed_over(probe)
