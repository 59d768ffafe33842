// The hypothesis that a fix is a coincidence: some of its links are in NLoS, and agree with it by
// chance. The tag is then elsewhere, maybe with so few links in line of sight that no search finds
// it.
#pragma once

#include "locate/hint.hpp"
#include "locate/robust_fit.hpp"
#include "model/area.hpp"

namespace jlas {

// Its odds after this blink. `other_fix_odds` are those of the best other fix that a search found.
Ambiguity weigh_coincidence(const Blink& blink, const BlinkFit& fit, double other_fix_odds,
                            const Hint& hint, const LinkModel& model, const Area& area);

}  // namespace jlas
