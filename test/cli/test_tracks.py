import csv
import html
import math
import re

import numpy as np
import pytest

from jlas_ros.cli.main import main
from jlas_ros.io.log_file import LOG_HEADER, format_reports, read_log
from jlas_ros.io.trajectories.odometry_file import ODOMETRY_HEADER, OdometryReader, format_odometry
from jlas_ros.io.trajectories.truth_file import TruePaths

# Every anchor falls silent for a second, so that the log itself has a gap.
SCENARIO = """
site:
  anchors: {a: [0, 0, 3], b: [9, 0, 3], c: [9, 7, 3], d: [0, 7, 3], e: [4, 8, 3], f: [5, -1, 3]}
  references: {ref: [4, 4, 2.5]}
  agent_height: 1
  bodies:
    robot: {tags: {front: [0.5, 0, 1], back: [-0.5, 0, 1]}}
seconds: 5
in_step: true
tags:
  walker: {start: [7, 5], rate_hz: 5}
robots:
  robot: {motion: waypoints, waypoints: [[2, 1], [5, 6]], heading_deg: 60, rate_hz: 5, odometry: {}}
faults:
  outages: [{anchors: [a, b, c, d, e, f], from_s: 3.5, until_s: 4.5}]
"""


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Beside what the simulator writes, `tracked` holds a replay with the odometry."""
    folder = tmp_path_factory.mktemp("robot")
    (folder / "scenario.yaml").write_text(SCENARIO)
    assert main(["simulate", f"{folder}/scenario.yaml", "--out", str(folder)]) == 0
    words = ["replay", f"{folder}/toa.csv", "--site", f"{folder}/site.yaml", "--tum"]
    assert main([*words, "--odometry", f"{folder}/odometry.csv", "--out", f"{folder}/tracked"]) == 0
    return folder


@pytest.fixture
def samples(recording):
    return [row[:5] for row in OdometryReader(recording / "odometry.csv", ["robot"], pytest.fail)]


@pytest.fixture
def replay_these(replay, tmp_path):
    def run(samples, reports=None):
        (tmp_path / "odometry.csv").write_text(ODOMETRY_HEADER + format_odometry(samples))
        files = {}
        if reports:
            (tmp_path / "toa.csv").write_text(LOG_HEADER + format_reports(reports))
            files["log"] = tmp_path / "toa.csv"
        return replay("--odometry", tmp_path / "odometry.csv", **files)

    return run


def rows(folder, name=None):
    with (folder / "tracks.csv").open() as file:
        return [row for row in csv.DictReader(file) if name in (None, row["name"])]


def numbers(table, *columns):
    return np.array([[float(row[column] or "nan") for column in columns] for row in table])


def assert_same_track(folder, other):
    """Not to the digit, since the chunks decide whether a blink has the sample after it."""
    one, two = (numbers(rows(each, "robot"), "time_s", "x", "y") for each in (folder, other))
    assert one[:, 0] == pytest.approx(two[:, 0], abs=1e-5)
    assert np.median(abs(one - two)[:, 1:]) < 0.005


def test_tracks_follow_the_truth_in_order_with_a_row_for_each_sample(recording, samples):
    tracks, truth = rows(recording / "tracked"), TruePaths(recording / "body_truth.csv")
    assert {row["name"] for row in tracks} == {"robot", "walker"}
    assert (np.diff(numbers(tracks, "time_s").ravel()) >= 0).all()
    assert {(row["yaw"], row["cov_yaw"]) for row in rows(recording / "tracked", "walker")} == {
        ("", "")
    }
    robot = numbers(rows(recording / "tracked", "robot"), "time_s", "x", "y", "z", "yaw")
    robot = robot[robot[:, 0] >= 3]
    assert {sample[0] for sample in samples if sample[0] >= 3} < set(robot[:, 0])
    assert abs(robot[:, 1:] - [truth.body_at("robot", t) for t in robot[:, 0]]).max() < 0.3


def test_tracks_leave_the_other_files_as_they_are(replay, tmp_path):
    names, texts = ("poses.csv", "clocks.csv", "tag_front.tum", "tag_walker.tum"), []
    for options in ([], ["--tracks"]):
        replay("--tum", *options)
        texts.append([(tmp_path / "out" / name).read_text() for name in names])
        assert (tmp_path / "out/tracks.csv").exists() == bool(options)
    assert texts[0] == texts[1]


def test_neither_the_order_of_rows_nor_a_stray_stamp_matters(
    replay_these, recording, samples, tmp_path
):
    reports = list(read_log(recording / "toa.csv"))
    reports.insert(200, (1e6, "a", "ghost", 0, 0))
    assert replay_these([*samples[::-1], (1e6, "robot", 0, 0, 0)], reports)[0] == 0
    assert_same_track(tmp_path / "out", recording / "tracked")


def test_time_jumps_back_in_both_files(replay_these, recording, samples, tmp_path):
    fewer = samples[::2]
    said = replay_these(samples + fewer, list(read_log(recording / "toa.csv")) * 2)[1]
    times_s = numbers(rows(tmp_path / "out", "robot"), "time_s").ravel()
    (jump,) = np.flatnonzero(np.diff(times_s) < 0) + 1
    for run, own in ((times_s[:jump], samples), (times_s[jump:], fewer)):
        assert [t for t in run if 3.6 < t < 4.4] == [s[0] for s in own if 3.6 < s[0] < 4.4]
    assert "odometry.csv" not in said


def test_odometry_that_does_not_fit_the_log_is_named(replay_these, samples):
    status, said = replay_these([(time_s + 1000, *rest) for time_s, *rest in samples])
    assert status == 0 and "; no odometry" in said
    assert re.search(
        r"robot is from 1000.0 to 100[45].\d s, but the log is from 0.0 to 4.9 s", said
    )
    assert "robot jumps back where the log's does not, so 100" in replay_these(samples * 2)[1]


def test_the_odometrys_warnings_reach_the_summary_and_the_report(replay, recording, tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "odometry.csv").write_text(ODOMETRY_HEADER + "900,robot,0,0,0\n901,robot,0\n")
    said = replay("--odometry", tmp_path / "odometry.csv", "--report")[1]
    page = html.unescape((tmp_path / "out/report.html").read_text())
    damaged, apart = re.findall(r"^warn: (.*)", said, re.MULTILINE)
    assert "odometry.csv:3: has 3 cells" in damaged and "robot is from 900.0" in apart
    assert all(f"  warn: {w}\n" in said and f"<li>{w}</li>" in page for w in (damaged, apart))
    assert "Lost input: 1 damaged row" in page


def test_odometry_that_is_of_no_use_is_an_error(replay, replay_these, recording, tmp_path):
    status, said = replay_these([(1, "cart", 0, 0, 0)])
    assert status == 1 and "'cart' is not among" in said and "holds no odometry of robot" in said
    site = tmp_path / "site.yaml"
    site.write_text((recording / "site.yaml").read_text().split("bodies:")[0])
    status, said = replay("--odometry", recording / "odometry.csv", site=site)
    assert status == 1 and "the site has no bodies" in said
    assert not list(tmp_path.glob("out/*"))


def test_tum_files_have_the_heading_and_rising_times(recording):
    tum = np.loadtxt(recording / "tracked/body_robot.tum")
    time_s, x, yaw = numbers(rows(recording / "tracked", "robot"), "time_s", "x", "yaw")[-1]
    assert tum[-1, [0, 1, 6, 7]] == pytest.approx(
        [time_s, x, math.sin(yaw / 2), math.cos(yaw / 2)], abs=1e-4
    )
    assert (np.diff(tum[:, 0]) > 0).all()
    walker = np.loadtxt(recording / "tracked/track_tag_walker.tum")
    assert len(walker) == len(rows(recording / "tracked", "walker")) and (walker[:, 7] == 1).all()


def test_a_body_truth_without_tracks_says_what_it_needs(replay, recording, tmp_path):
    pytest.importorskip("matplotlib")
    replay("--truth", recording / "body_truth.csv")
    assert "(--tracks)" in (tmp_path / "out/report.html").read_text()


def test_simulating_into_its_own_folder_keeps_the_users_site_file(recording, tmp_path):
    text = "# Surveyed in May.\n" + (recording / "site.yaml").read_text()
    (tmp_path / "site.yaml").write_text(text)
    (tmp_path / "scenario.yaml").write_text("site: site.yaml\nseconds: 1\ntags: {walker: {}}\n")
    assert main(["simulate", f"{tmp_path}/scenario.yaml", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "site.yaml").read_text() == text and (tmp_path / "toa.csv").exists()


def test_the_summary_and_the_report(replay, recording, tmp_path):
    pytest.importorskip("matplotlib")
    truths = "--truth", recording / "truth.csv", "--truth", recording / "body_truth.csv"
    said = replay("--odometry", recording / "odometry.csv", *truths)[1]
    assert f"robot: {len(rows(tmp_path / 'out', 'robot'))} rows, " in said
    section = (tmp_path / "out/report.html").read_text().split("<h2>Tracks")[1].split("<h2>")[0]
    assert section.count("<img") == 2
    error_m, error_deg = re.search(
        r"robot</td>.*?<td>([\d.]+) m /.*?<td>([\d.]+)°", section
    ).groups()
    assert 0 < float(error_m) < 0.2 and 0 < float(error_deg) < 10
    assert re.search(r"walker</td>.*<td>0\.\d+ m / .* m</td><td></td>", section)


def test_one_bag_in_and_one_out(replay, recording, samples, tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    from odometry_bags import header, new, odometry_message, typestore, write_topics

    messages = [("/odom", t, odometry_message(t, *pose)) for t, _, *pose in samples]
    for time_s, *rest in read_log(recording / "toa.csv"):
        messages.append(("/toa", time_s, new("jlas_ros/Toa", header(time_s), *rest)))
    write_topics(tmp_path / "bag", sorted(messages, key=lambda message: message[1]))
    assert replay("--odometry", tmp_path / "bag", "--mcap", log=tmp_path / "bag")[0] == 0
    assert_same_track(tmp_path / "out", recording / "tracked")
    found = numbers(rows(tmp_path / "out", "robot"), "x", "yaw", "vx", "vy", "cov_yaw")

    topics = {}
    with rosbag2.Reader(tmp_path / "out/results.mcap") as bag:
        for connection, _, data in bag.messages():
            message = typestore().deserialize_cdr(data, connection.msgtype)
            topics.setdefault(connection.topic, []).append(message)
    assert len(topics["/bodies/robot/odometry"]) == len(found)
    last, (x, yaw, vx, vy, cov_yaw) = topics["/bodies/robot/odometry"][-1], found[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    pose, twist = last.pose.pose, last.twist.twist
    assert [pose.position.x, pose.orientation.z, twist.linear.x, last.pose.covariance[35]] == (
        pytest.approx([x, math.sin(yaw / 2), math.hypot(vx, vy), cov_yaw], rel=0.02)
    )
    assert topics["/agents/tag_walker/track"][-1].pose.covariance[35] == 1e6
    assert "headings" in {marker.ns for marker in topics["/markers"][-1].markers}
