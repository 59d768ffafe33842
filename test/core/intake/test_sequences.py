import pytest

from jlas_ros._kernel.intake import Sequences


def follow(blinks):
    """The numbers that (time, seq) blinks get, and whether the id was ever contested."""
    sequences, numbers, contested = Sequences(8), [], False
    for time_s, seq in blinks:
        numbers.append(sequences.follow(seq % 256, time_s))
        contested |= sequences.is_shared(time_s)
    return numbers, contested


@pytest.mark.parametrize("lead", [0, 1, 2, -2, 9, 128])
@pytest.mark.parametrize("period_s", [0.1, 0.102, 1.0])
def test_twins_are_told_apart(lead, period_s):
    one = [(0.1 * k, k) for k in range(60)]
    other = [(0.045 + period_s * k, k + lead) for k in range(int(6 / period_s))]
    blinks = sorted(one + other)
    numbers, contested = follow(blinks)
    assert contested
    later = [(blink, n) for blink, n in zip(blinks, numbers, strict=True) if blink[0] > 2]
    assert not {n for b, n in later if b in one} & {n for b, n in later if b in other}


@pytest.mark.parametrize(
    "blinks",
    [
        [(0.1 * k, k % 20) for k in range(200)],
        [(0.1 * k, k % 8) for k in range(200)],
        [(0.1 * k, 0) for k in range(200)],
        [(0.1 * k, k) for k in range(900) if k % 40 < 5],
        [(0.1 * (k ^ 1), k ^ 1) for k in range(200)],
        [(0.1 * k + 0.045 * (k * k % 3 - 1), k) for k in range(200)],
        [(0.1 * k, 5 * k) for k in range(200)],
    ],
    ids=["reboots", "few bits", "no numbers", "gaps", "out of order", "dither", "long steps"],
)
def test_one_tag_is_no_twin(blinks):
    assert not follow(blinks)[1]
