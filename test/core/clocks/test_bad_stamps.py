from dataclasses import replace

import numpy as np
from worlds import REFERENCED, restamped, run

SHORT = replace(REFERENCED, seconds=8)


def test_stamps_that_are_now_and_then_corrupt_in_a_byte_are_named():
    rng = np.random.default_rng(0)

    def corrupt(ticks):
        flipped = int(rng.integers(1, 256)) << 8 * int(rng.integers(5))
        return ticks ^ flipped if rng.random() < 0.08 else ticks

    outcome = run(SHORT, edit=restamped("a3", corrupt))
    assert list(outcome.notices) == [("corrupt_stamps", "a3")]
    assert outcome.available(2) == 1 and outcome.rmse_m(2) < 0.1


def test_stamps_in_steps_of_four_nanoseconds_mislead_nobody():
    def edit(reports):
        return [(*report[:4], report[4] & ~0xFF) for report in reports]

    outcome = run(SHORT, edit=edit)
    assert outcome.available(3) > 0.9 and outcome.inside_95(3) > 0.9
    assert outcome.engine.health().noise_ns > 0.8, "a step of 4 ns is 1.15 ns RMS"


def test_a_line_that_corrupts_all_anchors_stamps_blames_none_of_them():
    rng = np.random.default_rng(0)

    def edit(reports):
        return [(*each[:4], each[4] // 10 if rng.random() < 0.02 else each[4]) for each in reports]

    outcome = run(replace(SHORT, seconds=16), edit=edit)
    assert ("corrupt_stamps", "") in outcome.notices
    assert sum(kind == "corrupt_stamps" for kind, _ in outcome.notices) <= 2  # one may come first
