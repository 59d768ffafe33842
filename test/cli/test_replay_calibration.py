from dataclasses import replace
from pathlib import Path

import pytest
from worlds import KIT

from jlas_ros.core.site import ClockSpec
from jlas_ros.io.log_file import LOG_HEADER
from jlas_ros.io.site_file import site_to_yaml

SAMPLE = Path(__file__).parents[1] / "formats" / "v3" / "calibration.json"


@pytest.fixture
def empty(tmp_path):
    (tmp_path / "empty.csv").write_text(LOG_HEADER)
    return tmp_path / "empty.csv"


def test_it_is_saved_beside_another_file_and_never_over_its_input(replay, empty, tmp_path):
    site, file = tmp_path / "kit.yaml", tmp_path / "out" / "calibration.json"
    site.write_text(site_to_yaml(replace(KIT.site, clock=ClockSpec(free_running=False))))
    file.parent.mkdir()
    file.write_text("a camera's")
    status, said = replay("--calibration", SAMPLE, "--save-calibration", log=empty, site=site)
    assert status == 0 and "saved calibration" not in said
    assert file.read_text() == SAMPLE.read_text()
    assert Path(f"{file}.old").read_text() == "a camera's" and f"kept as {file}.old" in said

    status, said = replay("--calibration", file, "--save-calibration", log=empty, site=site)
    assert status == 1 and "is an input and would be replaced" in said
    assert "No calibration is saved" in replay("--save-calibration", log=empty)[1]
    assert file.read_text() == SAMPLE.read_text()


def test_a_file_that_cannot_be_used_is_a_warning_and_a_wrong_path_an_error(replay, empty, tmp_path):
    (tmp_path / "cut.json").write_text(SAMPLE.read_text()[:500])
    for file, words in ((tmp_path / "cut.json", "cut short"), (SAMPLE, "of another site")):
        status, said = replay("--calibration", file, log=empty)
        assert status == 0 and words in next(s for s in said.split("\n") if s.startswith("warn"))
    status, said = replay("--calibration", tmp_path / "absent.json", log=empty)
    assert status == 1 and "absent.json: cannot be read" in said
