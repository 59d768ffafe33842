import pytest

from jlas_ros.errors import JlasError
from jlas_ros.io.output_folder import output_files
from jlas_ros.io.table import inert


def test_an_interrupted_run_leaves_the_earlier_files(tmp_path):
    (tmp_path / "a.csv").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), output_files(tmp_path, ["a.csv", "b.csv"]) as files:
        files[0].write("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "earlier"}


def test_an_input_is_never_replaced(tmp_path):
    with (
        pytest.raises(JlasError, match="is an input"),
        output_files(tmp_path, ["a.csv"], [tmp_path / "a.csv"]),
    ):
        pass


@pytest.mark.parametrize(
    ("text", "cell"), [("0010", "0010"), ("-5", "-5"), ("a,b", '"a,b"'), ("=1+1", "'=1+1")]
)
def test_an_id_is_never_a_formula(text, cell):
    assert inert(text) == cell
