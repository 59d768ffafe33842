import re
from dataclasses import replace

import numpy as np
import pytest
from worlds import HALL, REFERENCED, run


def height_m(text):
    return float(re.search(r"about (\S+) m", text)[1])


@pytest.mark.parametrize("given_m", [0.0, 2.4])
def test_a_wrong_agent_height_is_named_and_mended(given_m):
    outcome = run(
        replace(REFERENCED, seconds=16), site=replace(REFERENCED.site, agent_height=given_m)
    )
    (notice,) = outcome.engine.health().notices
    assert "Tags t0, t1" in notice.text and f"agent_height gives {given_m:g}" in notice.text
    assert height_m(notice.text) == pytest.approx(1.2, abs=0.3)
    assert outcome.rmse_m(14) < 0.3, "in 3-D"
    assert np.nanmax(outcome.chi2[outcome.rows(14)]) < 25


def test_one_tag_at_another_height_is_named_alone():
    truth = replace(HALL.site, agent_heights={"t2": 2.5})
    outcome = run(replace(HALL, site=truth), site=HALL.site)
    (text,) = outcome.said("tag_height").values()
    assert text.startswith("Tag t2:") and height_m(text) == pytest.approx(2.5, abs=0.3)
