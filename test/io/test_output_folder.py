import pytest

from jlas_ros.io.output_folder import draft_folder
from jlas_ros.io.tables.table import inert


def test_an_interrupted_run_leaves_the_earlier_files(tmp_path):
    (tmp_path / "a.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), draft_folder(tmp_path, ["a.csv"]) as draft:
        (draft / "a.csv").write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "earlier"}


def test_a_draft_that_is_in_use_is_left_alone(tmp_path):
    with draft_folder(tmp_path, ["a.csv"]) as first:
        (first / "a.csv").write_text("whole")
        with draft_folder(tmp_path, ["b.csv"]):
            pass
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "whole"}


@pytest.mark.parametrize(
    ("text", "cell"), [("0010", "0010"), ("-5", "-5"), ("a,b", '"a,b"'), ("=1+1", "'=1+1")]
)
def test_an_id_is_never_a_formula(text, cell):
    assert inert(text) == cell
