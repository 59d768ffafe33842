import pytest

from jlas_ros.errors import JlasError
from jlas_ros.io.site_file import load_site
from jlas_ros.io.truth_file import TruePaths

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
        (",x,", ",x (mm),", "survey.csv:1: the header lacks x"),
    ],
)
def test_damage_is_named(tmp_path, old, new, words):
    with pytest.raises(JlasError) as error:
        load(tmp_path, TEXT.replace(old, new).encode())
    assert words in str(error.value)


def test_truth_is_taken_at_a_sample_or_between_two(tmp_path):
    (tmp_path / "truth.csv").write_text(
        "time_s,agent_id,x,y,z\n1.2,t,4,0,1\n1,t,0,0,1\n9,t,0,0,1\n"
    )
    truth = TruePaths(tmp_path / "truth.csv")
    assert truth.at("t", 1.005)[0] == 0
    assert truth.at("t", 1.05)[0] == pytest.approx(1)
    assert truth.at("t", 5) is None and truth.at("u", 1) is None
