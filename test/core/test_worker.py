"""Long jobs run in the background. A replay waits for them, and a node does not."""

import threading
import time
from dataclasses import replace

import numpy as np
from worlds import HALL, KIT, run

from jlas_ros.core import worker
from jlas_ros.core.calibration import calibrator
from jlas_ros.core.engine import Engine
from jlas_ros.core.worker import Job, Worker
from jlas_ros.sim.simulation import record


def test_a_result_is_applied_at_its_time_and_not_when_it_is_ready():
    results, runner = [], Worker()
    runner.start(Job(threading.get_ident, results.append, delay_s=0.5), now_s=10.0)
    assert not runner.poll(10.4) and not runner.is_idle
    assert runner.poll(10.5) and runner.is_idle
    assert len(results) == 1 and results != [threading.get_ident()]


def test_a_worker_that_never_waits_applies_a_late_result_when_it_comes():
    results, runner, finish = [], Worker(), threading.Event()
    runner.waits = False
    runner.start(Job(finish.wait, results.append, delay_s=0.0), now_s=0.0)
    assert not runner.poll(100.0)
    finish.set()
    while not runner.poll(100.0):
        time.sleep(0.001)
    assert results == [True]


def test_a_replay_is_the_same_however_long_the_jobs_take(monkeypatch):
    scenario, calibrate = replace(KIT, seconds=6), calibrator.calibrate
    quick = run(scenario).errors_m
    monkeypatch.setattr(calibrator, "calibrate", lambda task: time.sleep(0.02) or calibrate(task))
    assert np.array_equal(quick, run(scenario).errors_m, equal_nan=True)
    assert np.isfinite(quick[20:]).all()


def test_clocks_that_took_seconds_to_acquire_catch_up(monkeypatch):
    monkeypatch.setattr(worker, "_DELAY_PER_LINK_S", 3e-3)
    monkeypatch.setattr(worker, "_LONGEST_DELAY_S", 2.0)
    outcome = run(replace(HALL, seconds=6))
    first_s = outcome.times_s[np.isfinite(outcome.errors_m)][0]
    assert 3 < first_s < 5.5
    assert outcome.available(first_s + 0.1) == 1 and outcome.worst_m() < 0.25


def test_a_fit_without_a_solution_is_counted_and_told_and_costs_no_pose(monkeypatch):
    monkeypatch.setattr(calibrator, "calibrate", lambda task: np.linalg.inv(np.zeros((2, 2))))
    outcome = run(replace(HALL, seconds=3))
    assert "A fit had no solution" in outcome.said("fit_failed")[""]
    assert outcome.engine._method.worker.failures > 1 and outcome.available(2) == 1


def test_memory_is_bounded_while_host_time_stands_still_and_a_beacon_blinks():
    reports = record(replace(KIT, tags={}, seconds=300))[0]
    engine, held = Engine(KIT.site), []
    for first in range(0, len(reports), 100):
        engine.add_many((min(time_s, 3.0), *rest) for time_s, *rest in reports[first : first + 100])
        held.append(len(engine._method._unreviewed))
    assert engine.health().counts["blinks"] > 1000 and max(held) < 300
