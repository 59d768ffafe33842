import csv

import pytest

from jlas_ros.cli.main import main
from jlas_ros.io.site_file import load_site

SKETCH = """\
frame_id: hall   # as on the plan
anchors:
  door: [0, 0, 2]
  07: [3.5, 0.6, 2]
  far: [4.4, 2.5, 2]
  window: [-0.6, 3.4, 2]
  store: [9, 9, 2]
agent_height: 0.5
"""
RANGES = """\
from;to;distance_cm
door;07;400
07;far;300
far;window;400
window;door;300
door;far;500
07;window;500
door;attic;100
"""


@pytest.fixture
def survey(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text(SKETCH)
    (tmp_path / "ranges.csv").write_text(RANGES)
    (tmp_path / "bare.csv").write_text(RANGES.replace("_cm", ""))
    return lambda line: (main(f"survey --site site.yaml {line}".split()), capsys.readouterr().err)


def test_a_tape_alone_gives_a_site_that_keeps_the_rest_of_the_sketch(survey, tmp_path):
    code, said = survey("--ranges ranges.csv --out out --pin door")
    assert code == 0 and "attic" in said and "Anchor store keeps its sketched position" in said
    site = load_site("out/site.yaml")
    assert site.anchors["door"] == (0, 0, 2) and site.anchors["store"] == (9, 9, 2)
    assert abs(complex(*site.anchors["far"][:2])) == pytest.approx(5, abs=0.02)
    assert site.anchor_std_m == pytest.approx((2 / 5) ** 0.5, abs=0.01)  # one of five is unplaced
    assert "frame_id: hall   # as on the plan" in (tmp_path / "out/site.yaml").read_text()
    rows = list(csv.DictReader((tmp_path / "out/anchors.csv").read_text().splitlines()))
    assert [row["state"] for row in rows] == ["pinned", "placed", "placed", "placed", "unplaced"]
    assert load_site("out/anchors.csv").anchors == site.anchors
    assert (tmp_path / "out/survey.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--ranges ranges.csv --out .", "is an input and would be replaced"),
        ("--ranges bare.csv --out out", "times the sketch's. Name their unit"),
        ("--out out", "needs a log, --ranges, or both"),
        ("--ranges ranges.csv --out out --pin door,dor", "'dor' is no anchor"),
        ("--ranges ranges.csv --out out --sketch-m nan", "--sketch-m"),
        ("--ranges ranges.csv --out out --save-calibration", "needs a log"),
        ("--ranges ranges.csv --out out --trajectory t.csv", "needs the log of the same drive"),
        ("log.csv --out out --trajectory t.csv --pin door", "each gives the frame"),
        ("--ranges ranges.csv --out out --body cart", "need a --trajectory"),
    ],
)
def test_a_slip_is_named_and_changes_nothing(survey, tmp_path, line, cause):
    code, said = survey(line)
    assert code == 1 and cause in said
    assert (tmp_path / "site.yaml").read_text() == SKETCH and not list(tmp_path.glob("**/*.png"))


def test_the_users_own_site_file_in_the_output_folder_is_kept(survey, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/site.yaml").write_text("mine")
    code, said = survey("--ranges ranges.csv --out out")
    assert code == 0 and "site.yaml.old" in said
    assert (tmp_path / "out/site.yaml.old").read_text() == "mine"


BODY = "bodies:\n  cart:   # mine\n    tags: {t: [0.2, 0, 0.5]}\n    publish_tf: true\n"


def test_surveying_again_keeps_what_was_added_to_the_result(survey, tmp_path):
    survey("--ranges ranges.csv --out out")
    result = tmp_path / "out/site.yaml"
    result.write_text(edited := result.read_text() + BODY)
    (tmp_path / "ranges.csv").write_text(RANGES.replace("00", "10"))
    before, (code, said) = load_site(result), survey("--ranges ranges.csv --out out")
    assert code == 0 and "as the sketch lacks it: bodies.cart" in said
    assert BODY in result.read_text() and load_site(result).anchors != before.anchors
    assert [path.read_text() for path in tmp_path.glob("out/*.old")] == [edited]


def test_where_the_sketch_differs_it_wins_and_the_earlier_result_is_set_aside(survey, tmp_path):
    survey("--ranges ranges.csv --out out")
    result = tmp_path / "out/site.yaml"
    result.write_text(edited := result.read_text() + BODY + "references: {ref: [1, 1, 2]}\n")
    (tmp_path / "site.yaml").write_text(SKETCH + "bodies: {cart: {tags: {t: [0.3, 0, 0.5]}}}\n")
    code, said = survey("--ranges ranges.csv --out out")
    cart = load_site(result).bodies["cart"]
    assert code == 0 and cart.publish_tf and cart.tags == {"t": (0.3, 0, 0.5)}
    assert "differed from the sketch in references.ref, bodies.cart.tags.t" in said
    assert (tmp_path / "out/site.yaml.old").read_text() == edited


def test_a_folder_stands_for_its_site_file(survey, capsys):
    survey("--ranges ranges.csv --out out")
    assert load_site("out") == load_site("out/site.yaml") and main(["check-site", "out"]) == 0
    assert main(["check-site", ".."]) == 1 and "folder with no site.yaml" in capsys.readouterr().err


@pytest.mark.parametrize(("listed", "kept"), [("t", ["t", "u"]), ("v", ["v"])])
def test_a_tag_that_was_added_stays_and_one_that_was_replaced_does_not(survey, listed, kept):
    survey("--ranges ranges.csv --out out")
    with open("out/site.yaml", "a") as result:
        result.write("bodies: {cart: {tags: {t: [0, 0, 1], u: [1, 0, 1]}}}\n")
    with open("site.yaml", "a") as sketch:
        sketch.write(f"bodies: {{cart: {{tags: {{{listed}: [0, 0, 1]}}}}}}\n")
    survey("--ranges ranges.csv --out out")
    assert list(load_site("out").bodies["cart"].tags) == kept


def test_a_table_that_the_sketch_names_is_an_input(survey, tmp_path):
    survey("--ranges ranges.csv --out out")
    table = (tmp_path / "out/anchors.csv").read_text()
    (tmp_path / "site.yaml").write_text("anchors: out/anchors.csv\nagent_height: 0.5\n")
    code, said = survey("--ranges ranges.csv --out out")
    assert code == 1 and "anchors.csv: is an input" in said
    assert (tmp_path / "out/anchors.csv").read_text() == table


def test_the_users_own_site_and_table_are_kept_and_are_no_earlier_result(survey, tmp_path):
    own = {"site.yaml": SKETCH + BODY, "anchors.csv": "id,x,y,z\ndoor,0,0,2\n", "survey.png": "a"}
    (tmp_path / "out").mkdir()
    for name, text in own.items():
        (tmp_path / "out" / name).write_text(text)
    assert survey("--ranges ranges.csv --out out")[0] == 0 and not load_site("out").bodies
    assert {path.stem: path.read_text() for path in tmp_path.glob("out/*.old")} == own


@pytest.mark.parametrize("name", ["far, left", 'far "2"', "=far", "=a,b"])
def test_the_table_reads_back_with_the_same_ids(survey, tmp_path, name):
    (tmp_path / "site.yaml").write_text(SKETCH.replace("far:", f"'{name}':"))
    (tmp_path / "ranges.csv").write_text(RANGES.replace("far", name))
    assert survey("--ranges ranges.csv --out out")[0] == 0
    assert list(load_site("out/anchors.csv").anchors) == ["door", "07", name, "window", "store"]


@pytest.mark.parametrize("slip", ["500000", "65535", "1e308", "0.5"])
def test_one_impossible_distance_is_named_and_costs_only_itself(survey, tmp_path, slip):
    (tmp_path / "ranges.csv").write_text(RANGES + f"far;door;{slip}\n")
    code, said = survey("--ranges ranges.csv --out out --pin door")
    assert code == 0 and "as if in another unit, on line 9" in said and "seems" not in said
    assert abs(complex(*load_site("out").anchors["far"][:2])) == pytest.approx(5, abs=0.02)
