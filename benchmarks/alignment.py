"""The error of `jlas align` in the simulated workshop, on the true site, for several seeds."""

from __future__ import annotations

import argparse
import io
import re
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory

import checkout  # noqa: F401
import numpy as np
import yaml

from jlas_ros.cli.main import main as jlas
from jlas_ros.sim.scenario import load_scenario


def measure(seed: int, folder: Path) -> list[float]:
    """The errors over the drive, at the origin and of the yaw; then the claims for the last two."""
    inputs = f"{folder}/toa.csv", f"--site={folder}/site.yaml", f"--out={folder}"
    with redirect_stderr(io.StringIO()) as said:
        jlas(["simulate", "workshop", f"--seed={seed}", f"--out={folder}"])
        jlas(["align", *inputs, f"--trajectory={folder}/trajectory.csv"])
    claims = re.search(r"([\d.]+)° in yaw.* ([\d.]+) m at the site's origin", said.getvalue())
    if not claims or "warn" in said.getvalue():
        raise SystemExit(said.getvalue())
    content = yaml.safe_load((folder / "alignment.yaml").read_text(encoding="utf-8"))
    found = content["/**/localizer"]["ros__parameters"]
    true = load_scenario("workshop").robots["robot"].trajectory
    yaw, true_yaw = found["site_rpy"][2], np.radians(true.site_yaw_deg)
    shift = complex(*found["site_xyz"][:2]) - complex(*true.site_xy)
    way = np.loadtxt(folder / "body_truth.csv", delimiter=",", skiprows=1, usecols=(2, 3)) @ [1, 1j]
    misses_m = np.abs(shift + (np.exp(1j * yaw) - np.exp(1j * true_yaw)) * way)
    errors = np.sqrt(np.mean(misses_m**2)), abs(shift), abs(np.degrees(yaw - true_yaw))
    return [*errors, float(claims[2]), float(claims[1])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    line = "{:>4}  {:7.3f}  {:8.3f}  {:7.2f}  {:9.3f}  {:11.2f}".format
    rows, seeds = [], range(parser.parse_args().seeds)
    print("seed  drive_m  origin_m  yaw_deg  claimed_m  claimed_deg")
    for seed in seeds:
        with TemporaryDirectory() as folder:
            rows.append(measure(seed, Path(folder)))
        print(line(seed, *rows[-1]), flush=True)
    print(line("RMS", *np.sqrt(np.mean(np.square(rows), axis=0))))


if __name__ == "__main__":
    main()
