"""What a survey tells the user: where to walk, what to measure, and what does not fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from jlas_ros.core.adjust.fit import Fit
from jlas_ros.core.adjust.rows import Rows
from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.survey.distances import TAPE
from jlas_ros.core.survey.problem import linked_points
from jlas_ros.core.wording import listed

_NONE_PLACED = "No anchor could be placed, so all keep their sketched positions"
_MOST_ADVISED = 8  # points that get a message each
_LONGEST_TAPE_M = 30.0
_MOST_NAMED = 5  # distances
_ROUGH_M = 0.1  # an error of the positions that adds to that of poses


def unplaced(
    names: Sequence[str], fit: Fit, placed: Mask, wanted: Mask, misfits: Mask
) -> Iterator[str]:
    """For the `wanted` points that are not `placed`. `names` begin with their kind."""
    heard, positions = linked_points(fit), fit.problem.prior.points[:, :2]
    points = np.flatnonzero(wanted & ~placed)
    for point in points[:_MOST_ADVISED]:
        at = f"[{positions[point, 0]:.1f}, {positions[point, 1]:.1f}]"
        if misfits[point]:
            cause, remedy = (
                "few of its links fit any position",
                "Check its id and its height, or walk",
            )
        elif heard[point]:
            cause, remedy = "the data does not pin it down", "Walk"
        else:
            cause, remedy = "no usable blink or range has it", "Check that it is on, and walk"
        others = " and ".join(
            names[k].split(" ", 1)[1] for k in _partners(positions, point, placed)
        )
        yield (
            f"{names[point]} keeps its sketched position: {cause}. {remedy} a tag close past {at}"
            f" from two sides, or measure its distances to {others}."
        )
    if rest := [names[point].split(" ", 1)[1] for point in points[_MOST_ADVISED:]]:
        yield f"The same goes for {listed('anchor', rest)}."


def none_placed(rows: Rows, has_tags: bool, explained: bool) -> str:
    if not explained:
        return (
            f"{_NONE_PLACED}: no layout near the sketch explains the data. Check which id hangs"
            " where, that the data is of this site, that the sketch is in metres, and the heights."
        )
    if has_tags and not rows.tags.any() and rows.fixed.any():
        return (
            f"{_NONE_PLACED}: a blink says nothing of the anchors unless four or more hear it."
            " Measure the distances between them."
        )
    if has_tags and not rows.tags.any():
        return (
            f"{_NONE_PLACED}: with one or two tags, positions cannot be told from clock offsets."
            " Let an anchor blink, add a reference, or walk with three tags some metres apart."
        )
    return (
        f"{_NONE_PLACED}: there is too little data. Walk a tag along the walls, close past each"
        " anchor, and across the middle, or measure each anchor's distances to three others. If you"
        " did, check which id hangs where, and that the sketch is in metres."
    )


def not_this_sketch(ids: Sequence[str], far: Mask, moves_m: Floats) -> str:
    return (
        f"{_NONE_PLACED}: the data contradicts the sketch by up to {moves_m.max():.1f} m, at"
        f" {listed('anchor', _named(ids, far))}. Check which id hangs where, that the data is of"
        " this site, and the unit of the sketch and of any ranges. If the sketch is that rough,"
        " raise --sketch-m."
    )


def far_from_the_sketch(ids: Sequence[str], far: Mask, moves_m: Floats) -> Iterator[str]:
    if far.any():
        yield (
            f"{listed('Anchor', _named(ids, far))}: the data moved"
            f" {'it' if far.sum() == 1 else 'them up to'} {moves_m.max():.1f} m from the sketch. If"
            " the sketch was better than that, check which id hangs where, and its unit."
        )


def wrong_distances(
    ids: Sequence[str], wrong: Sequence[tuple[int, int, float]], noise_m: float
) -> Iterator[str]:
    """A radio's are often too long, and nothing can be done about that."""
    by_radio = noise_m > 2 * TAPE.noise_m
    worst = sorted(
        (each for each in wrong if each[2] < 0 or not by_radio), key=lambda e: -abs(e[2])
    )
    for one, other, miss_m in worst[:_MOST_NAMED]:
        yield (
            f"The distance from {ids[one]} to {ids[other]} seems {abs(miss_m):.1f} m too"
            f" {'long' if miss_m > 0 else 'short'}. Check it, and the two ids."
        )


def unchecked_distances(
    ids: Sequence[str], pairs: Sequence[tuple[int, int]], found: Mask, placed: Mask
) -> Iterator[str]:
    """Of those on which a position that was `found` rests."""
    used = (pair for pair in map(list, pairs) if placed[pair].all() and found[pair].any())
    if names := [f"{ids[one]} to {ids[other]}" for one, other in used]:
        yield (
            f"Nothing else checks the {listed('distance', names)}, so a mistake there would not"
            " show in std_m. Measure twice, or add other distances."
        )


def wrong_heights(names: Sequence[str], given_m: Floats, lifts_m: Floats) -> Iterator[str]:
    for point in np.flatnonzero(lifts_m).tolist():
        yield (
            f"{names[point]}: the data fits a height of about {given_m[point] + lifts_m[point]:.1f}"
            f" m, but the site file has {given_m[point]:g}, which is kept. Measure it again."
        )


def pins_disagree(ids: Sequence[str], misses_m: Floats) -> Iterator[str]:
    if not misses_m.any():
        return
    names = [ids[point] for point in np.argsort(-misses_m)[: np.count_nonzero(misses_m)].tolist()]
    yield (
        f"{listed('Pin', names)}: the data contradicts their positions by up to"
        f" {misses_m.max():.2f} m{f', most at {names[0]}' * (len(names) > 2)}. They are kept, and"
        " the others' std_m has grown by as much. Check them, or pin fewer."
    )


def loose_pins(ids: Sequence[str], pins: Mask, tied: Mask, misfits: Mask) -> Iterator[str]:
    """Two pins that the data ties to the rest are enough."""
    if names := _named(ids, pins & (misfits | ~tied & ((pins & tied).sum() < 2))):
        yield (
            f"{listed('Pin', names)}: too few links or distances fit there to tie the others to it."
            " Check its position, or measure its distances to two others."
        )


def best_distance(ids: Sequence[str], positions: Floats, covariance_m2: Floats) -> Iterator[str]:
    """The one whose measurement would help most, for (K, 2) positions and their covariance."""
    count, before_m2 = len(ids), float(covariance_m2.trace())
    if before_m2 <= count * _ROUGH_M**2:
        return
    lines = positions[:, None] - positions
    lengths_m = np.linalg.norm(lines, axis=2) + 1e-9

    def along(covariance: Floats) -> Floats:
        """(K, K) the variance of each distance."""
        table, own = covariance.reshape(count, 2, count, 2).swapaxes(1, 2), np.arange(count)
        apart = table[own, own][:, None] + table[own, own] - 2 * table
        return np.einsum("abi,abij,abj->ab", lines, apart, lines) / lengths_m**2

    gains_m2 = along(covariance_m2 @ covariance_m2) / (along(covariance_m2) + TAPE.noise_m**2)
    gains_m2 *= lengths_m < _LONGEST_TAPE_M
    one, other = divmod(int(gains_m2.argmax()), count)
    after_m = np.sqrt(max(before_m2 - gains_m2.max(), 0.0) / count)
    if round(after_m, 2) < round(np.sqrt(before_m2 / count), 2):
        yield (
            f"The distance from {ids[one]} to {ids[other]}, by tape or laser and given with"
            f" --ranges, would bring that down to {after_m:.2f} m."
        )


def _partners(positions: Floats, point: int, placed: Mask) -> list[int]:
    """Two near points that are placed, and whose directions cross well."""
    lines = (positions - positions[point]) @ [1, 1j] + 1e-9
    nearness = placed / np.abs(lines)
    nearest = int(nearness.argmax())
    crossing = np.abs(np.sin(np.angle(lines / lines[nearest])))
    return [nearest, int(((crossing + 1e-6) * nearness).argmax())]


def _named(ids: Sequence[str], which: Mask) -> list[str]:
    return [ids[point] for point in np.flatnonzero(which).tolist()]
