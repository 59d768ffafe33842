from dataclasses import replace

import pytest
from worlds import REFERENCED, restamped, run

SHORT = replace(REFERENCED, seconds=4)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda ticks: 0, "all the same, or 0"),
        (lambda ticks: ticks << 1, "count 2 times as fast"),
        (lambda ticks: ticks >> 1, "count 0.5 times as fast"),
        (lambda ticks: int.from_bytes(ticks.to_bytes(5, "big"), "little"), "byte order"),
    ],
    ids=["zero", "doubled", "halved", "byte order"],
)
def test_an_anchor_with_useless_stamps_is_named_and_left_out(fault, words):
    outcome = run(SHORT, edit=restamped("a3", fault))
    assert list(outcome.notices) == [("anchor_stamps", "a3")]
    assert words in outcome.said("anchor_stamps")["a3"]
    assert outcome.available(2) == 1 and outcome.rmse_m(2) < 0.1


def test_an_anchor_is_used_again_once_its_stamps_are_mended():
    def edit(reports):
        return [(*r[:4], 0) if r[1] == "a3" and r[0] < 3 else r for r in reports]

    outcome = run(replace(SHORT, seconds=10), edit=edit)
    assert outcome.said("anchor_stamps") and not outcome.engine.health().notices
    assert outcome.states(9)["a3"] == "synchronized"


def test_two_anchors_with_one_id():
    def edit(reports):
        return [(t, "a2" if anchor == "a6" else anchor, *rest) for t, anchor, *rest in reports]

    outcome = run(replace(SHORT, seconds=12), edit=edit)
    assert list(outcome.notices) == [("anchor_id_shared", "a2")]
    assert "a6 is not heard" in outcome.said("anchor_id_shared")["a2"]
    assert outcome.available(2) == 1 and outcome.rmse_m(2) < 0.15
