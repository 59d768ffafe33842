import pytest

from jlas_ros.errors import JlasError
from jlas_ros.io.site_file import load_site

ANCHORS = "anchors:\n  a: [0, 0, 0]\n  b: [9, 0, 2]\n  c: [9, 9, 0]\n  d: [0, 9, 2]\n"


def complaint(tmp_path, text):
    (tmp_path / "site.yaml").write_text(text)
    with pytest.raises(JlasError) as error:
        load_site(tmp_path / "site.yaml")
    return str(error.value).partition("site.yaml")[2]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (ANCHORS.replace("  a:", "\ta:"), 2),
        (ANCHORS.replace("  c:", "\tc:"), 4),
        (ANCHORS.replace("  c:", "  \tc:"), 4),
        ("frame_id: map\n\tagent_height: 1\n" + ANCHORS, 2),
        (ANCHORS.replace("  ", "    ") + "\tagent_height: 1\n", 6),
    ],
)
def test_a_tab_among_spaces_is_named(tmp_path, text, line):
    said = complaint(tmp_path, text)
    assert said.startswith(f":{line}: ") and "is indented with a tab" in said


@pytest.mark.parametrize(("old", "new"), [("0, 2]", "0, 2"), ("9, 0]", "9, x]")])
def test_tabs_throughout_are_not_blamed_for_another_mistake(tmp_path, old, new):
    assert "tab" not in complaint(tmp_path, ANCHORS.replace("  ", "\t").replace(old, new))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            f"anchors:\n  a: &a [{'0,' * 10_000}]\n"
            + "".join(f"  a{n}: *a\n" for n in range(10_000)),
            ":6: is over the limit of 50,000 values",
        ),
        ("anchors: &a {a: *a}", ":1: is over the limit of 50,000 values"),
        (f"frame_id: &a {'0' * 100_000}\nanchors: {{a: [{'*a,' * 200}]}}", "50,000 values"),
        ("anchors: " + "[" * 100_000, "is nested too deeply; the limit is 50"),
    ],
    ids=["aliases", "circle", "long value", "depth"],
)
def test_limits(tmp_path, text, words):
    assert words in complaint(tmp_path, text)


def test_an_alias_within_the_limit_is_read(tmp_path):
    text = ANCHORS.replace("b: ", "b: &door ") + "references: {r: *door}"
    (tmp_path / "site.yaml").write_text(text)
    assert load_site(tmp_path / "site.yaml").references == {"r": (9, 0, 2)}
