"""No command destroys a file of the user's, or leaves its drafts behind."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from jlas_ros.cli.main import main
from jlas_ros.cli.outputs import CHECKSUMS_NAME

ROOT = Path(__file__).parents[2]
CAPTURE = "1700000000.1 DIST,1,AN0,1151,5.00,8.00,2.25,6.44\n"


def contents(folder, pattern="[!.]*"):
    return {path.name: path.read_bytes() for path in folder.glob(pattern)}


@pytest.fixture(params=["replay", "simulate", "convert", "check-site"])
def command(request, recording, tmp_path):
    (tmp_path / "capture.txt").write_text(CAPTURE)
    out, site = tmp_path / "out", recording / "site.yaml"
    words = {
        "replay": [recording / "toa.csv", "--site", site, "--out", out, "--tum"],
        "simulate": ["paper", "--seconds", 0.2, "--out", out],
        "convert": [tmp_path / "capture.txt", "--format", "dwm1001", "--time-unit=s", "--out", out],
        "check-site": [site, "--out", out / "map.svg"],
    }
    return lambda: main([request.param, *map(str, words[request.param])])


def test_a_command_replaces_its_own_files_and_keeps_any_other(command, tmp_path, capsys):
    out = tmp_path / "out"
    assert command() == command() == 0 and not contents(out, "*.old")
    own = {name: f"my {name}".encode() for name in contents(out)}
    for name, content in own.items():
        (out / name).write_bytes(content)
    assert command() == 0 and "so it is kept as" in capsys.readouterr().err
    assert contents(out, "*.old") == {f"{name}.old": content for name, content in own.items()}


def simulate(out, seed):
    assert main(["simulate", "paper", "--seconds", "0.2", "--out", str(out), f"--seed={seed}"]) == 0
    return (out / "toa.csv").read_bytes()


@pytest.mark.parametrize("damage", ["", "[1]", '{"toa.csv": ""}'])
def test_without_its_checksums_a_folder_loses_nothing(tmp_path, damage):
    first = simulate(tmp_path, 0)
    (tmp_path / CHECKSUMS_NAME).write_text(damage)
    assert simulate(tmp_path, 1) != first == (tmp_path / "toa.csv.old").read_bytes()


def test_another_commands_file_is_kept(tmp_path):
    (tmp_path / "capture.txt").write_text(CAPTURE)
    options = ["--format", "dwm1001", "--time-unit", "s", "--out", str(tmp_path)]
    assert main(["convert", str(tmp_path / "capture.txt"), *options]) == 0
    real = (tmp_path / "ranges.csv").read_bytes()
    assert main(["simulate", "ranging", "--seconds", "0.2", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "ranges.csv.old").read_bytes() == real


def test_an_input_is_spared_under_any_name(replay, recording, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/poses.csv").write_bytes(log := (recording / "toa.csv").read_bytes())
    (tmp_path / "link.csv").symlink_to(tmp_path / "out/poses.csv")
    code, said = replay(log=tmp_path / "link.csv")
    assert code == 1 and "is an input" in said and contents(tmp_path / "out") == {"poses.csv": log}


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM, signal.SIGKILL])
def test_a_killed_commands_draft_is_gone_by_the_next_run(tmp_path, number):
    def has_a_draft():
        return any(tmp_path.glob(".jlas_draft_*"))

    endless = ["simulate", "--seconds", "1e6", "--out", tmp_path]
    with subprocess.Popen(
        [sys.executable, "-m", "jlas_ros.cli", *endless],
        cwd=ROOT,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # also under nohup
    ) as process:
        while process.poll() is None and not any(tmp_path.glob(".jlas_draft_*/toa.csv")):
            time.sleep(0.01)
        process.send_signal(number)
    assert process.returncode in (130, -signal.SIGKILL)
    assert has_a_draft() == (number == signal.SIGKILL)
    simulate(tmp_path, 0)
    assert not has_a_draft()
