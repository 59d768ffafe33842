import pytest

from jlas_ros.errors import JlasError
from jlas_ros.io.site_file import load_site
from jlas_ros.io.trajectories.truth_file import TruePaths

TEXT = "id,x,y,z\n0010,0,0,2.5\nTür,8.25,0,2.5\n#3,8.25,-6,2.5\n"
PLACES = {"0010": (0, 0, 2.5), "Tür": (8.25, 0, 2.5), "#3": (8.25, -6, 2.5)}
FORMS = {
    "clean": TEXT.encode(),
    "utf-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ",").encode("cp1252"),
    "title": ("Survey of hall 3\r\n\r\n" + TEXT.replace("\n", "\r\n,,,\r\n")).encode("utf-8-sig"),
    "other names": TEXT.replace("id,x,y,z", "Anchor ID, X (m),Y [m],z_m").encode(),
    "other columns": "".join(
        ",".join([*line.split(",")[::-1], "note"]) + "\n" for line in TEXT.splitlines()
    ).encode(),
}


def load(tmp_path, content):
    (tmp_path / "survey.csv").write_bytes(content)
    (tmp_path / "site.yaml").write_text("anchors: survey.csv\nreferences:\nagent_height: 1\n")
    return load_site(tmp_path / "site.yaml").anchors


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_anchors(tmp_path, form):
    assert load(tmp_path, FORMS[form]) == PLACES


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Tür", "0010", "survey.csv:3: '0010' is listed twice, first on line 2"),
        ("#3", "Total", "survey.csv:4: 'Total' seems a row of totals"),
        ("-6", "", "survey.csv:4: y: '' is not a finite number"),
        ("8.25,0", "8,25,0", "survey.csv:3: has 5 cells, but the header has 4"),
        ("8.25,0", '"8,250",0', "survey.csv:3: x: '8,250' is not a finite number"),
        (",x,", ",x (mm),", "survey.csv:2: some coordinates are in mm and others have no unit"),
        (",x,", ",x (rods),", "survey.csv:1: the header lacks x"),
    ],
)
def test_damage_is_named(tmp_path, old, new, words):
    with pytest.raises(JlasError) as error:
        load(tmp_path, TEXT.replace(old, new).encode())
    assert words in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "id,X (mm),Y (mm),Z (mm)\n{},3048,-609.6,1524",
        "id;x_cm;y_cm;z_cm\n{};304,8;-60,96;152,4",
        "id,X [ft],Y [feet],Z [in]\n{},10,-2,60",
        "id,x,y,z,Unit\n{},10,-2,5,FT",
        "id,x_mm,y_mm,z,units\n{},3048,-609.6,1524,mm",
        "id,x,y,z,unit\n{},3.048,-0.6096,1.524,",
        "id,x,y,z,unit\n{},3.048,-0.6096,1.524,DWM1001",
    ],
)
def test_a_unit_is_converted(tmp_path, text):
    header, row = text.split("\n")
    positions = load(tmp_path, "\n".join([header, *map(row.format, "abc")]).encode())
    assert positions["c"] == pytest.approx((3.048, -0.6096, 1.524), abs=1e-12)


def test_each_row_may_have_its_own_unit(tmp_path):
    text = "id,x,y,z,unit\n0010,0,0,2.5,m\nTür,825,0,250,cm\n#3,8250,-6000,2500,mm\n"
    assert load(tmp_path, text.encode()) == PLACES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,x,y,z,unit\na,1,2,3,cubits", ":2: unit: 'cubits' is no unit of length"),
        ("id,x,y,z,unit\na,1,2,3,0.001", ":2: unit: '0.001' is no unit of length"),
        ("id;x_cm;y_cm;z_cm\na;1.250;0;250,5", ":2: x: '1.250' is ambiguous"),
        ("id,x,y,z,unit\na,1,2,3,\nb,1,2,3,ft", ":3: some coordinates are in ft and others"),
        ("id,x_m,y,z,unit\na,1,2,3,mm", ":2: unit: is mm, but the header has m for x"),
        ("id;x_mm;y_mm;z_mm\na;0;0;900\nb;8.250;0;2.500", ":3: '8.250' is ambiguous"),
        ("id,x,y,z\n" + "".join(f"a{n},0,0,0\n" for n in range(5001)), "limit of 5,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_survey_that_leaves_doubt_is_refused(tmp_path, text, words):
    with pytest.raises(JlasError) as error:
        load(tmp_path, text.encode())
    assert words in str(error.value)


@pytest.mark.parametrize(
    "row", ["1.1,t,,,", "1.1,t,NaN,NaN,NaN", ",t,1,1,1", "1.1,,1,1,1", "1.1,t"]
)
def test_a_damaged_truth_row_costs_only_itself(tmp_path, row):
    (tmp_path / "truth.csv").write_text(f"time_s,agent_id,x,y,z\n1,t,0,0,1\n{row}\n1.2,t,4,0,1\n")
    said = []
    truth = TruePaths(tmp_path / "truth.csv", warn=said.append)
    assert truth.at("t", 1.1) == pytest.approx([2, 0, 1])
    assert len(said) == truth.losses.damaged_rows == 1 and "truth.csv:3: " in said[0]


@pytest.mark.parametrize(
    ("column", "time"), [("time_ms", "1500"), ("time", "1970-01-01 00:00:01.5")]
)
def test_truth_has_the_units_of_logs_and_surveys(tmp_path, column, time):
    (tmp_path / "truth.csv").write_text(f"{column},body,x_mm,y_mm,z_mm,yaw\n{time},r,250,0,0,nan\n")
    assert TruePaths(tmp_path / "truth.csv").body_at("r", 1.5)[:3].tolist() == [0.25, 0, 0]


def test_truth_is_taken_at_a_sample_or_between_two(tmp_path):
    (tmp_path / "truth.csv").write_text(
        "time_s,agent_id,x,y,z\n1.2,t,4,0,1\n1,t,0,0,1\n9,t,0,0,1\n"
    )
    truth = TruePaths(tmp_path / "truth.csv")
    assert truth.at("t", 1.005)[0] == 0
    assert truth.at("t", 1.05)[0] == pytest.approx(1)
    assert truth.at("t", 5) is None and truth.at("u", 1) is None


def test_the_anchors_that_a_survey_found_are_a_survey(tmp_path):
    text = "id,x,y,z,std_m,state\n'+a,0,0,2,0.031,placed\n'b,8,0,2,0,pinned\n-3,8,6,2,,unplaced\n"
    assert load(tmp_path, text.encode()) == {"+a": (0, 0, 2), "'b": (8, 0, 2), "-3": (8, 6, 2)}
