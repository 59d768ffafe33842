"""The reference pages must name all that the code has, and nothing of its kind besides."""

import argparse
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest
import yaml

from jlas_ros.bridge.config import SourceConfig
from jlas_ros.cli import align, check_site, convert, demo, play, replay, simulate, survey
from jlas_ros.core.intake import limits
from jlas_ros.core.settings import SETTING_SPECS
from jlas_ros.core.site import Body, ClockSpec, Site
from jlas_ros.io.log_file import LOG_HEADER, RANGE_LOG_HEADER
from jlas_ros.io.result_files import CLOCKS_HEADER, POSES_HEADER, TRACKS_HEADER
from jlas_ros.io.site_file import load_site
from jlas_ros.io.trajectories.odometry_file import ODOMETRY_HEADER
from jlas_ros.io.wire import FORMATS
from jlas_ros.nodes import launch_plan, options
from jlas_ros.sim import parts, robot_parts
from jlas_ros.sim.scenario import Scenario, load_scenario
from jlas_ros.track_messages import track_topic

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def table(name, heading):
    """The first table under a heading: the cells of each row, by the first name in it."""
    text = page(name).split(f"# {heading}\n")[1]
    rows = re.search(r"(^\|.*\n)+", text, re.MULTILINE)[0].splitlines()[2:]
    cells = [[cell.strip() for cell in row.split("|")[1:-1]] for row in rows]
    return {row[0].split("`")[1]: row[1:] for row in cells}


def keys(*kinds):
    return {field.name for kind in kinds for field in fields(kind)}


def source(*names):
    return "".join((ROOT / "jlas_ros" / "nodes" / f"{name}.py").read_text() for name in names)


def as_documented(topic):
    topic = topic.replace("bodies/{name}", "bodies/N")
    return topic.replace("{name}", "tag_I").replace("tag_I", "tag_<id>").replace("/N/", "/<name>/")


def test_parameters():
    documented = table("nodes", "Parameters")
    pattern = r'(?:SettingSpec\(|declare_(?:path|triple)\(\s*node,)\s*"(\w+)"'
    own = set(re.findall(pattern, source("localizer_node")))
    specs = *options.OF_THE_LOCALIZER, *SETTING_SPECS
    assert set(documented) == own | {spec.name for spec in specs}
    for spec in SETTING_SPECS:
        default, allowed, _ = documented[spec.name]
        if spec.choices:
            assert (default, allowed) == (f"`{spec.default}`", f"`{'`, `'.join(spec.choices)}`")
        else:
            assert (float(default), allowed) == (spec.default, "{:g} to {:g}".format(*spec.bounds))


def test_topics():
    pattern = r'(?:reliable_publisher\(\s*node, |create_subscription\(\s*)(\w+), f?"([^"]+)"'
    used = re.findall(pattern, source("localizer_node", "poses", "diagnostics", "initial_poses"))
    used += re.findall(r'publisher\(node, (\w+), f"([^"]+)"', source("bodies"))
    used += [("Odometry", track_topic(name, body)) for name, body in (("N", True), ("I", False))]
    documented = {topic: cells[0] for topic, cells in table("nodes", "Topics").items()}
    assert {as_documented(topic): kind for kind, topic in used} == {
        topic: kind.strip("`").split("/")[1] for topic, kind in documented.items()
    }


def test_launch_arguments():
    documented = table("nodes", "Launch files")
    parameters = set(table("nodes", "Parameters"))
    for file, arguments, inherited in (
        ("anchors", launch_plan.ANCHORS_ARGUMENTS, parameters),
        (
            "simulation",
            launch_plan.SIMULATION_ARGUMENTS,
            {a.name for a in launch_plan.ANCHORS_ARGUMENTS},
        ),
        ("zones", launch_plan.ZONES_ARGUMENTS, set()),
    ):
        named = set(re.findall(r"`(\w+)`", documented[f"{file}.launch.py"][1]))
        assert named | inherited == {argument.name for argument in arguments}


def test_the_guides_sketch_has_a_robot_that_leaves_the_transform_to_amcl(tmp_path):
    (tmp_path / "site.yaml").write_text(
        re.search(r"```yaml\n(# sketch.yaml.*?)```", page("guide"), re.DOTALL)[1]
    )
    (body,) = load_site(tmp_path / "site.yaml").bodies.values()
    assert body.odometry_topic and not body.publish_tf


def test_the_guides_filter_cannot_reject_its_first_poses():
    text = re.search(r"```yaml\n(ekf_filter_node_map.*?)```", page("guide"), re.DOTALL)[1]
    config = yaml.safe_load(text)["ekf_filter_node_map"]["ros__parameters"]
    assert "pose0_rejection_threshold" not in config or "initial_estimate_covariance" in config


def test_limits():
    values = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert values and all(f"| {value} |" in page("nodes") for value in values)


def test_file_formats():
    assert set(table("files", "Site file")) == keys(Site, ClockSpec)
    assert set(table("files", "Bodies")) == keys(Body)
    assert set(table("bridge", "The anchor bridge")) == keys(SourceConfig)
    assert all(f"### `{name}`" in page("bridge") for name in FORMATS)
    inputs = LOG_HEADER, RANGE_LOG_HEADER, ODOMETRY_HEADER
    for header in (*inputs, POSES_HEADER, TRACKS_HEADER, CLOCKS_HEADER):
        assert f"```\n{header}" in page("files")


def test_scenario_keys():
    kinds = filter(is_dataclass, [*vars(parts).values(), *vars(robot_parts).values()])
    example = ROOT / "config" / "scenario.example.yaml"
    assert keys(Scenario, *kinds) <= set(re.findall(r"(\w+):", example.read_text()))
    scenario = load_scenario(example)
    robot = scenario.robots["robot"]
    assert (robot.odometry, robot.trajectory) == (robot_parts.Odometry(), robot_parts.Trajectory())
    assert (scenario.channel, scenario.antennas) == (parts.Channel(range_m=100), parts.Antennas())


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (replay, "files"),
        (check_site, "files"),
        (convert, "bridge"),
        (survey, "survey"),
        (align, "survey"),
        (simulate, "simulator"),
        (demo, "nodes"),
        (play, "nodes"),
    ],
)
def test_options(command, name):
    subparsers = argparse.ArgumentParser().add_subparsers()
    command.register(subparsers)
    (parser,) = subparsers.choices.values()
    flags = set(re.findall(r"--[a-z-]+", parser.format_usage()))
    assert flags and flags <= set(re.findall(r"--[a-z-]+", page(name)))


def headings(file):
    titles = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_lead_somewhere():
    for file in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        links = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)", file.read_text(encoding="utf-8"))
        for name, heading in links:
            target = file.parent / name if name else file
            assert target.exists(), (file.name, name)
            assert not heading or heading in headings(target), (file.name, name, heading)
