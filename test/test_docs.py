"""The reference pages must name all that the code has, and nothing of its kind besides."""

import argparse
import re
from dataclasses import fields
from pathlib import Path

import pytest

from jlas_ros.bridge.config import SourceConfig
from jlas_ros.cli import check_site, demo, play, replay, simulate
from jlas_ros.core.intake import limits
from jlas_ros.core.settings import SETTING_SPECS
from jlas_ros.core.site import ClockSpec, Site
from jlas_ros.io.log_file import LOG_HEADER
from jlas_ros.io.result_files import CLOCKS_HEADER, POSES_HEADER
from jlas_ros.io.wire import FORMATS
from jlas_ros.sim import parts
from jlas_ros.sim.scenario import Scenario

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


def test_parameters():
    documented = table("nodes", "Parameters")
    pattern = r'(?:SettingSpec\(|declare_(?:path|triple)\(node,)\s*"(\w+)"'
    own = set(re.findall(pattern, source("localizer_node")))
    assert set(documented) == own | {spec.name for spec in SETTING_SPECS}
    for spec in SETTING_SPECS:
        default, allowed, _ = documented[spec.name]
        if spec.choices:
            assert (default, allowed) == (f"`{spec.default}`", f"`{'`, `'.join(spec.choices)}`")
        else:
            assert (float(default), allowed) == (spec.default, "{:g} to {:g}".format(*spec.bounds))


def test_topics():
    pattern = r'(?:reliable_publisher\(\s*node, |create_subscription\()(\w+), f?"([^"]+)"'
    used = re.findall(pattern, source("localizer_node", "poses", "diagnostics"))
    documented = {topic: cells[0] for topic, cells in table("nodes", "Topics").items()}
    assert {topic.replace("{name}", "tag_<id>"): kind for kind, topic in used} == {
        topic: kind.strip("`").split("/")[1] for topic, kind in documented.items()
    }


def test_limits():
    values = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert values and all(f"| {value} |" in page("nodes") for value in values)


def test_file_formats():
    assert set(table("files", "Site file")) == keys(Site, ClockSpec)
    assert set(table("bridge", "The anchor bridge")) == keys(SourceConfig)
    assert all(f"### `{name}`" in page("bridge") for name in FORMATS)
    assert all(header in page("files") for header in (LOG_HEADER, POSES_HEADER, CLOCKS_HEADER))


def test_scenario_keys():
    kinds = [kind for kind in vars(parts).values() if hasattr(kind, "__dataclass_fields__")]
    assert keys(Scenario, *kinds) <= set(re.findall(r"`(\w+)`", page("simulator")))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (replay, "files"),
        (check_site, "files"),
        (simulate, "simulator"),
        (demo, "nodes"),
        (play, "nodes"),
    ],
)
def test_options(command, name):
    subparsers = argparse.ArgumentParser().add_subparsers()
    command.register(subparsers)
    (parser,) = subparsers.choices.values()
    options = set(re.findall(r"--[a-z-]+", parser.format_usage()))
    assert options and options <= set(re.findall(r"--[a-z-]+", page(name)))


def test_links_lead_somewhere():
    for file in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https:)([^)#]+)", file.read_text(encoding="utf-8")):
            assert (file.parent / target).exists(), (file.name, target)
