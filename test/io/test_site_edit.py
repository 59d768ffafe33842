from dataclasses import replace

import numpy as np
import pytest

from jlas_ros.io.site_file import load_site
from jlas_ros.io.sites.editing import with_places

SKETCH = """\
# Halle Süd 🏭
agent_height: 1   # the robot's
anchors:
  0010: [{}, {}, &high 2.50]  # by the door
  "b 2":
    - {}
    - {}
    - *high
  pinned: [8.12345, 6, 2.5]
references: {{ref: [{}, {}, 1]}}
"""
SURVEY = "id,x_mm,y_mm,z_mm\n0010,0,0,2500\nyes,8000,0,2500\nTür,8000,6000,400\nc,0,6000,400\n"


def surveyed(tmp_path, text, name="sketch.yaml", encoding="utf-8"):
    """Moves all but `pinned` by 0.25 m and a little. Returns the new text, and what it reads as."""
    (tmp_path / name).write_bytes(text.encode(encoding))
    sketch = load_site(tmp_path / name)

    def moved(positions):
        step = np.array([0.2501, -0.0001, 0])
        return {name: position + step * (name != "pinned") for name, position in positions.items()}

    site = replace(sketch, anchors=moved(sketch.anchors), references=moved(sketch.references))
    (result := tmp_path / "out" / "site.yaml").parent.mkdir()
    result.write_text(edited := with_places(tmp_path / name, site), encoding="utf-8")
    return edited, load_site(result)


@pytest.mark.parametrize(("ending", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16")])
def test_only_the_coordinates_that_moved_are_rewritten(tmp_path, ending, encoding):
    sketch = SKETCH.format(0, 0, "'8'", 0.0, "4e0", 3).replace("\n    -", "\n\t-")
    text, _ = surveyed(tmp_path, sketch.replace("\n", ending), encoding=encoding)
    assert text == SKETCH.format("0.250", 0, "8.250", 0.0, "4.250", 3)


def test_a_survey_beside_the_sketch_is_written_inline(tmp_path):
    (tmp_path / "a.csv").write_text(SURVEY, encoding="utf-8")
    text, _ = surveyed(tmp_path, "anchors: a.csv  # by tape\nreferences:\nframe_id: hall\n")
    assert text == (
        "anchors:  # by tape\n  '0010': [0.25, 0.0, 2.5]\n  'yes': [8.25, 0.0, 2.5]\n"
        "  Tür: [8.25, 6.0, 0.4]\n  c: [0.25, 6.0, 0.4]\nreferences:\nframe_id: hall\n"
    )


def test_so_it_is_between_braces(tmp_path):
    (tmp_path / "a.csv").write_text(SURVEY, encoding="utf-8")
    text, site = surveyed(tmp_path, "{anchors: a.csv, frame_id: hall} # kept")
    assert (site.anchors["0010"], text[-6:]) == ((0.25, 0, 2.5), "# kept")


@pytest.mark.parametrize("name", ["Tür", "A\u00a01", "a: 1"])
def test_a_survey_may_be_the_whole_sketch(tmp_path, name):
    _, site = surveyed(tmp_path, SURVEY.replace("Tür", name), "sketch.csv")
    assert (site.anchors[name], site.agent_height) == ((8.25, 6, 0.4), None)


def test_a_coordinate_that_two_places_share_is_written_out(tmp_path):
    sketch = "agent_height: 1\nanchors: {a: [&x 8, 0, 2], pinned: [*x, 6, 2], c: [0, 0, 2]}\n"
    _, site = surveyed(tmp_path, sketch)
    assert site.anchors == {"a": (8.25, 0, 2), "pinned": (8, 6, 2), "c": (0.25, 0, 2)}
    assert site.agent_height == 1


@pytest.mark.parametrize("before", ["", "anchor_std_m: 0.5\n"])
def test_the_anchors_error_is_added_or_replaced(tmp_path, before):
    text = "# hall\n{}anchors: {{a: [0, 0, 2], b: [5, 0, 2], c: [0, 5, 2]}}\nagent_height: 1\n"
    (path := tmp_path / "sketch.yaml").write_text(text.format(before))
    edited = with_places(path, replace(load_site(path), anchor_std_m=0.12))
    assert edited == text.format("anchor_std_m: 0.12\n")
