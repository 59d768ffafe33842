"""Keeps the localizer's calibration in a file. This module works without ROS."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from jlas_ros.core.calibration.saved import SavedCalibration
from jlas_ros.core.intake.refusals import EVENT_S
from jlas_ros.core.results import Health, Level, Notice
from jlas_ros.core.site import Site
from jlas_ros.errors import JlasError
from jlas_ros.io.calibration_file import (
    NOT_USED,
    DamagedCalibration,
    load_calibration,
    save_calibration,
)
from jlas_ros.io.output_folder import draft_folder, set_aside

_PAUSES_S = 5.0, 600.0  # between writes; it doubles, since most is learned early and flash wears


class CalibrationKeeper:
    """It replaces only a file that it has read as this site's, or has written itself.

    A calibration that is damaged, or of another site or kind of input, is moved aside first. Any
    other file stays.
    """

    def __init__(self, path: str, site: Site, now_s: float) -> None:
        self.loaded = SavedCalibration.none(site)
        self.findings: list[Notice] = []
        self.must_keep_file = False  # as the next calibration does not build on it
        self._path = Path(os.path.realpath(os.path.expanduser(path)))
        self._known = self._signature()
        self._site = site
        self._on_disk: SavedCalibration | None = None  # None too if the file is damaged
        self._damage = self._refusal = self._failure = ""
        self._started_s, self._due_s, self._pause_s = now_s, now_s, _PAUSES_S[0]
        self._writer = ThreadPoolExecutor(1)  # a slow disk must not hold up the poses
        self._writing: Future[None] | None = None
        if self._known:
            self._load()
        self._attempt(self._probe)

    def notices(self, now_s: float) -> list[Notice]:
        texts = {
            "calibration_damaged": self._damage if now_s < self._started_s + EVENT_S else "",
            "calibration_unsaved": self._refusal or self._failure,
        }
        return [Notice(kind, "", Level.WARN, text) for kind, text in texts.items() if text]

    def added_to(self, health: Health, now_s: float) -> Health:
        notices = (*health.notices, *self.notices(now_s))
        return replace(health, notices=notices, findings=(*health.findings, *self.findings))

    def save_if_due(self, learned: Callable[[], SavedCalibration | None], now_s: float) -> None:
        if now_s < self._due_s or (self._writing and not self._writing.done()):
            return
        if self._submit(learned()):
            self._due_s = now_s + self._pause_s
            self._pause_s = min(2 * self._pause_s, _PAUSES_S[1])

    def close(self, calibration: SavedCalibration | None) -> None:
        self._submit(calibration)
        self._writer.shutdown()

    def _load(self) -> None:
        try:
            if not self._path.is_file():
                raise JlasError(f"{self._path}: is not a file")
            self.loaded = self._on_disk = load_calibration(self._path)
        except DamagedCalibration as error:
            self._damage = NOT_USED.format(error)
        except JlasError as error:
            self._refusal = (
                f"{error}. It is left as it is, so no calibration is used or saved; set calibration"
                " to another path."
            )

    def _submit(self, calibration: SavedCalibration | None) -> bool:
        if calibration is None or calibration is self.loaded:
            return False
        self._writing = self._writer.submit(self._attempt, lambda: self._write(calibration))
        return True

    def _attempt(self, work: Callable[[], None]) -> None:
        try:
            if not self._refusal:
                work()
            self._failure = ""
        except (JlasError, OSError) as error:
            self._failure = (
                f"The calibration is not saved: {error}. Make that path writable, or set"
                " calibration to another."
            )

    def _probe(self) -> None:
        """The user should hear of an unwritable folder now, and not after the drive."""
        with draft_folder(self._path.parent, [self._path.name]):
            pass

    def _write(self, calibration: SavedCalibration) -> None:
        if (found := self._signature()) and found != self._known:
            self._refusal = (
                f"Another program has written {self._path}, so the calibration is not saved over"
                " it. Restart the localizer to use it; each localizer needs a file of its own."
            )
            return
        ranging = calibration.delays is not None
        suits = self._on_disk and self._on_disk.suits(self._site, ranging)
        must_keep, self.must_keep_file = self.must_keep_file, False
        if found and (must_keep or not suits):
            text = f"The calibration that could not be used is kept as {set_aside(self._path)}."
            self.findings = [Notice("calibration_kept", "", Level.OK, text)]
        save_calibration(self._path, calibration)
        self._known, self._on_disk = self._signature(), calibration

    def _signature(self) -> tuple[int, int, int] | None:
        """What changes when the file is written; None if there is none."""
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns
