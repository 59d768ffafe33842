"""The localizer outlives a bug in any of its callbacks."""

import math

import numpy as np
import pytest

pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger
from system_checks import seconds, values, xyz
from test_tracks_node import TWO_TAGS, Drive
from test_tracks_node import start as start  # a fixture

from jlas_ros.core.site import Body
from jlas_ros.msg import Fixes


def fail(monkeypatch, target, times):
    module, owner, name = f"jlas_ros.{target}".rsplit(".", 2)
    owner = getattr(pytest.importorskip(module), owner)
    method, calls = getattr(owner, name), iter(range(times))
    monkeypatch.setattr(owner, name, lambda *a: method(*a) if next(calls, -1) < 0 else 1 / 0)


def engine_status(probe, drive, condition):
    arrays = probe.listen(DiagnosticArray, "/diagnostics")

    def found():
        drive.go(1, wheels=["odom"])
        engines = [statuses["engine"] for statuses in map(probe.statuses, arrays) if statuses]
        return engines and condition(engines[-1]) and engines[-1]

    return probe.wait_for("the status", found)


@pytest.fixture
def drive(probe, start):
    start({"robot": Body(TWO_TAGS, odometry_topic="odom")})
    drive = Drive(probe)
    drive.fixes = probe.listen(Fixes, "fixes")
    drive.tracks = probe.listen(Odometry, "bodies/robot/odometry")
    probe.wait_for("a track", lambda: drive.go(1, wheels=["odom"]) or drive.tracks)
    yield drive
    probe.engine = None  # its errors were meant


def assert_goes_on(probe, drive):
    since_s = drive.time_s
    probe.wait_for(
        "new poses and tracks",
        lambda: (
            drive.go(1, wheels=["odom"])
            or min(seconds(drive.fixes[-1]), seconds(drive.tracks[-1])) > since_s + 1
        ),
    )
    track = drive.tracks[-1]
    error_m = abs(complex(*xyz(track.pose.pose.position)[:2]) - drive.position(seconds(track)))
    assert error_m < min(1, 4 * math.sqrt(track.pose.covariance[0] + track.pose.covariance[7]))


@pytest.mark.parametrize(
    "target",
    [
        "core.intake.report_intake.ReportIntake.advance",
        "core.intake.odometry_intake.OdometryIntake.add",
        "core.kalman.method.KalmanMethod.step",
        "nodes.poses.PosePublisher.publish",
    ],
)
def test_one_error_is_counted_and_logged_once(probe, drive, monkeypatch, capfd, target):
    fail(monkeypatch, target, 1)
    drive.go(3, wheels=["odom"])
    assert_goes_on(probe, drive)
    status = engine_status(probe, drive, lambda each: values(each)["internal_errors"] == "1")
    assert status.level != DiagnosticStatus.ERROR
    assert capfd.readouterr().err.count("An internal error") == 1


def test_an_error_that_keeps_coming_shows_even_if_it_is_in_the_health(probe, drive, monkeypatch):
    fail(monkeypatch, "core.health.monitor.Monitor.tags", 1000)
    status = engine_status(probe, drive, lambda each: each.level == DiagnosticStatus.ERROR)
    assert "Internal errors keep coming in the diagnostics" in status.message
    assert_goes_on(probe, drive)


def test_poses_go_on_while_the_odometry_keeps_failing(probe, drive, monkeypatch):
    fail(monkeypatch, "core.intake.odometry_intake.OdometryIntake.add", 10_000)
    assert_goes_on(probe, drive)
    assert probe.engine.faults.count > 5


def test_a_nan_in_a_track_is_never_published(probe, drive):
    probe.engine._tracker._bodies["robot"]._free.predict(math.nan, 0j, 0.0, 0.0, 0.0)
    assert_goes_on(probe, drive)
    assert probe.engine.faults.count == 1
    for track in drive.tracks:
        assert np.isfinite([*xyz(track.pose.pose.position), *track.pose.covariance]).all()


def test_an_error_in_a_reset_is_its_answer(probe, drive, monkeypatch):
    fail(monkeypatch, "core.engine.Engine.reset", 1)
    failed, repeated = (probe.call(Trigger, "localizer/reset", Trigger.Request()) for _ in range(2))
    assert not failed.success and "internal error" in failed.message and repeated.success
