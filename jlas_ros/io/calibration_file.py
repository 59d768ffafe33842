"""A saved calibration as JSON. Whether it suits a site is the engine's to judge."""

from __future__ import annotations

import json
import math
import os
import zlib
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from jlas_ros.core.arrays import Floats
from jlas_ros.core.calibration.delays import Delays, Estimate
from jlas_ros.core.calibration.saved import NO_GROUP, SavedCalibration
from jlas_ros.core.clocks.offsets import Offsets
from jlas_ros.core.model.unknowns import BiasSizes
from jlas_ros.core.site import MAX_ANCHORS, ClockSpec
from jlas_ros.errors import JlasError
from jlas_ros.io.output_folder import draft_folder
from jlas_ros.io.text import StrPath, read_text

NOT_USED = "The saved calibration is not used, and all is learned again as tags move: {}."
_FORMAT, _VERSION = "jlas_ros calibration", 2
_WITHOUT_DELAYS = 1  # the version of a file of arrival times, so that every release reads it
_START = f'{{\n"format": "{_FORMAT}",\n'
_MOST_CHARACTERS = 32 * MAX_ANCHORS**2
_LARGEST = 1e12  # of any number, so that none overflows
_ROUNDING_M2 = 1e-6


class DamagedCalibration(JlasError):
    """The file was a calibration, and no release can read it now."""


def load_calibration(path: StrPath) -> SavedCalibration:
    text = read_text(path, _MOST_CHARACTERS)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        if _FORMAT in text[: 4 * len(_START)] or _START.startswith(text.strip("\0")):
            raise DamagedCalibration(f"{path}: is cut short or damaged ({error})") from None
        content = None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise JlasError(f"{path}: is not a saved calibration")
    version = content.get("version")
    if type(version) is int and version > _VERSION:
        raise JlasError(
            f"{path}: has the format of version {version}, and this release reads up to"
            f" {_VERSION}; update jlas_ros"
        )
    try:
        calibration = _decoded(content)
        if content.pop("checksum") != _checksum(content):
            raise ValueError("its checksum does not match, so it was edited")
    except KeyError as error:
        raise DamagedCalibration(f"{path}: is damaged: {error} is missing") from None
    except (ValueError, JlasError) as error:
        raise DamagedCalibration(f"{path}: is damaged: {error}") from None
    return calibration


def save_calibration(path: StrPath, calibration: SavedCalibration) -> None:
    """Whole or not at all."""
    content, target = _encoded(calibration), Path(os.path.realpath(path))
    content = {"version": content["version"], "checksum": _checksum(content)} | content
    del content["format"]
    entries = (f'"{key}": {_in_lines(value)}' for key, value in content.items())
    with draft_folder(target.parent, [target.name]) as draft:
        (draft / target.name).write_text(_START + ",\n".join(entries) + "\n}\n", encoding="utf-8")


def _in_lines(value: Any) -> str:
    """A line for each anchor, transmitter and row."""
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n]"
    return json.dumps(value)


def _checksum(content: dict[str, Any]) -> str:
    """Of the values, so that it outlasts a change of layout, such as from 1.0 to 1."""
    crc = 0
    for key, value in sorted(content.items()):
        for item in [key, *value] if isinstance(value, list) else [key, value]:
            plain = json.loads(json.dumps(item), parse_int=float)
            crc = zlib.crc32(json.dumps(plain, sort_keys=True).encode(), crc)
    return f"{crc:08x}"


def _encoded(calibration: SavedCalibration) -> dict[str, Any]:
    offsets, transmitters = calibration.offsets, calibration.transmitters.items()
    anchors = [
        {
            "id": name,
            "place": [float(each) for each in position],
            "group": int(calibration.groups[m]),
            "bearing_bias_m": _rounded(calibration.bearing_bias_m[m]),
        }
        for m, (name, position) in enumerate(calibration.anchors.items())
    ]
    return {
        "format": _FORMAT,
        "version": _VERSION if calibration.delays else _WITHOUT_DELAYS,
        "places": round(calibration.positions, 2),
        "noise_m": float(calibration.noise_m),
        "bias_sizes": asdict(calibration.sizes),
        "range_bias_m": _rounded(calibration.range_bias_m),
        "anchors": anchors,
        "transmitters": [
            {"id": name, "place": [float(each) for each in position], "detours_m": _rounded(row)}
            for (name, position), row in zip(transmitters, calibration.excess_m, strict=True)
        ],
        "offsets": offsets
        and {
            "tick_hz": offsets.spec.tick_hz,
            "counter_bits": offsets.spec.counter_bits,
            "ticks": [str(each) for each in offsets.ticks.tolist()],  # JSON's numbers have 53 bits
            "rests_m": _rounded(offsets.rests_m),
        },
        **(_encoded_delays(calibration.delays) if calibration.delays else {}),
        "covariance_m2": [
            _rounded(row[: i + 1]) for i, row in enumerate(calibration.covariance_m2)
        ],
    }


def _encoded_delays(delays: Delays) -> dict[str, Any]:
    def entries(found: Mapping[str, Estimate]) -> list[dict[str, Any]]:
        return [{"id": name, "delay_m": _rounded(np.array(each))} for name, each in found.items()]

    return {
        "range_scale": _rounded(np.array(delays.scale)),
        "anchor_delays": entries(delays.anchors),
        "tag_delays": entries(delays.tags),
    }


def _rounded(values: Floats) -> list[float | None]:
    return [None if math.isnan(each) else float(f"{each:.8g}") + 0.0 for each in values.tolist()]


def _decoded(content: dict[str, Any]) -> SavedCalibration:
    if content["version"] not in (_WITHOUT_DELAYS, _VERSION):
        raise ValueError("version is none that there has been")
    anchors, transmitters = (_entries(content, key) for key in ("anchors", "transmitters"))
    if not (count := len(anchors)):
        raise ValueError("anchors is empty")
    terms = len(_typed(anchors[0], "bearing_bias_m", list))
    sizes = _typed(content, "bias_sizes", dict)
    return SavedCalibration(
        anchors=_positions(anchors),
        transmitters=_positions(transmitters),
        groups=np.array([_group(each) for each in anchors]),
        excess_m=np.array(
            [_numbers(each, "detours_m", count, gaps=True) for each in transmitters]
        ).reshape(-1, count),
        offsets=None if content["offsets"] is None else _offsets(content, count),
        range_bias_m=_numbers(content, "range_bias_m", 2),
        bearing_bias_m=np.array([_numbers(each, "bearing_bias_m", terms) for each in anchors]),
        covariance_m2=_covariance_m2(_typed(content, "covariance_m2", list), count, terms),
        sizes=BiasSizes(*(_positive(sizes, field.name) for field in fields(BiasSizes))),
        noise_m=_positive(content, "noise_m"),
        positions=_positive(content, "places"),
        delays=None if content["version"] == _WITHOUT_DELAYS else _delays(content),
    )


def _delays(content: dict[str, Any]) -> Delays:
    anchors, tags = (
        {each["id"]: _estimate(each, "delay_m") for each in _entries(content, key)}
        for key in ("anchor_delays", "tag_delays")
    )
    return Delays(anchors, tags, _estimate(content, "range_scale"))


def _estimate(entry: dict[str, Any], key: str) -> Estimate:
    """A value and its standard deviation."""
    if (estimate := Estimate(*_numbers(entry, key, 2).tolist())).std <= 0:
        raise ValueError(f"{key} has a standard deviation that is not positive")
    return estimate


def _typed(entry: dict[str, Any], key: str, kind: type) -> Any:
    if type(entry[key]) is not kind:
        raise ValueError(f"{key} has a value of the wrong kind")
    return entry[key]


def _entries(content: dict[str, Any], key: str) -> list[dict[str, Any]]:
    entries = [_typed({key: each}, key, dict) for each in _typed(content, key, list)]
    if len({_typed(each, "id", str) for each in entries}) < len(entries):
        raise ValueError(f"{key} has an id twice")
    return entries


def _positions(entries: list[dict[str, Any]]) -> dict[str, tuple[float, ...]]:
    return {each["id"]: tuple(_numbers(each, "place", 3).tolist()) for each in entries}


def _group(anchor: dict[str, Any]) -> int:
    if not NO_GROUP <= _typed(anchor, "group", int) < MAX_ANCHORS:
        raise ValueError("group is out of range")
    return int(anchor["group"])


def _numbers(entry: dict[str, Any], key: str, count: int, gaps: bool = False) -> Floats:
    """With `gaps`, null stands for NaN."""
    values = _typed(entry, key, list)
    if len(values) != count:
        raise ValueError(f"{key} has {len(values)} values where it needs {count}")
    if not all(_is_number(each) or (gaps and each is None) for each in values):
        raise ValueError(f"{key} has a value that is no finite number")
    return np.array(values, float)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < _LARGEST


def _positive(entry: dict[str, Any], key: str) -> float:
    if not (_is_number(entry[key]) and entry[key] > 0):
        raise ValueError(f"{key} is no positive number")
    return float(entry[key])


def _offsets(content: dict[str, Any], count: int) -> Offsets:
    entry = _typed(content, "offsets", dict)
    ticks = [_typed({"ticks": each}, "ticks", str) for each in _typed(entry, "ticks", list)]
    if len(ticks) != count or not all(each.isdecimal() and int(each) < 1 << 64 for each in ticks):
        raise ValueError("ticks needs a counter's reading for each anchor")
    if type(entry["tick_hz"]) not in (int, float):
        raise ValueError("tick_hz is no number")
    spec = ClockSpec(entry["tick_hz"], _typed(entry, "counter_bits", int), free_running=False)
    rests_m = _numbers(entry, "rests_m", count, gaps=True)
    return Offsets(spec, np.array([int(each) for each in ticks], np.uint64), rests_m)


def _covariance_m2(rows: list[Any], count: int, terms: int) -> Floats:
    """From its lower triangle."""
    key, size = "covariance_m2", count + 2 + count * terms
    if len(rows) != size:
        raise ValueError(f"{key} has {len(rows)} rows where it needs {size}")
    lower = [_numbers({key: row}, key, i + 1) for i, row in enumerate(rows)]
    covariance_m2 = np.zeros((size, size))
    covariance_m2[np.tril_indices(size)] = np.concatenate(lower)
    covariance_m2 += np.tril(covariance_m2, -1).T
    try:  # the clock biases count from their mean, which has no variance
        np.linalg.cholesky(covariance_m2 + np.diag(_ROUNDING_M2 * (np.arange(size) < count)))
    except np.linalg.LinAlgError:
        raise ValueError(f"{key} is not positive definite") from None
    return covariance_m2
