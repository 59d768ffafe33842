// What is kept of a tag from one blink to the next.
#pragma once

#include <algorithm>
#include <vector>

#include "locate/hint.hpp"
#include "model/blink.hpp"

namespace jlas {

struct PastLink {
  LinkState state;
  bool heard = false;   // at the last blink
  double sigmas = 0.0;  // its residual against the fix of the other links
};

class Tag {
 public:
  // `speed_m_s` is only a hint: a faster tag costs a search, and no accuracy.
  Tag(const Box& box, Index anchor_count, double speed_m_s)
      : box_(box), speed_m_s_(speed_m_s), usual_m2_s2_(square(speed_m_s) / 2.0) {
    require(anchor_count >= 0 && anchor_count < 1 << 20, "the anchor count is out of range");
    links.resize(anchor_count);
    last_.position = linearization_point_ = (box.low + box.high) / 2.0;
    last_.jump_chance = kJumpGain / 2.0;
  }

  std::vector<PastLink> links;  // by anchor

  [[nodiscard]] const Box& box() const { return box_; }
  [[nodiscard]] const Vector3& position() const { return last_.position; }

  // For a tag that is solved at a known height.
  void set_height(double height_m) {
    box_.low.z() = box_.high.z() = last_.position.z() = linearization_point_.z() = height_m;
  }

  [[nodiscard]] Hint hint(double time_s) const {
    Hint hint = last_;
    const double age_s = std::abs(time_s - time_s_);
    const double usual_m2_s2 = std::max(usual_m2_s2_, square(kLeastSpeed));
    hint.usual_m2 = hint.variance_m2 + std::min(square(age_s) * usual_m2_s2, Hint::kUnknownM2);
    hint.variance_m2 += std::min(square(age_s * speed_m_s_), Hint::kUnknownM2);
    hint.since_blink_s = std::abs(time_s - blink_s_);
    return hint;
  }

  // Where to take the Jacobian for the clock filter: at this fix, if the tag has surely moved. One
  // that followed a still tag's jitter would look like a change of geometry, and the filter would
  // grow sure of what it cannot observe.
  [[nodiscard]] Vector3 linearization_point(const Vector3& position) const {
    const double moved_m2 = (position - linearization_point_).squaredNorm();
    return moved_m2 < std::min(12.0 * jitter_m2_, 4.0) ? linearization_point_ : position;
  }

  // A valid fix is the next hint if it is the surer one. `jitter_m2` is its variance for known
  // clocks.
  void record(double time_s, const Vector3& position, double variance_m2, double jitter_m2) {
    const Hint expected = hint(time_s);
    const bool jumped =
        (position - expected.position).squaredNorm() > 16.0 * (expected.variance_m2 + variance_m2);
    if (jumped || variance_m2 < expected.variance_m2) {
      learn_speed(std::abs(time_s - time_s_) + 1e-3, (position - last_.position).norm());
      linearization_point_ = linearization_point(position);
      jitter_m2_ = jitter_m2;
      time_s_ = time_s;
      last_.position = position;
      last_.variance_m2 = variance_m2;
      last_.jump_chance += kJumpGain * ((jumped ? 1.0 : 0.0) - last_.jump_chance);
    }
  }

  // After every blink, since one without a fix raises the most doubt.
  void record_ambiguity(double time_s, const Ambiguity& ambiguity) {
    if (ambiguity.odds.allFinite() && ambiguity.by_hint.allFinite()) {  // a NaN would never leave
      last_.ambiguity = ambiguity;
      blink_s_ = time_s;
    }
  }

  void record_miss() { std::fill(links.begin(), links.end(), PastLink{}); }

 private:
  static constexpr double kJumpGain = 0.2;  // the jump chance follows the last five blinks
  static constexpr double kSpeedMemoryS = 5.0;
  static constexpr double kLeastSpeed = 0.7;  // m/s, since a tag that stands may set off

  void learn_speed(double step_s, double step_m) {
    const double gain = std::min(step_s / kSpeedMemoryS, kJumpGain);
    usual_m2_s2_ += gain * (square(std::min(step_m / step_s, speed_m_s_)) - usual_m2_s2_);
  }

  Box box_;
  double speed_m_s_;
  double usual_m2_s2_;  // the mean square of its speed
  Hint last_;
  double time_s_ = 0.0;  // of the last hint
  double blink_s_ = 0.0;
  Vector3 linearization_point_;
  double jitter_m2_ = 0.0;
};

}  // namespace jlas
