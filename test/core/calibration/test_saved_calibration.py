"""A saved calibration gives good poses at once, and a stale one gives no wrong pose."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from worlds import KIT, ROOM, restamped, run, runs

from jlas_ros.core.adjust import variances
from jlas_ros.core.calibration import memory
from jlas_ros.core.engine import Engine
from jlas_ros.core.settings import Settings
from jlas_ros.core.site import ClockSpec
from jlas_ros.sim.parts import BlockedLink, Clocks, Faults, Tag
from jlas_ros.sim.simulation import record

SHARED = replace(ROOM, site=replace(ROOM.site, clock=ClockSpec(free_running=False)), beacons=[])


def with_nlos(scenario, **lengths_m):
    links = [BlockedLink(agent="a0", anchor=a, delay_ns=m / 0.2998) for a, m in lengths_m.items()]
    return replace(scenario, faults=Faults(blocked_links=links), reference_rate_hz=5)


SITES = {
    "kit": with_nlos(KIT, a1=1.5, a2=2.0),
    "room": with_nlos(ROOM, a1=1.5, a2=2.0),
    "shared": SHARED,
}


def toured(scenario, seconds=3.0):
    """Tags at six positions, which tell as much as a walk does."""
    size = scenario.site.anchor_positions[:, 0].max()
    spots = size * np.array(
        [(0.1, 0.2), (0.9, 0.1), (0.8, 0.9), (0.2, 0.8), (0.5, 0.4), (0.6, 0.7)]
    )
    tags = {f"t{i}": Tag(motion="still", start=tuple(at), rate_hz=5) for i, at in enumerate(spots)}
    return replace(scenario, tags=tags, seconds=seconds)


def walked(scenario, seconds=30):
    return replace(scenario, tags={"t": replace(KIT.tags["t"], speed_m_s=2)}, seconds=seconds)


def parked(scenario, seconds=2.0):
    return replace(scenario, tags={"t": Tag(motion="still", start=(3, 2))}, seconds=seconds)


@cache
def saved(name):
    return run((walked if name == "kit" else toured)(SITES[name])).engine.calibration()


@pytest.fixture
def impatient(monkeypatch):
    """The second fit that shows a change settles it, which saves simulating five seconds."""
    monkeypatch.setattr(memory, "_PATIENCE_S", 0.0)


def excess_m(calibration):
    found = dict(zip(calibration.anchors, calibration.excess_m[0], strict=True))
    return {name: found[name] - found["a3"] for name in ("a1", "a2")}


def warnings(outcome):
    return list(outcome.said("calibration_outdated").values())


def test_a_parked_tag_gets_what_only_other_positions_could_tell():
    assert excess_m(saved("kit")) == pytest.approx({"a1": 1.5, "a2": 2.0}, abs=0.15)
    scenario = parked(SITES["kit"], 3.5)
    plain, helped = runs(scenario), runs(scenario, calibration=saved("kit"))
    assert plain.rmse_m() > 0.6 and plain[0].engine.calibration() is None
    assert helped.rmse_m() < 0.35 and not any(outcome.notices for outcome in helped)
    assert helped.claimed_m() > 0.5  # nothing could have shown a change
    assert helped[0].engine.calibration() is saved("kit")


def test_a_cupboard_cannot_mislead_four_anchors_and_a_parked_tag():
    outcomes = runs(parked(with_nlos(KIT, a1=2.7, a2=3.2), 2.5), calibration=saved("kit"))
    for outcome in outcomes:  # a pose is as wide as it is wrong, or withheld with a reason
        assert outcome.available() or "No pose" in outcome.engine.health().tags[0].text
    assert not any((outcome.chi2 > 25).any() for outcome in outcomes)


@pytest.mark.thorough
def test_four_anchors_whose_paths_have_changed_may_be_swapped_into_a_mirror_image(impatient):
    ids = {"a1": "a2", "a2": "a1"}
    outcome = run(
        walked(with_nlos(KIT, a1=4.0), 15),
        edit=lambda reports: [(r[0], ids.get(r[1], r[1]), *r[2:]) for r in reports],
        calibration=saved("kit"),
    )
    assert "check the anchors' ids and positions" in warnings(outcome)[0]
    assert outcome.rmse_m() > 2 and outcome.misleading() == 0


def test_a_new_excess_path_is_named_and_learned_again(impatient):
    scenario = toured(with_nlos(ROOM, a1=1.5, a2=3.5), 4.5)
    outcome = run(scenario, calibration=saved("room"))
    (text,) = warnings(outcome)
    assert "the path from a0 to anchor a2 has changed" in text
    assert outcome.rmse_m() < 0.15 and outcome.misleading() == 0
    learned = outcome.engine.calibration()
    assert excess_m(learned) == pytest.approx({"a1": 1.5, "a2": 3.5}, abs=0.15)


def test_anchors_that_are_added_removed_or_reordered_cost_only_themselves():
    anchors = {name: at for name, at in reversed(ROOM.site.anchors.items()) if name != "a8"}
    site = replace(ROOM.site, anchors={"new": (6, 6, 3), **anchors})
    kept = saved("room").for_site(site)
    assert kept.calibrated.tolist() == [False] + [True] * 7
    assert excess_m(kept) == excess_m(saved("room"))
    assert (kept.bearing_bias_m[-1] == saved("room").bearing_bias_m[0]).all()
    outcome = run(parked(replace(SITES["room"], site=site)), calibration=saved("room"))
    assert outcome.worst_m() < 0.2 and not outcome.notices


@pytest.mark.parametrize(
    ("edit", "words", "is_kept"),
    [
        (lambda anchors: anchors | {"a5": (6.5, 12, 3)}, "has anchor a5 at another position", True),
        (lambda anchors: {f"b{name}": at for name, at in anchors.items()}, "other ids", False),
        (
            lambda anchors: {n: (x + 1, y, z) for n, (x, y, z) in anchors.items()},
            "positions",
            False,
        ),
    ],
)
def test_another_site_file(edit, words, is_kept):
    engine = Engine(replace(ROOM.site, anchors=edit(ROOM.site.anchors)), calibration=saved("room"))
    (notice,) = engine.health().notices
    assert words in notice.text
    assert (engine.calibration() is not None) == is_kept


def test_the_same_run_again_makes_it_no_surer_and_a_silent_anchor_stays(monkeypatch):
    # The biases' sizes, which scale most variances, are rough after so short a run.
    monkeypatch.setattr(variances, "bias_sizes", lambda *given: given[-1])
    scenario, silent = toured(SITES["room"]), lambda reports: [r for r in reports if r[1] != "a2"]
    first = run(scenario).engine.calibration()
    again = run(scenario, edit=silent, calibration=first).engine.calibration()
    assert again is not first and excess_m(again) == pytest.approx(excess_m(first), abs=0.03)
    ratios = again.covariance_m2.diagonal() / first.covariance_m2.diagonal()
    assert ratios[: len(first.anchors)].max() < 1.001 and np.median(ratios) > 0.9


def test_constant_offsets_give_a_lone_parked_tag_its_pose_though_one_counter_has_restarted():
    edit = restamped("a3", lambda ticks: ticks + 2**39)
    outcome = run(parked(SHARED, 1.5), edit=edit, calibration=saved("shared"))
    assert "the offset of anchor a3 has changed" in warnings(outcome)[0]
    assert outcome.available(1) == 1 and outcome.worst_m() < 0.15


@pytest.mark.parametrize("offset_ns", [1e6, 8])
def test_counters_that_were_all_started_again(offset_ns, impatient):
    scenario = parked(replace(SHARED, clocks=Clocks(offset_ns=offset_ns)), 1.8)
    outcome = run(scenario, seed=1, calibration=saved("shared"))  # other counters than were saved
    assert "counters are started again" in warnings(outcome)[0]
    assert outcome.misleading() == 0


def test_a_jump_of_time_keeps_it_and_a_reset_does_not():
    engine = Engine(SHARED.site, calibration=saved("shared"))
    reports = record(parked(SHARED, 1.2))[0]
    engine.add_many([(time_s + 100, *rest) for time_s, *rest in reports[:24]])
    assert [fix for fix in engine.add_many(reports) if fix.time_s < 100]
    assert engine.health().counts["resets"] == 1
    engine.reset()
    assert engine.calibration() is None


def test_brmp_says_that_it_has_none():
    engine = Engine(SHARED.site, Settings(method="brmp"), saved("shared"))
    assert "brmp has no calibration" in engine.health().notices[0].text
    assert engine.calibration() is None
