"""anchors.launch.py with one config file: a line to the bridge reaches the localizer."""

import socket
import unittest
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from launch_support import describe

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from endpoints import free_port
from system_checks import Probe, values

from jlas_ros.resources import config_dir

FOLDER = TemporaryDirectory()
PORT = free_port(socket.SOCK_DGRAM)


@pytest.mark.launch_test
def generate_test_description():
    config = Path(FOLDER.name, "anchors.yaml")
    config.write_text(f"site: {config_dir()}/paper_site.yaml\nsources: [{{udp: {PORT}}}]\n")
    return describe("anchors.launch.py", config=str(config))


class TestRunning(unittest.TestCase):
    def test_the_localizer_counts_the_bridges_reports(self):
        with Probe() as probe, socket.socket(type=socket.SOCK_DGRAM) as anchor:
            arrays = probe.listen(DiagnosticArray, "/diagnostics")

            def counted():
                anchor.sendto(b"a0,t,1,2\n", ("127.0.0.1", PORT))
                engines = [found["engine"] for found in map(probe.statuses, arrays) if found]
                return engines and int(values(engines[-1])["reports"]) > 0

            assert probe.wait_for("a report to be counted", counted)
