"""What the localizer does with its calibration's file. None of this needs ROS."""

from dataclasses import replace
from pathlib import Path

import pytest
from worlds import HALL, KIT

from jlas_ros.core.calibration.delays import Delays, Estimate
from jlas_ros.io.calibration_file import load_calibration, save_calibration
from jlas_ros.nodes.calibration_keeper import CalibrationKeeper

SAMPLE = Path(__file__).parents[1] / "formats" / "v3" / "calibration.json"
TEXT = SAMPLE.read_text()
LEARNED = replace(load_calibration(SAMPLE), positions=50.0)
DELAYS = Delays({"a0": Estimate(0.1, 0.02)}, {"t": Estimate(0.2, 0.02)})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "c.json"


def said(keeper, now_s=0.0):
    return [notice.text for notice in keeper.notices(now_s)]


def test_a_first_run_makes_the_file_and_its_folder_without_a_warning(path):
    keeper = CalibrationKeeper(str(path / "in.json"), KIT.site, 0.0)
    keeper.save_if_due(lambda: None, 1.0)
    keeper.save_if_due(lambda: LEARNED, 2.0)
    keeper.save_if_due(pytest.fail, 3.0)
    keeper.close(None)
    assert load_calibration(path / "in.json").positions == 50 and not said(keeper)


@pytest.mark.parametrize("learns", [False, True])
def test_the_shutdown_writes_only_what_is_new(learns, path):
    path.write_text(TEXT + "\n")
    keeper = CalibrationKeeper(str(path), KIT.site, 0.0)
    keeper.close(LEARNED if learns else keeper.loaded)
    assert load_calibration(path).positions == (50 if learns else 8.17)
    assert (path.read_text() != TEXT + "\n") == learns
    assert not said(keeper) and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(("text", "site"), [(TEXT[:500], KIT.site), (TEXT, HALL.site)], ids=[0, 1])
def test_a_damaged_file_or_another_sites_is_set_aside(text, site, path):
    path.write_text(text)
    path.with_name("c.json.old").write_text("older")
    keeper = CalibrationKeeper(str(path), site, 0.0)
    assert len(said(keeper)) == (text != TEXT) and not said(keeper, 60.0)
    keeper.close(LEARNED)
    assert load_calibration(path).positions == 50
    assert [file.read_text() for file in sorted(path.parent.glob("*.old*"))] == ["older", text]
    assert keeper.findings[0].text.endswith("c.json.old1.")


def test_so_is_one_of_the_other_kind_of_input_but_only_once(path):
    path.write_text(TEXT)
    keeper, of_ranges = CalibrationKeeper(str(path), KIT.site, 0.0), replace(LEARNED, delays=DELAYS)
    keeper.save_if_due(lambda: of_ranges, 1.0)
    keeper.close(of_ranges)
    assert load_calibration(path).delays
    assert [file.read_text() for file in path.parent.glob("*.old*")] == [TEXT]


@pytest.mark.parametrize("text", ["anchors: {}", TEXT.replace(": 1,", ": 99,", 1)], ids=[0, 1])
def test_any_other_file_is_left_alone(text, path):
    path.write_text(text)
    keeper = CalibrationKeeper(str(path), KIT.site, 0.0)
    keeper.close(LEARNED)
    assert path.read_text() == text and "is left as it is" in said(keeper, 60.0)[0]


def test_so_is_one_that_another_program_writes_meanwhile(path):
    keeper = CalibrationKeeper(str(path), KIT.site, 0.0)
    save_calibration(path, load_calibration(SAMPLE))
    keeper.close(LEARNED)
    assert path.read_text() == TEXT and "Another program" in said(keeper)[0]


def test_an_unwritable_path_is_a_warning_from_the_start_until_it_is_mended(path):
    path.write_text("in the way")
    keeper = CalibrationKeeper(str(path / "in.json"), KIT.site, 0.0)
    assert "The calibration is not saved" in said(keeper)[0]
    path.unlink()
    keeper.close(LEARNED)
    assert (path / "in.json").exists() and not said(keeper)


def test_a_file_that_the_engine_has_dropped_is_kept(path):
    path.write_text(TEXT)
    keeper = CalibrationKeeper(str(path), KIT.site, 0.0)
    keeper.must_keep_file = True
    keeper.close(LEARNED)
    assert path.with_name("c.json.old").read_text() == TEXT and not keeper.must_keep_file
