import re
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from worlds import ROOM, walkers

from jlas_ros.core.site import ClockSpec
from jlas_ros.core.survey.listener import Listener
from jlas_ros.core.survey.survey import survey
from jlas_ros.sim.parts import Antennas, BlockedLink, Channel, Faults, Outage, Reboot, Tag
from jlas_ros.sim.simulation import record

SITE = ROOM.site
ROUND = [(1, 1), (11, 1), (11, 11), (1, 11), (1, 4), (8, 7)]
WALK = replace(
    ROOM,
    tags={"t": Tag(motion="waypoints", waypoints=ROUND, speed_m_s=3, rate_hz=8)},
    seconds=16,
    reference_rate_hz=5,
    channel=Channel(noise_ns=0.15, loss=0.03),
    antennas=Antennas(range_bias_m=0.15, bearing_bias_m=0.04, transmit_delay_ns=-514),
    faults=Faults(blocked_links=[BlockedLink(anchor="a8", agent="a0", delay_ns=4)]),
)
CROWD = walkers((1, 1), (11, 1), (11, 11), (1, 11), (6, 6), area=(0, 0, 12, 12), speed_m_s=2)
SCENARIOS = {
    "a walk": WALK,
    "beacons alone": replace(WALK, tags={}, beacons=SITE.anchor_ids, seconds=4),
    "tags alone": replace(
        WALK,
        tags={name: replace(tag, rate_hz=4) for name, tag in CROWD.items()},
        beacons=[],
        faults=Faults(),
    ),
    "a reference, a reboot and an outage": replace(
        WALK,
        site=replace(SITE, references={"ref": (5.0, 7.0, 2.8)}),
        beacons=[],
        faults=Faults(
            outages=[Outage(anchors=["a5"], from_s=2, until_s=5)],
            reboots=[Reboot(anchors=["a2"], at_s=8)],
        ),
    ),
    "one oscillator": replace(
        WALK, site=replace(SITE, clock=ClockSpec(free_running=False)), beacons=[], faults=Faults()
    ),
    "a tag at rest": replace(WALK, tags={"t": Tag(motion="still", start=(5, 7))}, seconds=5),
    "a lone tag": replace(WALK, beacons=[], faults=Faults(), seconds=3),
}


@cache
def windows(name, seed=0):
    listener = Listener(sketch_of(SCENARIOS[name].site))
    listener.add_many(record(SCENARIOS[name], seed)[0])
    return listener.windows()


def sketch_of(site, exact=()):
    rng = np.random.default_rng(1)

    def rough(positions):
        misses = {name: [*rng.normal(0, 0.8, 2), 0] for name in positions}
        return {n: p if n in exact else tuple(np.add(p, misses[n])) for n, p in positions.items()}

    return replace(site, anchors=rough(site.anchors), references=rough(site.references))


def distances(pairs=None, noise_m=0.01, offset_m=0.0, repeats=1):
    rng, positions = np.random.default_rng(0), SITE.anchors
    return [
        (a, b, np.linalg.norm(np.subtract(positions[a], positions[b])) + error_m, None)
        for a, b in pairs or combinations(positions, 2)
        for error_m in rng.normal(offset_m, noise_m, repeats)
    ]


def errors_m(found, site=SITE):
    """Of the points that were placed, after the best turn and shift; and in their own std."""
    rows = np.array(found.states) == "placed"
    truth = np.array([site.known_place(name) for name in found.ids])
    ours, theirs = (each[rows, :2] @ [1, 1j] for each in (found.positions, truth))
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    misses_m = np.abs(ours * np.exp(1j * np.angle(np.vdot(ours, theirs))) - theirs)
    return rms(misses_m), rms(misses_m / found.stds_m[rows])


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("name", list(SCENARIOS)[:5])
def test_the_anchors_are_found_with_an_honest_covariance(name):
    site = SCENARIOS[name].site
    surveys = [survey(sketch_of(site), windows(name, seed)) for seed in range(3)]
    error_m, sigmas = np.median([errors_m(found, site) for found in surveys], axis=0)
    assert all(set(found.states) == {"placed"} and not found.warnings for found in surveys)
    assert error_m < 0.22 and 0.3 < sigmas < 1.8
    found = surveys[0]
    assert found.site.anchor_std_m == pytest.approx(rms(found.stds_m[:8]), abs=1e-3)
    assert np.array_equal(found.positions[:, 2], found.sketched[:, 2])
    # No further turn or shift brings it nearer to the sketch.
    ours, theirs = (each[:, :2] @ [1, 1j] for each in (found.positions, found.sketched))
    assert abs(ours.mean() - theirs.mean()) < 1e-6
    assert abs(np.angle(np.vdot(ours - ours.mean(), theirs))) < 1e-6


@pytest.mark.parametrize(
    ("name", "advice"), [("a tag at rest", "Walk a tag"), ("a lone tag", "Let an anchor blink")]
)
def test_too_little_data_leaves_the_sketch_and_says_what_to_do(name, advice):
    found = survey(sketch := sketch_of(SITE), windows(name))
    assert found.site == replace(sketch, anchor_std_m=1.414)
    assert set(found.states) == {"unplaced"}
    assert advice in found.warnings[0] and found.stds_m == pytest.approx(2**0.5)


def test_a_radios_antenna_delay_and_an_excess_path_are_taken_out_of_its_ranges():
    ranges = distances(noise_m=0.03, offset_m=0.5, repeats=4)
    ranges = [(a, b, r + 1.5 * ((a, b) == ("a0", "a8")), s) for a, b, r, s in ranges]
    error_m, sigmas = errors_m(survey(sketch_of(SITE), measurements=ranges))
    assert error_m < 0.06 and sigmas < 2


def test_the_distance_that_is_advised_helps_as_much_as_was_said():
    before = survey(sketch_of(SITE), windows("a walk"))
    words = before.notes[0].replace(",", "").split()
    after = survey(sketch_of(SITE), windows("a walk"), distances([(words[3], words[5])]))
    assert rms(after.stds_m) == pytest.approx(float(words[-2]), abs=0.02)
    assert rms(after.stds_m) < rms(before.stds_m)


def test_an_anchor_with_one_distance_keeps_its_position_and_is_named():
    pairs = [pair for pair in combinations(SITE.anchors, 2) if "a8" not in pair] + [("a7", "a8")]
    found = survey(sketch := sketch_of(SITE), measurements=distances(pairs))
    assert found.site.anchors["a8"] == sketch.anchors["a8"]
    assert found.states == ["placed"] * 7 + ["unplaced"] and errors_m(found)[0] < 0.05
    (warning,) = found.warnings
    assert warning.startswith("Anchor a8 keeps") and "a5" in warning and "a7" in warning


def test_a_mistyped_distance_is_named_and_does_no_harm():
    ranges = [(a, b, r - 1.0 * ((a, b) == ("a1", "a5")), s) for a, b, r, s in distances()]
    found = survey(sketch_of(SITE), measurements=ranges)
    (warning,) = found.warnings
    assert warning.startswith("The distance from a1 to a5 seems") and "too short" in warning
    assert errors_m(found)[0] < 0.05


def test_distances_that_nothing_checks_are_named():
    pairs = [pair for pair in combinations(SITE.anchors, 2) if "a8" not in pair]
    found = survey(sketch_of(SITE), measurements=distances([*pairs, ("a5", "a8"), ("a7", "a8")]))
    (warning,) = found.warnings
    assert warning.startswith("Nothing else checks the distances a5 to a8, a7 to a8,")


def test_swapped_ids_give_the_true_positions_or_none():
    site = replace(
        SITE, anchors=SITE.anchors | {"a1": SITE.anchors["a7"], "a7": SITE.anchors["a1"]}
    )
    found = survey(sketch_of(site), windows("beacons alone"))
    assert re.search("[Cc]heck (its|which) id", found.warnings[-1])
    assert "placed" not in found.states or errors_m(found)[1] < 2.5


def test_pins_stay_and_give_the_frame():
    found = survey(sketch_of(SITE, ["a0", "a8"]), measurements=distances(), pinned=["a0", "a8"])
    assert found.site.anchors["a0"] == SITE.anchors["a0"] and found.stds_m[0] == 0
    assert np.abs(found.positions - SITE.anchor_positions).max() < 0.06 and not found.warnings


def test_one_anchor_is_placed_among_pins_by_three_distances():
    pins, pairs = SITE.anchor_ids[:-1], [("a8", other) for other in ("a3", "a5", "a7")]
    found = survey(sketch_of(SITE, pins), measurements=distances(pairs), pinned=pins)
    assert found.states[-1] == "placed" and found.stds_m[-1] < 0.1 and not found.warnings
    assert found.positions[-1] == pytest.approx(SITE.anchors["a8"], abs=0.05)


def test_a_wrong_pin_is_named_and_widens_the_covariance():
    pins = ["a0", "a2", "a6", "a8"]
    sketch = sketch_of(replace(SITE, anchors=SITE.anchors | {"a8": (13.0, 12.0, 3.0)}), pins)
    found = survey(sketch, measurements=distances(), pinned=pins)
    misses_m = np.linalg.norm(found.positions - SITE.anchor_positions, axis=1)
    assert "most at a8" in found.warnings[0] and (misses_m < 2 * found.stds_m)[[1, 3, 4, 6]].all()


def test_a_wrong_height_of_the_tag_is_named_and_allowed_for():
    found = survey(replace(sketch_of(SITE), agent_height=-0.3), windows("a walk"))
    assert "fit a height of about 1." in found.warnings[0] and errors_m(found)[0] < 0.3


def test_a_wrong_height_of_an_anchor_is_named_and_allowed_for():
    site = replace(SITE, anchors=SITE.anchors | {"a3": (6.0, 0.0, 1.3)})
    found = survey(sketch_of(site), windows("a walk"))
    assert found.warnings[0].startswith("Anchor a3: the data fits a height of about")
    assert errors_m(found)[0] < 0.3
