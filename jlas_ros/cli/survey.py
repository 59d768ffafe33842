"""`jlas survey`: find the anchors' positions from a rough sketch."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jlas_ros.cli.console import Once, printable, progress_bar, say
from jlas_ros.cli.drive_options import (
    add_drive_options,
    check_none_without_a_trajectory,
    load_drive,
)
from jlas_ros.cli.outputs import outputs_of
from jlas_ros.cli.replay import chunks
from jlas_ros.cli.replay_calibration import read_calibration, resolve_folder, write_calibration
from jlas_ros.cli.survey_folder import TABLE_COLUMNS, TABLE_NAME, EarlierResult
from jlas_ros.core.engine import Engine
from jlas_ros.core.health.monitor import is_an_absence
from jlas_ros.core.health.notice_feed import NoticeFeed
from jlas_ros.core.results import Level
from jlas_ros.core.site import Site
from jlas_ros.core.survey.distances import Measurement
from jlas_ros.core.survey.listener import Listener
from jlas_ros.core.survey.survey import Survey, survey
from jlas_ros.errors import JlasError, require_module
from jlas_ros.io.log_file import read_log
from jlas_ros.io.logs.merging import Logs
from jlas_ros.io.site_file import load_site
from jlas_ros.io.sites.alignment_file import ALIGNMENT_NAME
from jlas_ros.io.sites.folder import CALIBRATION_NAME, SITE_NAME
from jlas_ros.io.sites.ranges_file import load_ranges
from jlas_ros.io.tables.table import inert
from jlas_ros.io.text import files_read
from jlas_ros.reports import blinks_or_rounds, feed
from jlas_ros.tuning import collect_garbage_rarely

if TYPE_CHECKING:
    from jlas_ros.core.align.result import Alignment
    from jlas_ros.core.align.trajectory import Drive

_OUTPUTS = TABLE_NAME, SITE_NAME, "survey.png"
_NO_SUCH_OPTION = ", or set other_anchors to ignore."


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "survey",
        help="find the anchors' positions from a rough sketch",
        description=(
            "Find each anchor's x and y from a sketch, and from a log, measured distances or both."
            " With a robot's trajectory, the site comes out in its map, and calibrated."
            " Needs no ROS."
        ),
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("logs", type=Path, nargs="*", metavar="LOG", help="CSV file or bag of tags or beacons")
    add("--site", type=Path, required=True, metavar="SKETCH", help="true heights, rough x and y")
    add("--out", type=Path, required=True, metavar="DIR", help=f"for {', '.join(_OUTPUTS)}")
    add("--ranges", type=Path, metavar="FILE", help="between anchors: anchor_a,anchor_b,range_m")
    add(
        "--pin",
        action="append",
        default=[],
        metavar="ID",
        help="an anchor or reference whose position in the sketch is exact; may be repeated",
    )
    add(
        "--sketch-m",
        type=float,
        default=1.0,
        metavar="N",
        help="the usual error of a sketched x or y. Default: %(default)s.",
    )
    add("--calibration", type=Path, metavar="FILE", help="a saved one, for the radios' biases")
    add(
        "--save-calibration",
        action="store_true",
        help=f"replay the log on the new site, and write {CALIBRATION_NAME}",
    )
    add_drive_options(parser, required=False)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    resolve_folder(arguments)
    warn, note = Once("warn"), Once("note")
    with files_read() as inputs:
        given = load_site(arguments.site)
    result = EarlierResult(arguments.out, given)
    _check_options(arguments, sketch := result.sketch)
    drive = load_drive(arguments, sketch, warn) if arguments.trajectory else None
    logs = arguments.logs
    ranges = _load_distances(arguments, sketch, warn) if arguments.ranges else []
    earlier, unusable = read_calibration(arguments.calibration)
    if unusable:
        warn(unusable)
    inputs += filter(None, [*logs, arguments.ranges, arguments.calibration, arguments.trajectory])
    names = [*_OUTPUTS, *[CALIBRATION_NAME] * arguments.save_calibration]
    with outputs_of("survey", arguments.out, names, inputs) as draft:
        collect_garbage_rarely()
        listener = Listener(sketch)
        if logs:
            _play(logs, listener, "listening", warn, note)
        windows = listener.windows()
        if not windows and not ranges:
            run_of = blinks_or_rounds(listener.ranging)
            raise JlasError(f"{logs[0]}: has no run of {run_of} that three of the anchors heard")
        with progress_bar("fitting") as show:
            found = survey(
                sketch, windows, ranges, arguments.pin, arguments.sketch_m, earlier, show, drive
            )
        (draft / TABLE_NAME).write_text("".join(_rows(found)), encoding="utf-8")
        (draft / SITE_NAME).write_text(result.text(arguments.site, found.site), encoding="utf-8")
        print(*map(printable, _table(found)), sep="\n", flush=True)
        for text in found.warnings:
            warn(text)
        _draw(found, draft / "survey.png", warn)
        if arguments.save_calibration:
            engine = Engine(load_site(draft))
            if drive and found.alignment:
                _give_as_odometry(drive, found.alignment, engine)
            _play(logs, engine, "calibrating", warn, note)
            write_calibration(engine, draft, arguments.out, warn)
        result.make_way(warn, note)
        written = [name for name in names if (draft / name).exists()]
    say(f"Wrote {', '.join(written)} in {arguments.out}")
    others = (name for name in (*_OUTPUTS, CALIBRATION_NAME, ALIGNMENT_NAME) if name not in written)
    if left := [name for name in others if (arguments.out / name).exists()]:
        say(f"Left there from an earlier run, and out of date: {', '.join(left)}")


def _check_options(arguments: argparse.Namespace, sketch: Site) -> None:
    if not arguments.logs and not arguments.ranges:
        raise JlasError("a survey needs a log, --ranges, or both")
    check_none_without_a_trajectory(arguments)
    if arguments.trajectory and not arguments.logs:
        raise JlasError("--trajectory: needs the log of the same drive")
    if arguments.trajectory and arguments.pin:
        raise JlasError("--pin: cannot go with --trajectory, since each gives the frame")
    arguments.save_calibration |= bool(arguments.trajectory)
    if arguments.save_calibration and not arguments.logs:
        raise JlasError("--save-calibration: needs a log, in which a tag moves")
    if not 0.01 <= arguments.sketch_m <= 10:
        raise JlasError(f"--sketch-m: {arguments.sketch_m:g} is not between 0.01 and 10")
    known = {*sketch.anchors, *sketch.references}
    arguments.pin = [
        name for word in arguments.pin for name in ([word] if word in known else word.split(","))
    ]
    if unknown := [name for name in arguments.pin if name not in known]:
        raise JlasError(f"--pin: {unknown[0]!r} is no anchor or reference of {arguments.site}")


def _load_distances(arguments: argparse.Namespace, sketch: Site, warn: Once) -> list[Measurement]:
    try:
        return load_ranges(path := arguments.ranges, sketch, arguments.sketch_m, warn)
    except JlasError:
        if not _is_log(path):
            raise
    raise JlasError(f"--ranges: takes distances between anchors; {path} is a log, so omit --ranges")


def _is_log(path: Path) -> bool:
    with suppress(JlasError):  # a pipe cannot be read again
        return path.is_file() and any(read_log(path, lambda _: None))
    return False


def _play(paths: Sequence[Path], engine: Engine, title: str, warn: Once, note: Once) -> None:
    """Says what is wrong with the reports or the site. Tags come and go during a survey."""
    log, polled_s = Logs(paths, engine.site, warn, note), -math.inf
    notices = NoticeFeed(repeat_s=math.inf)

    def poll() -> None:
        for notice in notices.fresh(engine.health().notices, 0.0):
            if notice.level > Level.OK and not is_an_absence(notice):
                warn(notice.text.replace(_NO_SUCH_OPTION, "."))

    with progress_bar(title) as show:
        for chunk in chunks(log):
            feed(engine, chunk)
            show(log.share_read())
            if abs(engine.now_s - polled_s) > 1.0:
                polled_s = engine.now_s
                poll()
    engine.flush()
    poll()


def _give_as_odometry(drive: Drive, alignment: Alignment, engine: Engine) -> None:
    """The robot's motion tells a calibration's solutions apart, wherever it is known from."""
    trajectory, name = drive.trajectory, alignment.evidence.carrier.name
    if name in engine.site.bodies and trajectory.yaws is not None:
        rows = zip(trajectory.times_s, trajectory.positions, trajectory.yaws, strict=True)
        for stamp_s, (x, y, _), yaw in rows:
            engine.add_odometry(stamp_s - alignment.offset_s, name, x, y, yaw)


def _rows(found: Survey) -> Iterator[str]:
    yield ",".join(TABLE_COLUMNS) + "\n"
    for name, (x, y, z), std_m, state in zip(
        found.site.anchors, found.positions, found.stds_m, found.states, strict=False
    ):
        yield f"{inert(name)},{x:.3f},{y:.3f},{z:.3f},{std_m:.3f},{state}\n"


def _table(found: Survey) -> Iterator[str]:
    width = max(map(len, found.ids))
    yield f"{'':{width}} {'x':>9} {'y':>9} {'std_m':>6} {'moved_m':>7}"
    for name, (x, y, _), std_m, move_m, state in zip(
        found.ids, found.positions, found.stds_m, found.moves_m, found.states, strict=True
    ):
        yield f"{name:{width}} {x:9.2f} {y:9.2f} {std_m:6.2f} {move_m:7.2f}  {state}"
    if (placed := np.array(found.states) == "placed").any():
        error_m = math.sqrt(np.mean(found.stds_m[placed] ** 2))
        wanted = len(placed) - found.states.count("pinned")
        summary = f"Placed {placed.sum()} of {wanted}, to about {error_m:.2f} m (RMS)."
        yield " ".join([summary, *found.notes])


def _draw(found: Survey, path: Path, warn: Once) -> None:
    try:
        require_module("matplotlib", path.name)
    except JlasError as error:
        warn(str(error))
        return
    from jlas_ros.report.plots import image
    from jlas_ros.report.survey_plot import survey_picture

    positions = found.sketched[:, :2], found.positions[:, :2], found.covariances_m2
    path.write_bytes(image(survey_picture(found.ids, *positions, found.states, found.walks)))
