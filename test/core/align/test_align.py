import math
from dataclasses import replace

import numpy as np
import pytest
from alignments import (
    ARM,
    OFFSET_S,
    ORIGIN,
    SITE,
    TAG_SITE,
    TIMES_S,
    YAW,
    pose_log,
    tag_points,
    tour,
    trajectory,
)
from scipy.spatial.transform import Rotation

from jlas_ros.core.align import method
from jlas_ros.core.align.trajectory import Drive
from jlas_ros.core.site import Body
from jlas_ros.errors import JlasError

LOG = pose_log(t=tag_points())


def align(log, site, driven, *more, **options):
    return method.align(log, site, Drive(driven, *more, **options))


def aligned(log=LOG, site=SITE, driven=None, warns=None, within=(0.025, 0.2), **options):
    """Asserts the right place and turn, and no warning but one with the words `warns`."""
    found = align(log, site, driven or trajectory(), **options)
    assert abs(complex(*found.xyz[:2]) - ORIGIN) < within[0]
    assert math.degrees(found.rpy[2]) == pytest.approx(math.degrees(YAW), abs=within[1])
    assert [warns in text for text in found.evidence.warnings()] == [True] * bool(warns)
    return found


def at_rest(times_s):
    return 5 + 5j + 0 * times_s, 0 * times_s


def spinning(times_s):
    return 5 + 5j + 0 * times_s, times_s


def small_tour(times_s):
    return tour(times_s)[0] / 12, tour(times_s)[1]


def circle(times_s):
    return 6 + 6j + 3 * np.exp(1j * times_s / 4), times_s / 4 + math.pi / 2


def straight_on(times_s):
    return 1 + 1j + times_s / 5, 0 * times_s


def to_and_fro(times_s):
    return 6 + 1j + 5 * np.sin(times_s / 6), 0 * times_s


def test_exact_poses_give_the_exact_alignment():
    found = aligned(pose_log(t=tag_points(noise_m=0)), within=(0.002, 0.01))
    assert found.evidence.fit.placement.offset_s == pytest.approx(OFFSET_S, abs=0.002)
    assert (found.xyz[2], *found.rpy[:2]) == (0, 0, 0) and found.evidence.distances_m.max() < 0.01


def test_a_lone_tags_lever_arm_is_estimated():
    found = aligned(site=TAG_SITE, driven=trajectory(offset_s=-2.7))
    assert abs(found.evidence.fit.placement.arms[0] - ARM) < 0.02
    assert found.evidence.fit.placement.offset_s == pytest.approx(-2.7, abs=0.03)


def test_a_bodys_wrong_lever_arm_is_named_and_not_used():
    site = replace(SITE, bodies={"robot": Body({"t": (-0.4, 0.1, 0.9)})})
    found = aligned(site=site, warns="Tag t is at [-0.4, 0.1] on body robot in the site file")
    assert abs(found.evidence.fit.placement.arms[0] - ARM) < 0.02


def test_with_no_yaw_the_course_stands_in():
    aligned(driven=replace(trajectory(), yaws=None))


def test_a_sparse_trajectory_that_is_silent_at_rest():
    def with_rests(times_s):
        return tour(np.interp(times_s, [0, 15, 35, 45, 60], [0, 0, 25, 25, 44]))

    times_s = np.arange(0, 60, 0.01)
    way_m = np.abs(np.diff(with_rests(times_s)[0], prepend=6 + 6j)).cumsum()
    times_s = times_s[np.unique(way_m // 0.5, return_index=True)[1]]
    aligned(pose_log(t=tag_points(with_rests)), driven=trajectory(with_rests, times_s))


def test_bad_poses_and_an_unsettled_start():
    rng, early = np.random.default_rng(1), TIMES_S < 12
    wild = (rng.random(len(TIMES_S)) < 0.15) * rng.uniform(0.5, 9, len(TIMES_S))
    log = pose_log(np.where(early, 0.8, 0.05), t=tag_points() + wild + early * 0.7j)
    aligned(log, within=(0.04, 0.25))


def test_a_start_that_is_wrong_and_sure_of_itself():
    log = pose_log(t=tag_points() + (TIMES_S < 18) * 0.5)
    aligned(log, warns="A part of the drive does not fit. From 0.2 to 17", within=(0.04, 0.25))


@pytest.mark.parametrize(
    ("from_s", "until_s", "jump"), [(0, 33, 0.4), (0, 10, 500j), (20, 28, 2), (43, 60, 0.5)]
)
def test_a_jump_in_the_trajectory(from_s, until_s, jump):
    driven = trajectory(moved=jump * ((from_s <= TIMES_S) & (until_s > TIMES_S)))
    found = aligned(driven=driven, warns="The trajectory jumps.", within=(0.04, 0.25))
    left_out = found.evidence.left_out
    assert (left_out.from_s, left_out.until_s) == pytest.approx((from_s, until_s), abs=1)
    assert left_out.distance_m == pytest.approx(abs(jump), abs=0.05)


def test_a_jump_that_a_filter_has_smoothed():
    driven = trajectory(moved=0.8 * np.clip((26 - TIMES_S) / 4, 0, 1))
    aligned(driven=driven, warns="A part of the drive does not fit. From 0.", within=(0.05, 0.3))


def test_a_robot_that_got_lost_towards_the_end():
    driven = trajectory(moved=(TIMES_S > 36) * (2 + 3j * np.sin(TIMES_S / 2)))
    aligned(driven=driven, warns="The trajectory jumps. From 3", within=(0.04, 0.25))


def test_the_user_may_choose_the_part_before_a_jump():
    aligned(driven=trajectory(moved=TIMES_S > 35), span_s=(0, 34), within=(0.04, 0.25))


def test_the_robot_is_found_among_other_tags():
    others = {"still": tag_points(at_rest), "walker": tag_points(circle)}
    log = pose_log(t=tag_points(), spare=tag_points(arm=-0.3, seed=1), **others)
    assert aligned(log).evidence.carrier.name == "robot"
    assert aligned(log, name="spare").evidence.fit.placement.arms[0] == pytest.approx(
        -0.3, abs=0.02
    )
    with pytest.raises(JlasError, match="no pose of cart, only of tags t, spare, still, walker"):
        align(log, SITE, trajectory(), "cart")


def test_two_robots_on_like_rounds_need_a_name():
    log = pose_log(t=tag_points(), twin=tag_points(seed=1) + 3)
    with pytest.raises(JlasError, match=r"body robot and tag twin both move .* --body"):
        align(log, SITE, trajectory())


def test_the_height_comes_from_the_floor_or_from_the_body():
    assert aligned(driven=trajectory(z=-0.4)).xyz[2] == pytest.approx(-0.4)
    flight_m = 1 + np.sin(TIMES_S / 5)
    log, driven = pose_log(heights_m=flight_m + 0.9, t=tag_points()), trajectory(z=flight_m + 2)
    found = aligned(log, replace(SITE, agent_height=None), driven)
    assert found.xyz[2] == pytest.approx(2, abs=0.02) and not found.rpy[:2].any()
    assert aligned(site=replace(TAG_SITE, agent_height=None)).xyz[2] == 0


def test_a_tilted_map_gives_roll_and_pitch():
    tilt, level = Rotation.from_euler("xy", [2, -3], degrees=True), trajectory()
    found = align(LOG, SITE, replace(level, positions=tilt.apply(level.positions)))
    corner = Rotation.from_euler("xyz", found.rpy).apply([12, 12, 4]) + found.xyz
    in_level = Rotation.from_euler("z", YAW).apply([12, 12, 4]) + np.array([-4.2, 2.6, 0])
    assert corner == pytest.approx(tilt.apply(in_level), abs=0.02)
    drifting = trajectory(z=TIMES_S / 200 + 1000 * (TIMES_S == 10))
    assert not aligned(driven=drifting).rpy[:2].any()  # neither a drift nor a stray pose is a tilt


def test_one_line_cannot_show_a_mirrored_site():
    log = pose_log(t=tag_points(to_and_fro))
    aligned(
        log, driven=trajectory(to_and_fro), warns="a mirrored site, or another drive, would not"
    )


def test_a_bent_site_gets_a_warning_or_is_refused():
    points = tag_points()
    bend = np.sin(points.imag) + 1j * np.cos(points.real)
    found = align(pose_log(0.2, t=points + 0.3 * bend), SITE, trajectory())
    assert [text[:22] for text in found.evidence.warnings()] == ["The alignment is rough"]
    with pytest.raises(JlasError, match=r"half of the poses are over 0\.\d+ m off.* survey the"):
        align(pose_log(0.6, t=points + 0.4 * bend), SITE, trajectory())


def test_a_slightly_stretched_site_gets_a_warning():
    found = align(LOG, SITE, trajectory(scale=1.025))
    assert [text[:33] for text in found.evidence.warnings()] == [
        "A metre in the site is 1.025 m in"
    ]


@pytest.mark.parametrize(
    ("way", "words"),
    [
        (at_rest, "is at rest, which cannot fix the rotation; drive a wide loop"),
        (spinning, "only turns on the spot"),
        (small_tour, "too short"),
        (circle, "fixes the rotation only to .* one steady curve"),
        (straight_on, "without turns and stops"),
    ],
)
def test_a_drive_that_cannot_fix_it_is_refused(way, words):
    with pytest.raises(JlasError, match=words):
        align(pose_log(t=tag_points(way)), TAG_SITE, trajectory(way))


@pytest.mark.parametrize(
    ("points", "driven", "words"),
    [
        (
            tag_points(),
            trajectory(offset_s=1e9),
            r"do not overlap.*--time-offset=(999999999|1000000000)\.",
        ),
        (tag_points(), trajectory(offset_s=-9), r"does not fit.*--time-offset=-(8\.[89]|9\.[012])"),
        (tag_points(), trajectory(circle), "does not fit the poses of tag t.* the same drive, in"),
        (tag_points(), trajectory(times_s=TIMES_S + 57), "overlap by only 2.5 s"),
        (tag_points(), trajectory(times_s=TIMES_S[::30]), "too sparse"),
        (tag_points(at_rest, noise_m=0), trajectory(), "hardly any motion of tag t"),
        (tag_points(at_rest), trajectory(), "hardly any motion of tag t"),
        (tag_points().conj(), trajectory(), "mirror image"),
        (
            tag_points(),
            trajectory(scale=1.08),
            r"a metre in the site is 1\.08 in the map; .* survey",
        ),
        (tag_points(), trajectory(scale=1000), "trajectory seems to be in millimetres"),
        (tag_points() / 0.3048, trajectory(), "site file seems to be in feet"),
        (tag_points(), trajectory(times_s=TIMES_S[:1]), "only 1 pose, as when .* at rest"),
        (
            tag_points(),
            replace(trajectory(), positions=trajectory().positions[:, [0, 2, 1]]),
            "not up",
        ),
    ],
)
def test_inputs_that_do_not_belong_together_are_refused(points, driven, words):
    with pytest.raises(JlasError, match=words):
        align(pose_log(t=points), SITE, driven)


def test_the_offered_time_offset_works():
    aligned(driven=trajectory(offset_s=1.7e9), offset_s=1.7e9 + 2)


@pytest.mark.thorough
def test_the_uncertainty_covers_errors_that_last():
    sigmas = []
    for seed in range(12):
        rng, points = np.random.default_rng(seed), tag_points(seed=seed)
        waves = rng.normal(0, 1 / 5, (2, 8, 2)) @ [points.real, points.imag]
        x, y = 0.04 * np.cos(waves + rng.uniform(0, 7, (2, 8, 1))).sum(axis=1) / 2
        found = align(pose_log(0.06, t=points + x + 1j * y), SITE, trajectory())
        shift_m, turn_deg = abs(complex(*found.xyz[:2]) - ORIGIN), math.degrees(found.rpy[2] - YAW)
        sigmas.append(
            (shift_m / found.evidence.origin_std_m, turn_deg / found.evidence.yaw_std_deg)
        )
    assert np.sqrt(np.mean(np.square(sigmas), axis=0)) == pytest.approx([1, 1], abs=0.5)
