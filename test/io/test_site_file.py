import pytest

from jlas_ros.errors import JlasError
from jlas_ros.io.site_file import load_site, site_to_yaml
from jlas_ros.resources import config_dir

TEXT = """\
anchors:
  0010: [0, 0, 3]
  0x1A2B: [8, 0, 3]
  y: [8, 6, 3]
  Tür: [0, 6, 3]
agent_height: 1.5
clock:
  tick_hz: 63.8976e9
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.yaml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_ids_stay_as_typed_in_any_encoding(path, encoding, ending):
    path.write_bytes(TEXT.replace("\n", ending).replace("  ", "\t").encode(encoding))
    site = load_site(path)
    assert site.anchor_ids == ("0010", "0x1A2B", "y", "Tür")
    assert site.clock.tick_hz == 63_897_600_000


def test_a_written_site_reads_back(path):
    site = load_site(config_dir() / "site.example.yaml")
    path.write_text(site_to_yaml(site))
    assert load_site(path) == site


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("agent_height", "agent_hieght", ":6: agent_hieght: unknown key; did you mean agent_h"),
        ("  y:", "  0010:", ":4: anchors.0010: is listed twice, first on line 2"),
        ("[8, 6, 3]", "[8, 6]", ":4: anchors.y: must be [x, y, z]"),
        ("[8, 6, 3]", "[8, six, 3]", ":4: anchors.y[1]: 'six' is not a finite number"),
        ("1.5", "1,5", ":6: agent_height: '1,5' is not a finite number; write it with a decimal"),
        ("63.8976e9", "5", ":8: clock.tick_hz: 5 is not between"),
        ("[8, 6, 3]", "[8, 6, 3", ":5: not valid YAML"),
    ],
)
def test_an_error_names_the_file_the_line_the_key_and_the_cause(path, old, new, words):
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(JlasError) as error:
        load_site(path)
    assert str(error.value).startswith(f"{path}{words}")
    assert "\n" not in str(error.value)


BODIES = """\
anchors: {a: [0, 0, 3], b: [9, 0, 3], c: [0, 9, 3]}
agent_height: 1.2
expected_tags: [helmet, 007]
bodies:
  robot:
    odometry_topic: /odom
    tags:
      front: [0.4, 0, 0.8]
"""


def test_a_body_gives_its_tags_their_heights_and_is_written_back(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text(BODIES)
    site = load_site(path)
    assert (site.height_of("front"), site.height_of("helmet")) == (0.8, 1.2)
    assert site.expected_tags == ("helmet", "007")
    path.write_text(site_to_yaml(site))
    assert load_site(path) == site


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("      a: [0, 0, 0]\n", ":9: bodies.robot.tags.a: is an anchor"),
        ("      back: [0, 0]\n", r":9: bodies.robot.tags.back: must be \[x, y, z\]"),
        ("  cart: {tags: {front: [0, 0, 0]}}\n", ":8: .*front: is on the body cart too"),
        ("      back: [200, 0, 900]\n", ":9: bodies.robot.tags.back: is 922 m from the body's"),
        ("  my-cart: {tags: {t: [0, 0, 0]}}\n", ":9: bodies.my-cart: a body names a topic"),
        ("  cart: {tags: }\n", ":9: bodies.cart.tags: is empty"),
        ("agent_heights: {front: 1}\n", ":8: .*front: is in agent_heights too"),
    ],
)
def test_a_bad_body_is_refused_at_its_line(tmp_path, more, message):
    path = tmp_path / "site.yaml"
    path.write_text(BODIES + more)
    with pytest.raises(JlasError, match=message):
        load_site(path)
