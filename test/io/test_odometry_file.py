import gzip
import math
from contextlib import closing

import pytest

from jlas_ros.errors import JlasError
from jlas_ros.io.trajectories.odometry_file import ODOMETRY_HEADER, OdometryReader, format_odometry
from jlas_ros.io.trajectories.odometry_store import OdometryStore
from jlas_ros.io.trajectories.truth_file import TruePaths

SAMPLE = (1.5, "robot", 2.25, -3.0, math.pi / 2)


@pytest.fixture
def read(tmp_path):
    def run(content, bodies=("robot",)):
        path, said = tmp_path / "odometry.csv", []
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(OdometryReader(path, bodies, said.append)), "\n".join(said)

    return run


def circle(turns, unit):
    """Driving forwards round a circle, with a yaw that is never wrapped."""
    angles = (i / 20 for i in range(round(turns * math.tau * 20)))
    return format_odometry((a, "robot", math.sin(a), 1 - math.cos(a), unit(a)) for a in angles)


@pytest.mark.parametrize(
    "content",
    [
        ODOMETRY_HEADER + format_odometry([SAMPLE]),
        "Wheels\r\n\r\nTime (s);Body;X (m);Y (m);Yaw (deg)\r\n1,5;Robot;2,25;-3;90\r\n".encode(
            "utf-16"
        ),
        "theta\tspeed\ty\tx\tstamp\n# at rest\n1.570796\t0\t-3\t2.25\t1.5",
        "time_ms,x_mm,y_mm,yaw\n1500,2250,-3000,1.570796\n",
        "time,x,y,yaw\n1970-01-01T00:00:01.5Z,2.25,-3,1.570796\n",
        "time_s,body,x,y,yaw_rad\n" * 2 + "1.5,,2.25,-3,1.570796\n",
    ],
)
def test_spellings(read, content):
    assert read(content) == ([pytest.approx((*SAMPLE, 0, 0))], "")


@pytest.mark.parametrize(
    ("names", "cells", "tilt"),
    [
        ("yaw,roll,pitch", "0,0.1,-0.2", (0.1, -0.2)),
        ("yaw,Pitch (deg)", "0,9", (0, math.pi / 20)),
        ("yaw_deg,roll,pitch_rad", "0,9,0.1", (math.pi / 20, 0.1)),
        ("yaw,roll,pitch", "0,,n/a", (0, 0)),
        ("yaw,roll,pitch", "0,steep,0.1", (math.nan, 0.1)),
    ],
)
def test_a_tilt_may_be_given_and_never_costs_its_row(read, names, cells, tilt):
    ((*_, roll, pitch),), _ = read(f"time_s,x,y,{names}\n1,2,3,{cells}\n")
    assert (roll, pitch) == pytest.approx(tilt, nan_ok=True)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2,robot,nan,0,0\n", "x: 'nan' is not a finite number"),
        ("2,robot,0\n", "has 3 cells"),
        ("2,cart,0,0,0\n", "body: 'cart' is not among the site's, which are: robot"),
    ],
)
def test_a_damaged_row_costs_only_itself(read, row, words):
    good = format_odometry([SAMPLE])
    samples, said = read(ODOMETRY_HEADER + good + row + good)
    assert len(samples) == 2 and f"odometry.csv:3: {words}" in said


def test_a_file_that_was_cut_off(read):
    text = ODOMETRY_HEADER + circle(9, float)
    whole = read(text)[0]
    assert read(text[:-1]) == (whole, "")
    samples, said = read(text[:-4])
    assert samples == whole[:-1] and "the last line is cut off" in said
    samples, said = read(gzip.compress(text.encode())[:-500])
    assert len(samples) > 500 and samples == whole[: len(samples)] and "cannot be read past" in said


def test_several_bodies_need_the_column(read):
    with pytest.raises(JlasError, match=":1: the header lacks body, to tell robot from cart"):
        read("time_s,x,y,yaw\n1,0,0,0\n", ["robot", "cart"])


def test_degrees_are_told_from_radians_that_were_never_wrapped(read):
    assert read(ODOMETRY_HEADER + circle(20, float))[0][-1][4] > 125
    with pytest.raises(JlasError, match="seems to be in degrees; name its column yaw_deg"):
        read(ODOMETRY_HEADER + circle(0.3, math.degrees))
    assert read("time_s,body,x,y,yaw_rad\n" + circle(0.3, math.degrees))[0][-1][4] > 100


@pytest.mark.parametrize(
    ("times_s", "runs"),
    [
        ([9, 8, 7, 6, 5, 4, 3, 2, 1], [[1, 2, 3, 4, 5, 6, 7, 8, 9]]),
        ([1, 2, 4, 3, 3, 5, 6, 7], [[1, 2, 3, 4, 5, 6, 7]]),
        ([5, 6, 7, 99, 8, 9, 10, 1, 11, 12, 13], [[1, 5, 6, 7, 8, 9, 10, 11, 12, 13, 99]]),
        ([1, 2, 7, 8, 9, 1, 2, 3, 4, 8], [[1, 2, 7, 8, 9], [1, 2, 3, 4, 8]]),
    ],
)
def test_the_store_sorts_and_tells_a_jump_from_disorder(times_s, runs):
    samples = [(time_s, body, 0, 0, 0, 0, 0) for body in "ab" for time_s in times_s]
    with closing(OdometryStore(samples)) as store:
        assert store.last_runs == dict.fromkeys("ab", len(runs) - 1)
        assert [[s[0] for s in store.take("b", run, 0, 99)] for run in range(len(runs))] == runs
        assert (store.left("b")[0], store.left("a")[0]) == (0, len(times_s))


def test_a_bodys_true_heading_goes_the_short_way_round(tmp_path):
    (tmp_path / "bodies.csv").write_text(
        "time_s,body,x,y,z,yaw_deg\n0,r,0,0,0,170\n.2,r,1,0,0,-170"
    )
    (tmp_path / "tags.csv").write_text("time_s,agent_id,x,y,z\n.1,r,7,7,7")
    truth = TruePaths(tmp_path / "bodies.csv", tmp_path / "tags.csv")
    assert truth.body_at("r", 0.1) == pytest.approx([0.5, 0, 0, math.pi])
    assert truth.at("r", 0.1).tolist() == [7, 7, 7]


def test_signs_name_units_and_small_angles_are_degrees_too(read):
    (sample,), _ = read("time,X ('),Y (\u2033),Yaw (°),Pitch (°)\n1,10,10,3,2\n")
    assert sample == pytest.approx((1, "robot", 3.048, 0.254, math.radians(3), 0, math.radians(2)))


def test_truth_has_the_same_units_and_names(tmp_path):
    (path := tmp_path / "truth.csv").write_bytes(
        "time_s,body,x,y,z,Yaw (°)\n1,Robot,0,0,0,3\n1.2,robot,2,0,0,5\n".encode()
    )
    found = TruePaths(path, bodies=["robot"]).body_at("robot", 1.1)
    assert found == pytest.approx([1, 0, 0, math.radians(4)])
