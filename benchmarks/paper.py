"""Section IV of the paper, through the product's own core. Needs matplotlib.

python benchmarks/paper.py --trials 200 --out results
"""

from __future__ import annotations

import argparse
import csv
import warnings
from collections.abc import Iterable, Sequence
from multiprocessing import Pool
from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from matplotlib.figure import Figure
from paper_trial import BOUND, FIGURES, INSTANTS, Condition, run_trial
from tqdm import tqdm

from jlas_ros.core.arrays import Floats

COMPARED = ("kalman", "brmp", "IML", "no selection", "perfect selection")
READINGS = ("as printed", "median, one start")
TIMED = ("recursion", "Moore-Penrose")
MAIN = Condition()
BY_ANCHORS = [Condition(anchors=side**2) for side in range(3, 8)]
BY_NOISE = [Condition(noise_ns=noise) for noise in (0.1, 0.5, 1.0, 1.5, 2.0)]
POSITION, CLOCK, FOUND, SECONDS = range(len(FIGURES))
_SETTLED = 100
_TIMED_TRIALS = 2
_LABELS = {POSITION: "position RMSE (m)", CLOCK: "clock RMSE (ns)"}

Job = tuple[Condition, int, tuple[str, ...], int]
Results = dict[Condition, dict[str, Floats]]  # each array is (trials, 4, T)


def work(job: Job) -> dict[str, Floats]:
    return run_trial(*job)


def run(options: argparse.Namespace) -> Results:
    sweep = [condition for condition in BY_ANCHORS + BY_NOISE if condition != MAIN]
    few, count = options.sweep_trials or options.trials, options.instants
    plans = [(MAIN, seed, TIMED) for seed in range(min(few, _TIMED_TRIALS))]
    plans += [(MAIN, seed, COMPARED + READINGS * (seed < few)) for seed in range(options.trials)]
    plans += [(condition, seed, COMPARED) for condition in sweep for seed in range(few)]
    jobs = [(condition, options.seed + seed, names, count) for condition, seed, names in plans]
    lists: dict[Condition, dict[str, list[Floats]]] = {}
    with Pool() as pool:
        results = tqdm(pool.imap(work, jobs), total=len(jobs), unit="trial")
        for (condition, _, names, _), result in zip(jobs, results, strict=True):
            for name in names if names == TIMED else result:
                lists.setdefault(condition, {}).setdefault(name, []).append(result[name])
    return {key: {name: np.array(v) for name, v in each.items()} for key, each in lists.items()}


def for_averages(results: Results) -> Results:
    """With the bound at those instants alone at which `kalman` answers.

    It is highest in the first instants, so an estimator that skips them would seem to beat it.
    """
    return {
        condition: each | {BOUND: np.where(np.isnan(each["kalman"]), np.nan, each[BOUND])}
        for condition, each in results.items()
    }


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        cells = ([f"{c:.6g}" if isinstance(c, float) else c for c in row] for row in rows)
        csv.writer(file).writerows([header, *cells])


def write_tables(results: Results, out: Path) -> None:
    """An instant without an answer is left out of the means, and shows in `answered`."""
    write_csv(
        out / "against_time.csv",
        ("estimator", "t", *FIGURES, "answered"),
        (
            (name, t + 1, *np.nanmean(trials[:, :, t], 0), np.isfinite(trials[:, 0, t]).mean())
            for name, trials in results[MAIN].items()
            for t in range(trials.shape[2])
        ),
    )
    settled = [f"{figure}_after_{_SETTLED}" for figure in FIGURES]
    write_csv(
        out / "averages.csv",
        ("anchors", "noise_ns", "estimator", "trials", *FIGURES, *settled, "answered"),
        (
            (
                *(condition.anchors, condition.noise_ns, name, len(trials)),
                *np.nanmean(trials, (0, 2)),
                *np.nanmean(trials[:, :, _SETTLED:], (0, 2)),
                np.isfinite(trials[:, POSITION]).mean(),
            )
            for condition, each in for_averages(results).items()
            for name, trials in each.items()
        ),
    )
    write_csv(
        out / "nlos_accuracy.csv",
        ("noise_ns", "brmp_percent", "kalman_percent"),
        (
            (c.noise_ns, *(100 * np.nanmean(results[c][n][:, FOUND]) for n in ("brmp", "kalman")))
            for c in BY_NOISE
        ),
    )


def draw(
    path: Path, x: Sequence[float], x_label: str, panels: dict[str, dict[str, Floats]]
) -> None:
    figure = Figure((5.5 * len(panels), 3.8), constrained_layout=True)
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (y_label, curves) in zip(row, panels.items(), strict=True):
        for name, y in curves.items():
            style = "k--" if name == BOUND else "o-" if len(x) < 10 else "-"
            axes.semilogy(x, y, style, label=name, linewidth=1.1, markersize=3)
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.grid(which="both", alpha=0.25)
    row[-1].legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(path, dpi=100)


def draw_all(results: Results, out: Path) -> None:
    names, main = (*COMPARED, BOUND), results[MAIN]
    instants = range(1, main[BOUND].shape[2] + 1)

    def averages(conditions: list[Condition], figure: int) -> dict[str, Floats]:
        runs = [for_averages(results)[condition] for condition in conditions]
        trials = min(len(each[BOUND]) for each in runs)  # so that all points are equally sure
        return {n: np.array([np.nanmean(each[n][:trials, figure]) for each in runs]) for n in names}

    both = CLOCK, POSITION
    over_time = {_LABELS[f]: {n: np.nanmean(main[n][:, f], 0) for n in names} for f in both}
    draw(out / "against_time.png", instants, "instant t", over_time)
    by_anchors = {_LABELS[figure]: averages(BY_ANCHORS, figure) for figure in both}
    draw(out / "against_anchors.png", [c.anchors for c in BY_ANCHORS], "anchors", by_anchors)
    by_noise = {_LABELS[POSITION]: averages(BY_NOISE, POSITION)}
    draw(out / "against_noise.png", [c.noise_ns for c in BY_NOISE], "noise (ns)", by_noise)
    costs = {name: 1e3 * main[name][:, SECONDS].mean(0) for name in (*COMPARED[:3], *TIMED)}
    draw(out / "run_time.png", instants, "instant t", {"CPU for an instant (ms)": costs})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="at 25 anchors and 0.4 ns")
    parser.add_argument("--sweep-trials", type=int, help="for all else; default: as --trials")
    parser.add_argument("--instants", type=int, default=INSTANTS)
    parser.add_argument("--seed", type=int, default=0, help="of the first trial")
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    if min(options.trials, options.sweep_trials or 1, options.instants, options.seed + 1) < 1:
        parser.error("the counts must be at least 1, and the seed at least 0")
    options.out.mkdir(parents=True, exist_ok=True)
    results = run(options)
    warnings.filterwarnings("ignore", "Mean of empty slice")
    write_tables(results, options.out)
    draw_all(results, options.out)
    print((options.out / "nlos_accuracy.csv").read_text(), f"The rest is in {options.out}", sep="")


if __name__ == "__main__":
    main()
