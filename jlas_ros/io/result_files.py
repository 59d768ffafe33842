"""The rows of poses.csv, clocks.csv and tracks.csv."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache

from jlas_ros.core.results import Clock, Fix, Track
from jlas_ros.io.tables.table import inert

POSES_HEADER = "time_s,agent_id,seq,x,y,z,cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz,nlos\n"
CLOCKS_HEADER = "time_s,anchor_id,offset_ns,skew_ppm,offset_std_ns,state\n"
TRACKS_HEADER = (
    "time_s,name,x,y,z,yaw,vx,vy,vz,cov_xx,cov_xy,cov_yy,cov_zz,cov_yaw,yaw_rate,bound_m\n"
)

# Covariances get many digits, since rounding can make a long, thin ellipse indefinite.
_POSE_ROW = "%.6f,%s,%d," + "%.4f," * 3 + "%.13g," * 6 + "%s\n"
_TRACK_ROW = "%.6f,%s," + "%.4f," * 3 + "%s," + "%.4f," * 3 + "%.13g," * 4 + "%s,%s,%.4f\n"
_text_cell = lru_cache(maxsize=8192)(inert)


def format_fixes(fixes: Iterable[Fix]) -> str:
    rows = []
    for fix in fixes:
        x, y, z = fix.position.tolist()
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = fix.covariance.tolist()
        tag, nlos = _text_cell(fix.agent_id), _text_cell("|".join(fix.nlos))
        rows.append(_POSE_ROW % (fix.time_s, tag, fix.seq, x, y, z, xx, xy, xz, yy, yz, zz, nlos))
    return "".join(rows)


def format_tracks(tracks: Iterable[Track]) -> str:
    """What is unknown is left empty."""
    rows = []
    for track in tracks:
        (xx, xy, _, _), (_, yy, _, _), (_, _, zz, _), (*_, of_yaw) = track.covariance.tolist()
        yaw, cov_yaw = ("", "") if math.isnan(track.yaw) else (f"{track.yaw:.5f}", f"{of_yaw:.6g}")
        yaw_rate = "" if math.isnan(track.yaw_rate) else f"{track.yaw_rate:.4f}"
        motion = *track.position.tolist(), yaw, *track.velocity.tolist()
        name = _text_cell(track.name)
        last = cov_yaw, yaw_rate, track.bound_m
        rows.append(_TRACK_ROW % (track.time_s, name, *motion, xx, xy, yy, zz, *last))
    return "".join(rows)


def format_clocks(time_s: float, clocks: Iterable[Clock]) -> str:
    """One row for each anchor whose clock is known."""
    return "".join(
        f"{time_s:.6f},{_text_cell(clock.anchor_id)},{clock.offset_ns:.3f},{clock.skew_ppm:.6f},"
        f"{clock.offset_std_ns:.4g},{clock.state.value}\n"
        for clock in clocks
        if not math.isnan(clock.offset_ns)
    )
