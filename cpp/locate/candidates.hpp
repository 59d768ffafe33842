// Guesses at a blink's state that need no start: exact solutions of minimal sets of its links, as
// in RANSAC.
#pragma once

#include <vector>

#include "locate/hint.hpp"
#include "model/blink.hpp"

namespace jlas {

// Both solutions of each set, inside the blink's box. It is empty if there are too few links.
std::vector<Vector4> minimal_solutions(const Blink& blink);

// Up to `count` of those that explain the links best, no two of them close together.
std::vector<Vector4> best_candidates(const Blink& blink, const Hint& hint,
                                     const Vector& variances_m2, int count);

}  // namespace jlas
