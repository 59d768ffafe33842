// The hypothesis that a fix is a coincidence: some of its links are in NLoS, and agree with it by
// chance. The tag is then elsewhere, with so few links in line of sight that no search finds it.
#pragma once

#include "locate/hint.hpp"
#include "locate/robust_fit.hpp"

namespace jlas {

// The variance along each axis that covers it, here and in the last fixes.
double coincidence_m2(const Blink& blink, const BlinkFit& fit, const Hint& hint,
                      const LinkModel& model);

}  // namespace jlas
