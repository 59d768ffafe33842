"""Files as the first release wrote or read them. They must open for ever: never edit `v1`."""

import re
from pathlib import Path

import pytest
import yaml

from jlas_ros.bridge.config import load_bridge_config
from jlas_ros.cli.main import main
from jlas_ros.core.settings import SETTING_SPECS, Settings
from jlas_ros.io.log_file import read_log
from jlas_ros.io.site_file import load_site
from jlas_ros.sim.scenario import load_scenario
from jlas_ros.sim.simulation import record

V1 = Path(__file__).parent / "v1"


def test_the_site_and_its_survey():
    site = load_site(V1 / "site.yaml")
    assert (site.frame_id, tuple(site.anchors["a1"])) == ("hall", (8, 0, 2.6))
    assert (site.height_of("forklift"), tuple(site.known_place("ref"))) == (2.1, (3.5, 3.2, 2.5))


def test_the_scenario_still_gives_its_log():
    reports, logged = record(load_scenario(V1 / "scenario.yaml"))[0], list(read_log(V1 / "toa.csv"))
    assert [r[1:4] for r in reports] == [r[1:4] for r in logged]
    assert max(abs(new[4] - old[4]) for new, old in zip(reports, logged, strict=True)) <= 1


@pytest.mark.parametrize(("log", "needs"), [("toa.csv", "matplotlib"), ("bag.mcap", "rosbags")])
def test_the_log_the_bag_and_the_truth(log, needs, tmp_path, capsys):
    pytest.importorskip(needs)
    words = ["replay", V1 / log, "--site", V1 / "site.yaml", "--truth", V1 / "truth.csv"]
    assert main(list(map(str, [*words, "--out", tmp_path]))) == 0
    assert f"reports {len(list(read_log(V1 / 'toa.csv')))}," in capsys.readouterr().err
    page = (tmp_path / "report.html").read_text()
    assert float(re.search(r"median ([\d.]+) m", page)[1]) < 0.15


def test_the_bridge_config():
    sources = load_bridge_config(V1 / "bridge.yaml").sources
    assert [source.format for source in sources] == ["listener", "atlas", "plain", "plain"]


def test_the_parameters():
    given = yaml.safe_load((V1 / "parameters.yaml").read_text())["/**/localizer"]["ros__parameters"]
    the_nodes_own = {"site", "publish_tf", "parent_frame", "site_xyz", "site_rpy"}
    assert set(given) - the_nodes_own <= {spec.name for spec in SETTING_SPECS}
    assert Settings(**{k: v for k, v in given.items() if k not in the_nodes_own}).window_s == 0.08
