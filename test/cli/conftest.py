import pytest

from jlas_ros.cli.main import main


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """A folder with site.yaml, toa.csv and truth.csv."""
    folder = tmp_path_factory.mktemp("recording")
    assert main(["simulate", "realistic", "--seconds", "6", "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def replay(recording, tmp_path, capsys):
    """Runs `jlas replay` into tmp_path/out; gives the exit code and standard error."""

    def run(*options, log=recording / "toa.csv", site=recording / "site.yaml"):
        logs = log if isinstance(log, list) else [log]
        words = ["replay", *logs, "--site", site, "--out", tmp_path / "out", *options]
        return main(list(map(str, words))), capsys.readouterr().err

    return run
