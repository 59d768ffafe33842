"""The one table of settings. ROS parameters, command-line options and the docs come from it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from jlas_ros.errors import JlasError


@dataclass(frozen=True)
class SettingSpec:
    """One setting. Its type is that of its default; `bounds` are inclusive."""

    name: str
    default: float | int | str
    help: str
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    def check(self, value: object) -> None:
        if self.choices and value not in self.choices:
            raise JlasError(f"{self.name}: {value!r} is not one of {', '.join(self.choices)}")
        if self.bounds is None:
            return
        whole = isinstance(self.default, int)
        if isinstance(value, bool) or not isinstance(value, int if whole else (int, float)):
            raise JlasError(f"{self.name}: {value!r} is not a {'whole ' * whole}number")
        low, high = self.bounds
        if not low <= value <= high:
            raise JlasError(f"{self.name}: {value:g} is not between {low:g} and {high:g}")


def _setting(default: float | int | str, help: str, **rules: Any) -> Any:
    return field(default=default, metadata={"help": help, **rules})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the engine runs. An error starts with the setting's name."""

    method: str = _setting(
        "kalman",
        "kalman is for real clocks; brmp is the paper's algorithm and needs constant offsets.",
        choices=("kalman", "brmp"),
    )
    window_s: float = _setting(
        0.0,
        "Seconds that a blink waits for missing reports; 0 learns it for each anchor, up to 1 s."
        " A complete blink does not wait.",
        bounds=(0.0, 2.0),
    )
    instant_s: float = _setting(
        0.04,
        "Longest time in seconds that a finished blink waits to be solved together with others."
        " On a quiet site it hardly waits.",
        bounds=(0.0, 1.0),
    )
    stale_s: float = _setting(
        3.0,
        "Seconds without a report after which a tag is stale and an anchor is silent.",
        bounds=(0.1, 3600.0),
    )
    other_anchors: str = _setting(
        "warn",
        "What to do about reports of anchors that are not in the site file; a zone ignores them.",
        choices=("warn", "ignore"),
    )
    alpha: float = _setting(
        0.88,
        "brmp: the share of each blink's links that is kept as line of sight (the paper's alpha).",
        bounds=(0.501, 1.0),
    )
    forgetting: float = _setting(
        0.8,
        "brmp: the forgetting factor of the clock recursion (the paper's lambda); 1 keeps all.",
        bounds=(0.1, 1.0),
    )
    max_iterations: int = _setting(
        10,
        "brmp: the most rounds of fitting and selecting for one blink (the paper's K_max).",
        bounds=(1, 1000),
    )

    def __post_init__(self) -> None:
        for spec in SETTING_SPECS:
            spec.check(getattr(self, spec.name))


SETTING_SPECS = tuple(
    SettingSpec(f.name, f.default, **f.metadata)  # type: ignore[arg-type]
    for f in fields(Settings)
)
