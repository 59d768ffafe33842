"""The parts of a link's error, and the weight that they leave it for each purpose."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jlas_ros.core.arrays import Floats, Mask
from jlas_ros.core.locate.pseudoranges import UNHEARD_M2, Pseudoranges, link_products

_REPEATS = 20.0  # blinks that share one lasting error, within the clock filter's memory


@dataclass(slots=True)
class Weights:
    """Of (B, M) links."""

    fix: Floats
    clocks: Floats
    # Where some clocks are held: the (M,) others, and the weights for those alone.
    followers: tuple[Mask, Floats] | None = None


@dataclass(slots=True)
class LinkErrors:
    """Of B blinks against M anchors."""

    noise_m: float
    noise_m2: Floats  # (B, M) with the clocks' straying since the epoch
    lasting_share: float  # of the noise's variance
    doubt_m2: Floats  # (M, M) covariance of the calibration
    held: Mask  # (M,) the anchors whose clocks fixed paths hold

    def weights(
        self, blinks: Pseudoranges, states: Floats, clear: Floats, clocks_m2: Floats
    ) -> Weights:
        """`clocks_m2`, (M,), are the offsets' variances.

        The filter would average a lasting error as if it were noise, and pull a held clock away
        from its path. So there it counts as often as it repeats, unless the clock has strayed
        further than that, as it does between a slow beacon's blinks.
        """
        noise_m2 = np.where(blinks.heard, self.noise_m2, UNHEARD_M2)
        doubts_m2 = visible_variances_m2(blinks, states, noise_m2, self.doubt_m2, self.noise_m)
        held = np.count_nonzero(self.held)
        if not held:
            return Weights(clear / (noise_m2 + doubts_m2), clear / noise_m2)
        lasting_m2 = doubts_m2 + self.lasting_share * self.noise_m**2
        repeated_m2 = _REPEATS * self.held * lasting_m2**2 / (lasting_m2 + clocks_m2 + 1e-12)
        # As far as the filter ignores this blink, the fix must allow for the clocks' errors itself.
        ignored = (repeated_m2 / (noise_m2 + repeated_m2)).max(axis=1, keepdims=True)
        fix, clocks = (
            clear / (noise_m2 + m2) for m2 in (doubts_m2 + ignored * clocks_m2, repeated_m2)
        )
        if held == len(self.held):
            return Weights(fix, clocks)
        full = clear / (noise_m2 + np.minimum(clocks_m2, repeated_m2))
        return Weights(fix, clocks, (~self.held, full))


def visible_variances_m2(
    blinks: Pseudoranges, states: Floats, noise_m2: Floats, offsets_m2: Floats, noise_m: float
) -> Floats:
    """(B, M) the variances of (M, M) offsets, less what would pass for a shift of the tag."""
    whole_m2 = offsets_m2.diagonal()
    if whole_m2.max() < 2 * noise_m**2:
        return whole_m2
    slopes = blinks.linearize(states)[1]
    gains = blinks.gains(slopes, 1 / (noise_m2 + whole_m2))[0]
    shared_m2 = (gains.reshape(-1, len(whole_m2)) @ offsets_m2).reshape(gains.shape)
    shift_m2 = shared_m2 @ gains.transpose(0, 2, 1)
    visible_m2 = whole_m2 + link_products(shift_m2 @ slopes - 2.0 * shared_m2, slopes)
    # The fit takes a link's leverage off its variance once more, so it is put back here.
    others_share = np.maximum(1.0 - link_products(gains, slopes), 0.05)
    return np.minimum(np.maximum(visible_m2 / others_share, 0.0), whole_m2)
