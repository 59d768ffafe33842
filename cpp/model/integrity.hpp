// The one integrity rule, which turns alternative solutions into a covariance:
//
//   C = C(best) + sum over the alternatives of  cover(p, s^2) d d'
//
// where p is an alternative's probability, d its separation from the best solution, and s that
// separation in the sigmas of C(best). With cover = p this is the mean squared error. That would
// leave an alternative with a chance of 1 in 100 at 10 sigma, so a rare one gets as much as brings
// it within reach, as in ARAIM's solution separation.
#pragma once

#include <algorithm>
#include <limits>

#include "types.hpp"

namespace jlas {

// An alternative with at least this chance lies within this many sigmas.
inline constexpr double kIntegrityRisk = 1e-3;
inline constexpr double kCoveredSigmas = 4.0;

inline double cover(double probability, double sigmas2 = std::numeric_limits<double>::infinity()) {
  const double within_reach = std::min(probability / kIntegrityRisk, 1.0) / square(kCoveredSigmas);
  return std::max(probability, within_reach - (1.0 / sigmas2));
}

}  // namespace jlas
