// What is expected of a blink's position. It chooses among fixes, and never moves one.
#pragma once

#include "locate/ambiguity.hpp"
#include "types.hpp"

namespace jlas {

struct Hint {
  static constexpr double kUnknownM2 = 1e8;
  static constexpr double kLeastJumpChance = 0.01;
  static constexpr double kSteadyJumpChance = 0.3;  // passed by a second jump within a few blinks

  Vector3 position = Vector3::Zero();
  double variance_m2 = kUnknownM2;  // along each axis
  double usual_m2 = kUnknownM2;     // the same at the tag's usual speed, not at its highest
  double jump_chance = 1.0;         // that the tag is somewhere else altogether
  Ambiguity ambiguity;              // at the last blink
  double since_blink_s = 0.0;

  [[nodiscard]] bool is_steady() const { return jump_chance < kSteadyJumpChance; }
};

}  // namespace jlas
