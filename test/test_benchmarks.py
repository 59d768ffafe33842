import csv
import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[1] / "benchmarks" / "paper.py"


def test_a_short_run_of_the_papers_evaluation(tmp_path):
    options = ["--trials", "1", "--instants", "20", "--out", tmp_path]
    subprocess.run([sys.executable, SCRIPT, *options], check=True, capture_output=True)
    with (tmp_path / "against_time.csv").open(encoding="utf-8") as file:
        last = {row["estimator"]: float(row["position_m"]) for row in csv.DictReader(file)}
    assert last["kalman"] < 0.15 < last["no selection"]
    assert abs(last["recursion"] - last["Moore-Penrose"]) < 1e-5
    with (tmp_path / "averages.csv").open(encoding="utf-8") as file:
        answered = {
            (row["anchors"], row["noise_ns"], row["estimator"]): float(row["answered"])
            for row in csv.DictReader(file)
        }
    assert answered["9", "0.4", "Cramér-Rao bound"] == answered["9", "0.4", "kalman"] < 1
    assert len(list(tmp_path.glob("*.png"))) == 4
