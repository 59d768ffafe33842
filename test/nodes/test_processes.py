"""The nodes and the commands that need them, started as a user would."""

import os
import re
import signal
import subprocess
import time

import numpy as np
import pytest
import yaml

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.parameter import Parameter
from system_checks import (
    CHECKS,
    PATIENCE_S,
    Probe,
    check_diagnostics_name_the_detour,
    check_ranges_locate_tags_and_a_robot,
    check_transforms_place_the_robot,
)

from jlas_ros.core.engine import Engine
from jlas_ros.core.settings import Settings
from jlas_ros.io.calibration_file import load_calibration
from jlas_ros.io.log_file import LOG_HEADER, format_reports, read_log
from jlas_ros.io.site_file import load_site
from jlas_ros.msg import ClockOffsets, Fixes, Ranges, ToaBatch
from jlas_ros.nodes.messages import fixes_of
from jlas_ros.nodes.player_node import Player
from jlas_ros.resources import config_dir
from jlas_ros.sim.scenario import load_scenario
from jlas_ros.sim.simulation import record


def finish(process):
    stdout, stderr = process.communicate(timeout=PATIENCE_S)
    assert "Traceback" not in stderr
    return process.returncode, stdout, stderr


@pytest.mark.parametrize(
    ("scenario", "method", "batch", "stop"),
    [("realistic", "kalman", True, signal.SIGINT), ("paper", "brmp", False, signal.SIGTERM)],
)
def test_simulator_and_localizer(start_node, namespace, scenario, method, batch, stop, tmp_path):
    site, kept = config_dir() / f"{scenario}_site.yaml", tmp_path / "calibration.json"
    keeping = {"calibration": kept} if method == "kalman" else {}
    nodes = [
        start_node("localizer", site=site, method=method, **keeping),
        start_node("simulator", scenario=scenario, batch=batch),
    ]
    with Probe(scenario, namespace) as probe:
        for check in CHECKS:
            check(probe)
        if scenario == "realistic":
            check_transforms_place_the_robot(probe, "tf")
            check_diagnostics_name_the_detour(probe)
    for node in nodes:
        node.send_signal(stop)
    assert [finish(node)[0] for node in nodes] == [0, 0]
    if scenario == "realistic":
        assert load_calibration(kept).is_of(load_site(site))


def test_simulator_and_localizer_with_ranges(start_node, namespace):
    start_node("localizer", site=config_dir() / "ranging_site.yaml")
    start_node("simulator", scenario="ranging", batch=False)
    with Probe("ranging", namespace) as probe:
        check_ranges_locate_tags_and_a_robot(probe, "tf")


def test_each_of_two_robots_is_placed_in_frames_of_its_own(start_node, probe, tmp_path):
    site = yaml.safe_load((config_dir() / "realistic_site.yaml").read_text())
    site["bodies"], robots = {}, {}
    routes = ("a", [[4, 6], [32, 6]], 0), ("b", [[32, 18], [4, 17]], 180)
    for name, waypoints, heading_deg in routes:
        tags = {f"{name}_front": [0.5, 0, 1.2], f"{name}_back": [-0.5, 0, 1.2]}
        site["bodies"][name] = {"tags": tags, "odometry_topic": f"{name}/odom", "publish_tf": True}
        robots[name] = {"motion": "waypoints", "waypoints": waypoints, "odometry": {}}
        robots[name]["heading_deg"] = heading_deg
    scenario = {"site": "site.yaml", "robots": robots, "beacons": ["a10"]}
    for name, content in (("site", site), ("scenario", scenario)):
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(content))
    start_node("localizer", site=tmp_path / "site.yaml")
    start_node("simulator", scenario=tmp_path / "scenario.yaml")
    for name in robots:
        check_transforms_place_the_robot(probe, "tf", name, prefix=f"{name}/")


def test_a_played_log_gives_the_engines_own_fixes_through_a_stall(
    python, start_node, probe, namespace, paper_site, tmp_path
):
    log = tmp_path / "toa.csv"
    # It is short enough for DDS to hold all of it for a process that is stopped.
    log.write_text(LOG_HEADER + format_reports(record(load_scenario("paper"), 0, 1.2)[0]))
    expected = Engine(probe.site, Settings(method="brmp")).add_many(read_log(log))

    messages = probe.listen(Fixes, "fixes")
    clocks = probe.listen(ClockOffsets, "clock_offsets")
    # With its clock at rest, the localizer takes no stall of the player's for a silence.
    localizer = start_node("localizer", site=paper_site, method="brmp", use_sim_time=True)
    # A fix is lost to the probe if it is published before DDS has connected the two.
    probe.wait_for("the localizer", lambda: len(clocks) > 2)
    player = python("-m", "jlas_ros.cli", "play", log, "--namespace", namespace)
    probe.wait_for("a fix", lambda: messages)
    localizer.send_signal(signal.SIGSTOP)
    has_played = any("played" in line for line in player.stderr)
    localizer.send_signal(signal.SIGCONT)

    assert has_played and len(expected) > 30
    probe.wait_for("every fix", lambda: sum(len(m.seqs) for m in messages) >= len(expected))
    fixes = [fix for message in messages for fix in fixes_of(message)][: len(expected)]
    assert [(f.agent_id, f.seq, f.links) for f in fixes] == [
        (f.agent_id, f.seq, f.links) for f in expected
    ]
    assert np.allclose([f.position for f in fixes], [f.position for f in expected], atol=1e-6)
    assert np.ptp([f.time_s - e.time_s for f, e in zip(fixes, expected, strict=True)]) < 1e-5
    assert finish(player)[0] == 0


def test_a_stopped_localizer_says_so(start_node, probe, paper_site):
    diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
    localizer = start_node("localizer", site=paper_site)
    probe.wait_for("the localizer", lambda: any(map(probe.statuses, diagnostics)))
    localizer.send_signal(signal.SIGSTOP)
    time.sleep(1.5)
    localizer.send_signal(signal.SIGCONT)

    def warned():
        return any(
            "did not run" in s["engine"].message for s in map(probe.statuses, diagnostics) if s
        )

    probe.wait_for("the warning", warned)


def test_the_player_waits_for_a_subscriber(start_node, probe, tmp_path):
    reports = record(load_scenario("paper"), 0, 0.3)[0]
    (tmp_path / "toa.csv").write_text(LOG_HEADER + format_reports(reports))
    player = start_node("player", log=tmp_path / "toa.csv")
    assert any("waiting for a subscriber" in line for line in player.stderr)
    with pytest.raises(subprocess.TimeoutExpired):
        player.wait(timeout=2.5)  # it would have played the log by now
    batches = probe.listen(ToaBatch, "toa_batch")
    probe.wait_for("every report", lambda: sum(len(b.seqs) for b in batches) == len(reports))
    assert finish(player)[0] == 0


def test_the_player_publishes_ranges_as_they_were_logged(probe, tmp_path):
    (tmp_path / "log.csv").write_text("time_s,anchor,tag,range_mm\n0.1,a0,t,2500\n0.2,a1,t,0\n")
    messages = probe.listen(Ranges, "ranges")
    log = Parameter("log", value=str(tmp_path / "log.csv"))
    namespace, context = probe.node.get_namespace(), probe.node.context
    node = Node("player", context=context, namespace=namespace, parameter_overrides=[log])
    Player(node, on_end=lambda: None)
    probe.executor.add_node(node)
    probe.wait_for("both ranges", lambda: sum(len(m.ranges_m) for m in messages) == 2)
    node.destroy_node()
    played = [pair for m in messages for pair in zip(m.anchor_ids, m.ranges_m, strict=True)]
    assert played == [("a0", 2.5), ("a1", 0)]


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("localizer", {"site": "missing.yaml"}, "missing.yaml"),
        ("simulator", {"seed": -1}, "seed: -1 is not between"),
        ("player", {"log": "missing.csv"}, "missing.csv"),
    ],
)
def test_bad_set_up_ends_with_one_line(start_node, name, parameters, words):
    status, _, stderr = finish(start_node(name, **parameters))
    assert status == 1
    (line,) = stderr.splitlines()
    assert line.startswith(f"{name}: ") and words in line


def test_a_misspelt_parameter_gets_a_warning(start_node, paper_site):
    node = start_node("localizer", site=paper_site, windows_s=0.1, use_sim_time=True, stale_s=2)
    warning = next(line for line in node.stderr if "WARN" in line)
    assert "windows_s: is no parameter" in warning and "did you mean window_s?" in warning


def test_demo_prints_every_tag_with_a_small_error(python):
    options = ["--seconds", 4, "--scenario", "paper", "--method", "brmp"]
    status, stdout, _ = finish(python("-m", "jlas_ros.cli", "demo", *options))
    assert status == 0
    rows = [line.split() for line in stdout.splitlines() if re.match(r"\s+t\d", line)]
    assert len(rows) == 4
    assert all(float(row[5]) < 0.5 for row in rows)
    assert stdout.count("synchronized") == 25


def test_demo_shows_the_robot_with_its_heading(python, probe):
    tracks = probe.listen(Odometry, "/bodies/robot/odometry")
    demo = python("-m", "jlas_ros.cli", "demo", "--domain-id", os.environ["ROS_DOMAIN_ID"])
    probe.wait_for("a heading", lambda: sum(t.pose.covariance[35] < 0.02 for t in tracks) > 150)
    demo.send_signal(signal.SIGINT)
    status, stdout, _ = finish(demo)
    (row,) = [line.split() for line in stdout.splitlines() if re.match(r"\s+robot", line)]
    assert status == 0 and float(row[-2]) < 0.5 and float(row[-1]) < 15


def test_demo_passes_on_why_a_node_failed(python):
    status, _, stderr = finish(python("-m", "jlas_ros.cli", "demo", "--method", "brmp"))
    assert status == 1
    (line,) = stderr.splitlines()
    assert "the localizer ended" in line and "free_running" in line
