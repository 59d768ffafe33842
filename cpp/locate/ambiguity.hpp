// The odds that a tag is not at its fix, for each of several distances from it.
#pragma once

#include "model/integrity.hpp"
#include "types.hpp"

namespace jlas {

struct Ambiguity {
  using ByDistance = Eigen::Array<double, 6, 1>;

  // Each stands for those around it. A shorter one is left to the fix's own covariance.
  static ByDistance distances_m() { return {1.0, 1.4, 2.0, 2.8, 4.0, 5.6}; }
  static ByDistance shortest_m() { return distances_m() / 1.2; }

  ByDistance odds = ByDistance::Zero();
  // The hint's part of them when they arose, as after a jump. No later hint repeats it.
  ByDistance by_hint = ByDistance::Ones();

  [[nodiscard]] bool is_ruled_out() const { return odds.maxCoeff() < kIntegrityRisk; }

  // Along each axis, to bring each distance within reach by the integrity rule.
  [[nodiscard]] double variance_m2() const {
    return ((odds / kIntegrityRisk).min(1.0) * (distances_m() / kCoveredSigmas).square())
        .maxCoeff();
  }
};

}  // namespace jlas
