"""What the launch files start. Only the test of precedence needs ROS, and none needs launch."""

import shutil

import pytest

from jlas_ros.errors import JlasError
from jlas_ros.io.site_file import load_site
from jlas_ros.nodes import launch_plan
from jlas_ros.nodes.overrides import write_overrides
from jlas_ros.resources import config_dir


@pytest.fixture
def plan(tmp_path):
    def make(file, **texts):
        arguments = getattr(launch_plan, f"{file.upper()}_ARGUMENTS")
        defaults = {argument.name: argument.default for argument in arguments}
        return getattr(launch_plan, f"plan_{file}")(defaults | texts, tmp_path)

    return make


@pytest.fixture
def config(tmp_path):
    return str(shutil.copy(config_dir() / "anchors.example.yaml", tmp_path / "anchors.yaml"))


def test_a_copy_of_the_example_config_finds_its_site_and_says_which(plan, config):
    planned = plan("anchors", config=config)
    assert load_site(planned.nodes[-1].parameters["site"]).anchors
    (warning,) = planned.warnings
    assert "only the example" in warning


def test_a_site_argument_that_beats_the_configs_is_not_silent(plan, config):
    planned = plan("anchors", config=config, site="other.yaml")
    assert planned.nodes[-1].parameters["site"] == "other.yaml"
    assert "site:=other.yaml is used" in planned.warnings[0]


def test_simulated_time_reaches_every_node_and_only_when_it_is_given(plan, config):
    for file, texts, count in (
        ("simulation", {"config": config, "rviz": "true"}, 4),
        ("zones", {"sites": "east.yaml,west.yaml"}, 2),
    ):
        for text, value in (("True", True), ("", None)):
            nodes = plan(file, use_sim_time=text, **texts).nodes
            assert [node.parameters.get("use_sim_time") for node in nodes] == [value] * count


@pytest.mark.parametrize(
    ("pushed", "left"), [("", "robot"), ("/robot", ""), ("/hall", "robot"), ("/my_robot", "robot")]
)
def test_a_namespace_that_a_parent_has_pushed_is_not_doubled(plan, pushed, left):
    assert plan("anchors", namespace="robot", ros_namespace=pushed).nodes[0].namespace == left


def test_zones_may_keep_their_frames_apart_and_outlive_each_other(plan):
    zones = plan("zones", sites="east.yaml, west.yaml", prefix_frames="true").nodes
    assert [zone.parameters["tag_frame_prefix"] for zone in zones] == ["east/", "west/"]
    assert not any(zone.vital for zone in zones)
    assert "tag_frame_prefix" not in plan("zones", sites="east.yaml").nodes[0].parameters


def test_each_zone_keeps_its_calibration_in_a_file_of_its_own(plan):
    zones = plan("zones", sites="east.yaml,west.yaml", calibrations="kept").nodes
    assert [zone.parameters["calibration"] for zone in zones] == [
        "kept/east.json",
        "kept/west.json",
    ]


def test_two_zones_must_not_place_one_robot(plan, tmp_path):
    sites = [
        shutil.copy(config_dir() / "realistic_site.yaml", tmp_path / f"{n}.yaml") for n in "ab"
    ]
    with pytest.raises(JlasError, match=r"a\.yaml and b\.yaml both set publish_tf"):
        plan("zones", sites=",".join(map(str, sites)))


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"publish_tf": "yes"}, "publish_tf:=yes: expected true or false"),
        ({"window_s": "soon"}, "window_s:=soon"),
        ({"params_file": "absent.yaml"}, "params_file:=absent.yaml: no such file"),
    ],
)
def test_a_bad_argument_is_named(plan, texts, words):
    with pytest.raises(JlasError, match=words):
        plan("anchors", **texts)


@pytest.mark.parametrize(
    "sections",
    [
        "/hall/localizer: P\n/**: P",
        "/**: P\n/hall/localizer: P",
        "/hall/localizer: P\n/**: P\n/**/localizer: P",
        "/**: P\nhall: {localizer: P}",
    ],
)
def test_an_argument_wins_over_a_file_whatever_its_sections(sections, tmp_path):
    pytest.importorskip("jlas_ros.msg", reason="needs ROS 2 and the built messages")
    from jlas_ros.nodes.spinning import ros_node

    user, ours = tmp_path / "user.yaml", tmp_path / "ours.yaml"
    user.write_text(sections.replace("P", "{ros__parameters: {window_s: 0.5, stale_s: 7.0}}"))
    given = {"window_s": 1e-05, "parent_frame": "no", "site": "é 1", "site_xyz": [1.0, 2.0, 0.0]}
    write_overrides(ours, given, [user])
    files = ["--ros-args", "--params-file", str(user), "--params-file", str(ours)]
    with ros_node("localizer", files, "/hall") as node:
        for name, value in (given | {"stale_s": 7.0}).items():
            blank = [0.0] if isinstance(value, list) else type(value)()
            found = node.declare_parameter(name, blank).value
            assert (list(found) if isinstance(value, list) else found) == value
