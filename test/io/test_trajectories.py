import gzip
import math

import numpy as np
import pytest

from jlas_ros.errors import JlasError
from jlas_ros.io.trajectories.loading import load_trajectory

START_S = 1700000000
POSES = [(START_S + n / 4, 1.5 * n, -2.25, 0.5, 0.4 * n - 1) for n in range(8)]


def rows(form, poses=POSES):
    lines = []
    for t, x, y, z, yaw in poses:
        qz, qw, (sec, nanosec) = math.sin(yaw / 2), math.cos(yaw / 2), divmod(round(t * 4), 4)
        nanosec *= 250_000_000
        values = {"t": t, "x": x, "y": y, "z": z, "yaw": yaw, "qz": qz, "qw": qw, "sec": sec}
        more = {"nanosec": nanosec, "ns": sec * 10**9 + nanosec, "deg": math.degrees(yaw)}
        lines.append(form.format(**values, **more, x_mm=x * 1000, y_mm=y * 1000) + "\n")
    return "".join(lines)


TUM = rows("{t} {x} {y} {z} 0 0 {qz} {qw}")
ECHO = "{sec},{nanosec},map,{x},{y},{z},0.0,0.0,{qz},{qw}"


@pytest.fixture
def load(tmp_path):
    def run(content, **options):
        path, warnings = tmp_path / "drive.txt", []
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_trajectory(path, warnings.append, **options), warnings

    return run


def assert_is_the_drive(trajectory, z=0.5):
    expected = np.array(POSES)
    assert trajectory.times_s - START_S == pytest.approx(expected[:, 0] - START_S, abs=1e-5)
    assert np.allclose(trajectory.positions, expected[:, 1:4] * [1, 1, 2 * z])
    assert np.allclose(trajectory.yaws, expected[:, 4])


@pytest.mark.parametrize(
    "content",
    [
        TUM,
        TUM.replace(" ", "\t"),
        TUM.replace(" ", ", "),
        TUM.replace(" ", "  ").replace("\n", " \r\n").encode("utf-16"),
        gzip.compress(TUM.encode()),
        "# a drive\n# timestamp tx ty tz qx qy qz qw\n" + TUM,
        "# from the lidar\n\n" + TUM,
        "#timestamp,tx,ty,tz,qx,qy,qz,qw\n" + TUM,
        "qw,qx,qy,qz,Time (s),X,Y,Z\n" + rows("{qw},0,0,{qz},{t},{x},{y},{z}", POSES[::-1]),
        "Drive\ntime;x;y;z;yaw_deg\n" + rows("{t};{x};{y};{z};{deg}").replace(".", ","),
        "%time,field.header.stamp,field.pose.position.x,field.pose.position.y,"
        "field.pose.position.z,field.pose.orientation.z,field.pose.orientation.w\n"
        + rows("7,{ns},{x},{y},{z},{qz},{qw}"),
        "sec,nanosec,x,y,z,theta\n" + rows("{sec},{nanosec},{x},{y},{z},{yaw}") * 2,
        rows(ECHO),
        rows(ECHO + ",0.0" * 36),
        rows(ECHO.replace("map", "map,base_link") + ",0.0" * 78),
    ],
    ids=lambda _: "",
)
def test_the_forms_of_a_table(load, content):
    trajectory, warnings = load(content)
    assert_is_the_drive(trajectory)
    assert not warnings


def test_units_and_no_z(load):
    assert_is_the_drive(load("time_ns,x_mm,y_mm,yaw\n" + rows("{ns},{x_mm},{y_mm},{yaw}"))[0], z=0)


@pytest.mark.parametrize(
    "content",
    [
        "time,x,y\n" + rows("{t},{x},{y}"),
        "time,x,y,yaw\n" + rows("{t},{x},{y},"),
        rows("{t} {x} {y} {z} 0 0 0 1"),
    ],
    ids=["no column", "empty", "the identity"],
)
def test_a_trajectory_may_have_no_yaw(load, content):
    trajectory, warnings = load(content)
    assert trajectory.yaws is None and len(trajectory.times_s) == 8 and not warnings


def test_a_damaged_row_costs_only_itself(load):
    trajectory, warnings = load(f"{START_S} 1 nan 0 0 0 0 1\n{TUM}{START_S + 9} 1 2 0 0 0 0.6 0.")
    assert_is_the_drive(trajectory)
    assert ":1: y: 'nan' is not a finite" in warnings[0] and ":10: the last line" in warnings[1]


def test_a_stray_name_is_told(load):
    content = "t,body,x,y,z,yaw\n1,Robot.,0,0,0,0\n" + rows("{t},robot,{x},{y},{z},{yaw}") * 3
    trajectory, (warning,) = load(content)
    assert_is_the_drive(trajectory)
    assert "the rows with the name 'Robot.' are left out" in warning


def test_one_of_several_robots(load):
    content = "time_s,body,x,y,z,yaw\n" + rows("{t},cart,0,0,0,1\n{t},robot,{x},{y},{z},{yaw}")
    assert_is_the_drive(load(content, names=["robot", "truck"])[0])
    with pytest.raises(JlasError, match="has poses of robots cart, robot; name one with --body"):
        load(content, names=["robot", "cart"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "has no header line; it should start with time_s,x,y,yaw, or be in the TUM"),
        (rows("{t},{x},{y},{yaw}"), "has no header line"),
        ("#stamp,a,b,c,w,i,j,k\n" + TUM.replace(" ", ","), "lacks x"),
        ("time,x,y\n", "holds no pose"),
        ("time,x,yaw\n1,2,3\n", "lacks y"),
        ("time,x,y,qx,qy,qz\n1,2,3,0,0,0\n", "lacks qz or qw"),
        ("t,x,y,yaw\n" + "".join(f"{n},0,{n / 10},90\n" for n in range(30)), "in degrees"),
    ],
    ids=lambda _: "",
)
def test_what_cannot_be_read_is_refused(load, content, words):
    with pytest.raises(JlasError, match=words):
        load(content)


class TestBags:
    @pytest.fixture
    def load(self, tmp_path):
        """Each topic has its kind and its frame. All but `robot` hold a pose at the origin."""
        pytest.importorskip("rosbags")
        from odometry_bags import header, new, odometry_message, write_topics

        def message(kind, frame, time_s, x, y, yaw):
            odometry = odometry_message(time_s, x, y, yaw)
            odometry.header = header(time_s, frame)
            if kind == "Odometry":
                return odometry
            pose = odometry.pose.pose if kind == "PoseStamped" else odometry.pose
            return new(f"geometry_msgs/{kind}", odometry.header, pose)

        def run(topics, robot="", **options):
            messages, warnings = [], []
            for t, x, y, _, yaw in POSES:
                for topic, (kind, frame) in topics.items():
                    pose = (x, y, yaw) if topic == robot else (0, 0, 0)
                    messages.append((topic, t + 0.1, message(kind, frame, t, *pose)))
            write_topics(tmp_path / "bag", messages)
            return load_trajectory(tmp_path / "bag", warnings.append, **options), warnings

        return run

    @pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped", "Odometry"])
    def test_the_robots_topic_is_found(self, load, kind):
        topics = {
            "/odom": ("Odometry", "odom"),
            "/goal_pose": ("PoseStamped", "map"),
            "/initialpose": ("PoseWithCovarianceStamped", "map"),
            "/hall/agents/tag_7/pose": ("PoseStamped", "map"),
            "/bodies/robot/odometry": ("Odometry", "map"),
            "/amcl_pose": (kind, "/floor_2"),
        }
        trajectory, warnings = load(topics, "/amcl_pose")
        assert_is_the_drive(trajectory, z=0)
        assert (trajectory.frame_id, trajectory.topic, warnings) == ("floor_2", "/amcl_pose", [])

    TWO = dict.fromkeys(["/a/pose", "/b/pose"], ("PoseStamped", "map"))

    def test_a_topic_may_be_named(self, load):
        assert_is_the_drive(load(self.TWO, "/b/pose", topic="b/pose")[0], z=0)

    @pytest.mark.parametrize(
        ("topics", "topic", "words"),
        [
            (TWO, "", "has poses on /a/pose and /b/pose; name the robot's with --topic"),
            (TWO, "/c", "has no poses on /c; its topics of poses are: /a/pose, /b/pose"),
            ({"/goal_pose": ("PoseStamped", "map")}, "", "record one, such as amcl_pose"),
        ],
    )
    def test_doubt_of_the_topic_is_refused(self, load, topics, topic, words):
        with pytest.raises(JlasError, match=words):
            load(topics, topic=topic)

    def test_wheel_odometry_gets_a_warning(self, load):
        (warning,) = load({"/odom": ("Odometry", "odom")}, "/odom")[1]
        assert "in the frame odom, which is no map" in warning


@pytest.mark.parametrize("header", ["Yaw (°)", "yaw [º]", "Theta°", "yaw (Â°)"])
def test_the_degree_sign_names_a_unit(load, header):
    content = f"t,x,y,z,{header}\n" + rows("{t},{x},{y},{z},{deg}")
    assert_is_the_drive(load(content)[0])


@pytest.mark.parametrize("names", [(), ("robot",)])
def test_a_body_is_one_in_any_case(load, names):
    parts = (("Robot", POSES[:5]), ("robot", POSES[5:]))
    lines = (rows("{t},{x},{y},{z},{yaw}," + name, poses) for name, poses in parts)
    trajectory, warnings = load("t,x,y,z,yaw,body\n" + "".join(lines), names=names)
    assert_is_the_drive(trajectory)
    assert trajectory.name == (names or ["Robot"])[0] and not warnings


def test_rows_of_a_body_that_the_site_lacks_are_not_lost_in_silence(load):
    lines = (rows("{t},{x},{y},{z},{yaw}," + name) for name in ("robot", "robto"))
    _, (warning,) = load("t,x,y,z,yaw,body\n" + "".join(lines), names=["robot"])
    assert "'robto' are left out" in warning


def test_a_file_is_refused_at_its_first_endless_line(load):
    """The damage after it would give another message if it were reached."""
    lines = gzip.compress((b"7" * 1_000_000 + b"\n") * 5)
    with pytest.raises(JlasError, match=":1: the line is over the limit"):
        load(lines[:-30])
