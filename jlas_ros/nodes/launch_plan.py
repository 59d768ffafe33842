"""Which nodes each launch file starts, and with what. This module works without ROS."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from jlas_ros.bridge.config import EXAMPLE_SITE, load_bridge_config
from jlas_ros.core.settings import SETTING_SPECS
from jlas_ros.errors import JlasError
from jlas_ros.io.site_file import load_site, site_to_yaml
from jlas_ros.nodes import options
from jlas_ros.resources import config_dir
from jlas_ros.sim.scenario import BUILT_IN, load_scenario

Texts = Mapping[str, str]


@dataclass(frozen=True)
class Argument:
    name: str
    help: str
    default: str | None = ""  # None if it is required
    read: Callable[[str], object] = str


@dataclass
class NodePlan:
    executable: str
    namespace: str
    parameters: dict[str, object]  # they win over `params_file`
    params_file: Path | None = None
    remappings: Sequence[tuple[str, str]] = ()
    package: str = "jlas_ros"
    arguments: Sequence[str] = ()
    vital: bool = True  # without it, the file's other nodes are of no use


@dataclass
class Plan:
    nodes: list[NodePlan] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def flag(text: str) -> bool:
    """As launch's own conditions read it."""
    if text.lower() not in ("true", "false", "1", "0"):
        raise ValueError("expected true or false")
    return text.lower() in ("true", "1")


def _vector(text: str) -> list[float]:
    """Whole numbers become floats, as ROS would refuse an array of integers."""
    return [float(number) for number in text.strip("[] ").split(",")]


_USE_SIM_TIME = Argument("use_sim_time", "Take the time from /clock: true or false.", read=flag)
_STATUS_SLASH = Argument(options.STATUS_SLASH.name, options.STATUS_SLASH.help, read=flag)
_PARAMETERS = (
    Argument("site", "Path of the site file, or of the folder that a survey wrote."),
    *(
        Argument(
            spec.name, spec.help, read=flag if type(spec.default) is bool else type(spec.default)
        )
        for spec in (*SETTING_SPECS, *options.OF_THE_LOCALIZER)
    ),
    Argument("site_xyz", "The site's origin in the parent frame, in metres: x,y,z.", read=_vector),
    Argument("site_rpy", "Its rotation there, in radians: roll,pitch,yaw.", read=_vector),
    _USE_SIM_TIME,
)
_PARAMS_FILE = Argument(
    "params_file",
    "The localizer's parameters. An argument that is not empty wins over it.",
    str(config_dir() / "localizer.yaml"),
)
_RVIZ = Argument("rviz", "Start rviz2 too.", "false", flag)
_SHARED_INPUT = Argument(
    "shared_input",
    "All zones read /toa, /toa_batch and /ranges; if false, each reads its own.",
    "true",
    flag,
)
_PREFIX_FRAMES = Argument(
    "prefix_frames", "Name each zone's frames <zone>/tag_<id> on /tf.", "false", flag
)
_OF_THE_SIMULATOR = (
    Argument("scenario", f"{', '.join(BUILT_IN)}, or the path of a scenario file.", "realistic"),
    Argument("seed", "The same seed gives the same reports.", "0", int),
    Argument(options.BATCH.name, options.BATCH.help, "true", flag),
)
RESPAWN = Argument("respawn", "Start a node again when it ends.", "false", flag)

ANCHORS_ARGUMENTS = (
    Argument("config", "The anchors' sources and site, as in config/anchors.example.yaml."),
    *_PARAMETERS,
    _PARAMS_FILE,
    Argument("namespace", "The namespace of the nodes and their topics."),
    RESPAWN,
    _RVIZ,
    Argument("rviz_frame", "rviz2's fixed frame: the site's frame_id, or parent_frame.", "map"),
)
SIMULATION_ARGUMENTS = (*_OF_THE_SIMULATOR, *ANCHORS_ARGUMENTS)
ZONES_ARGUMENTS = (
    Argument("sites", "The zones' site files or folders, joined by commas.", None),
    Argument("calibrations", "A folder that keeps each zone's calibration, as <zone>.json."),
    _SHARED_INPUT,
    _PREFIX_FRAMES,
    _PARAMS_FILE,
    _USE_SIM_TIME,
    RESPAWN,
)


def plan_anchors(texts: Texts, _: Path) -> Plan:
    plan, namespace, parameters = Plan(), _namespace(texts), given(texts, *_PARAMETERS)
    if texts["config"]:
        config = Path(texts["config"]).expanduser()
        if site := load_bridge_config(config).site:
            used = Path(str(parameters.setdefault("site", site))).expanduser()
            # An argument outlives the inclusion that gave it, so it may be meant for another.
            if used.resolve() != Path(site).resolve():
                plan.warnings.append(f"site:={used} is used, and not {site}, which {config} names")
            elif used == config_dir() / EXAMPLE_SITE:
                plan.warnings.append(f"{config}: site: is only the example; name your own survey")
        shared = given(texts, _USE_SIM_TIME, _STATUS_SLASH)
        plan.nodes.append(NodePlan("anchor_bridge", namespace, {"config": str(config), **shared}))
    plan.nodes.append(NodePlan("localizer", namespace, parameters, _params_file(texts)))
    if is_set(texts, _RVIZ):
        rviz = NodePlan(
            "rviz2", namespace, given(texts, _USE_SIM_TIME), package="rviz2", vital=False
        )
        rviz.arguments = "-d", str(config_dir() / "jlas.rviz"), "-f", texts["rviz_frame"]
        plan.nodes.insert(0, rviz)  # if it is not installed, nothing else has started yet
    return plan


def plan_simulation(texts: Texts, scratch: Path) -> Plan:
    """Unless the user names a site, the localizer gets a file with the scenario's own."""
    if not texts["site"]:
        site = scratch / "site.yaml"
        site.write_text(site_to_yaml(load_scenario(texts["scenario"]).site), encoding="utf-8")
        texts = {**texts, "site": str(site)}
    plan = plan_anchors(texts, scratch)
    parameters = given(texts, *_OF_THE_SIMULATOR, _USE_SIM_TIME)
    plan.nodes.append(NodePlan("simulator", _namespace(texts), parameters))
    return plan


def plan_zones(texts: Texts, _: Path) -> Plan:
    sites = [Path(name.strip()).expanduser() for name in texts["sites"].split(",")]
    plan, params_file = Plan(), _params_file(texts)
    for site in sites:
        if not re.fullmatch(r"[A-Za-z]\w*", site.stem, re.ASCII):
            raise JlasError(f"sites: {site.name} cannot name a namespace; use letters, digits, _")
        if [other.stem for other in sites].count(site.stem) > 1:
            raise JlasError(f"sites: two files are called {site.stem}")
        parameters = {"site": str(site), "other_anchors": "ignore", **given(texts, _USE_SIM_TIME)}
        if folder := texts["calibrations"]:
            parameters[options.CALIBRATION.name] = str(Path(folder, f"{site.stem}.json"))
        if is_set(texts, _PREFIX_FRAMES):
            parameters[options.TAG_FRAME_PREFIX.name] = f"{site.stem}/"
        zone = NodePlan("localizer", site.stem, parameters, params_file, vital=False)
        if is_set(texts, _SHARED_INPUT):
            zone.remappings = [(topic, f"/{topic}") for topic in ("toa", "toa_batch", "ranges")]
        plan.nodes.append(zone)
    _check_that_one_zone_places_each_body(sites)
    return plan


def given(texts: Texts, *arguments: Argument) -> dict[str, object]:
    """Only what is not empty: an argument's default must not override the parameter file."""
    values = {}
    for argument in arguments:
        if text := texts[argument.name]:
            try:
                values[argument.name] = argument.read(text)
            except ValueError as error:
                raise JlasError(f"{argument.name}:={text}: {error}") from None
    return values


def is_set(texts: Texts, argument: Argument) -> bool:
    return bool(given(texts, argument).get(argument.name))


def _namespace(texts: Texts) -> str:
    """A parent such as Nav2's has a `namespace` of its own, and has pushed it already."""
    namespace, pushed = texts["namespace"], texts.get("ros_namespace", "")
    return "" if f"/{pushed}".endswith(f"/{namespace}") else namespace


def _params_file(texts: Texts) -> Path:
    path = Path(texts["params_file"] or str(_PARAMS_FILE.default)).expanduser()
    if not path.is_file():  # launch_ros would only warn, and run with the defaults
        raise JlasError(f"params_file:={path}: no such file")
    return path


def _check_that_one_zone_places_each_body(sites: Iterable[Path]) -> None:
    placers: dict[tuple[str, str], Path] = {}
    for site in sites:
        try:
            bodies = load_site(site).bodies
        except JlasError:
            continue  # its own localizer will say so, and the other zones run
        for name, body in bodies.items():
            if body.publish_tf and body.tf_topic.startswith("/"):
                first = placers.setdefault((name, body.tf_topic), site)
                if first != site:
                    raise JlasError(
                        f"sites: {first.name} and {site.name} both set publish_tf for the body"
                        f" {name}, so their transforms would fight; set it in one"
                    )
