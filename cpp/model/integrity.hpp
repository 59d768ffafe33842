// The one integrity rule, which turns alternative solutions into a covariance:
//
//   C = C(best) + sum over the alternatives of  cover(p) d d'
//
// where p is an alternative's probability and d its separation from the best solution. With
// cover(p) = p this is the mean squared error. That would leave an alternative with a chance of 1
// in 100 at 10 sigma, so the rare ones get more, as in ARAIM's solution separation.
#pragma once

#include <algorithm>

#include "types.hpp"

namespace jlas {

// An alternative with at least this chance lies within this many sigmas.
inline constexpr double kIntegrityRisk = 1e-3;
inline constexpr double kCoveredSigmas = 4.0;

inline double cover(double probability) {
  return std::max(probability,
                  std::min(probability / kIntegrityRisk, 1.0) / square(kCoveredSigmas));
}

}  // namespace jlas
