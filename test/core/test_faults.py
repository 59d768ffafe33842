"""A bug or a NaN in one part of the engine costs that part a restart, and nothing more."""

import math
from dataclasses import replace

import numpy as np
import pytest
from drives import ONE_TAG, with_robot
from worlds import RANGED, ROOM

from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.engine import Engine
from jlas_ros.core.kalman.method import KalmanMethod
from jlas_ros.core.results import Level
from jlas_ros.core.tracking.target import Target
from jlas_ros.reports import feed
from jlas_ros.sim.robot_parts import Odometry
from jlas_ros.sim.simulation import simulate


class Run:
    def __init__(self, world=ROOM):
        scenario = with_robot(ONE_TAG, 24, world, odometry=Odometry())
        self.engine = Engine(scenario.site, calibration=SavedCalibration.none(scenario.site))
        self.engine.keep_tracks()
        self._steps = simulate(scenario, 0)
        self.until(12)

    def until(self, end_s):
        """Gives the fixes and the tracks, all of which must be finite."""
        fixes, tracks = [], []
        for number, step in enumerate(self._steps):
            for sample in step.odometry:
                self.engine.add_odometry(*sample[:5])
            fixes += feed(self.engine, step.reports) if step.reports else []
            tracks += self.engine.take_tracks()
            if number % 100 == 0:
                self.engine.health()
            if step.time_s > end_s:
                break
        for each in fixes + tracks:
            assert np.isfinite(each.position).all() and np.isfinite(each.covariance).all()
        return fixes, tracks

    def levels(self):
        return [each.level for each in self.engine.health().notices if "internal" in each.kind]


def failing(monkeypatch, owner, name, times):
    method, calls = getattr(owner, name), iter(range(times))
    monkeypatch.setattr(owner, name, lambda *a: method(*a) if next(calls, -1) < 0 else 1 / 0)


SPOILERS = {
    "free filter": lambda body: body._free.predict(math.nan, 0j, 0.0, 0.0, 0.0),
    "wheeled filter": lambda body: body._wheels._run.filter.predict(13, math.nan, 0.0, 0.0, 0.0),
}


@pytest.mark.parametrize("world", [ROOM, RANGED])
@pytest.mark.parametrize("spoil", SPOILERS)
def test_a_nan_in_a_track_clears_and_costs_no_pose(world, spoil):
    run, clean = Run(world), Run(world)
    SPOILERS[spoil](run.engine._tracker._bodies["robot"])
    fixes, _ = run.until(13)
    assert len(fixes) == len(clean.until(13)[0]) and run.levels() == [Level.WARN]
    found, expected = (each.until(23)[1][-1] for each in (run, clean))
    assert found.position == pytest.approx(expected.position, abs=0.15)
    assert math.remainder(found.yaw - expected.yaw, math.tau) == pytest.approx(0, abs=0.1)
    assert run.engine.health().counts["internal_errors"] == 1


@pytest.mark.parametrize("array", ["offsets_m", "biases_m2"])
def test_a_nan_in_the_clocks_clears(array):
    run = Run()
    getattr(run.engine._method._state.paths, array)[:] = math.nan
    run.engine.clocks()
    assert run.until(20)[0][-1].time_s > 19.8 and run.engine.faults.count == 1


def test_a_nan_is_never_handed_out_to_be_saved(monkeypatch):
    engine = Run().engine
    good = engine.calibration()
    spoilt = replace(good, covariance_m2=good.covariance_m2 * math.nan)
    monkeypatch.setattr(engine._method, "calibration", lambda: spoilt)
    assert engine.calibration() is good and engine.faults.count == 1


def test_outside_the_node_a_bug_shows_its_traceback(monkeypatch):
    run = Run()
    failing(monkeypatch, Target, "observe", 1)
    with pytest.raises(ZeroDivisionError):
        run.until(13)


def test_the_estimator_starts_afresh_from_its_last_calibration(monkeypatch):
    run, logged = Run(), []
    run.engine.faults.survive(lambda: run.engine.now_s, logged.append)
    learned = run.engine.calibration()
    failing(monkeypatch, KalmanMethod, "step", 1)
    assert run.until(16)[0][-1].time_s > 15.8 and run.levels() == [Level.WARN]
    assert run.engine.calibration().positions >= learned.positions > 0
    assert len(logged) == 1 and "ZeroDivisionError" in logged[0] and "Traceback" in logged[0]


def test_errors_that_keep_coming_drop_the_calibration_and_say_so_once(monkeypatch):
    run = Run()
    run.engine.faults.survive(lambda: run.engine.now_s, str)
    assert run.engine.calibration().positions > 0 and not run.engine.has_dropped_calibration()
    failing(monkeypatch, KalmanMethod, "step", 3)
    run.until(12.5)
    assert run.engine.calibration() is None
    assert run.engine.has_dropped_calibration() and not run.engine.has_dropped_calibration()


def test_a_tracker_that_keeps_failing_is_an_error_and_the_poses_go_on(monkeypatch):
    run, logged = Run(), []
    run.engine.faults.survive(lambda: run.engine.now_s, logged.append)
    failing(monkeypatch, Target, "observe", 1000)
    assert len(run.until(14)[0]) >= 19 and run.levels() == [Level.ERROR] and len(logged) == 1
