// Learns a filter's process noise from the corrections that blinks make.
//
// With the right noise the corrections are white. With too little the filter lags, and they point
// one way; with too much it overshoots, and they alternate. So a moving average of them, scaled to
// have a variance of 1 if they are white, tells which way the noise must go.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "tracking/priors.hpp"
#include "tracking/state.hpp"

namespace jlas::tracking {

class AdaptiveNoise {
 public:
  explicit AdaptiveNoise(const NoiseRange& range) : range_(range), noise_(range.first) {}

  [[nodiscard]] const Vector3& value() const { return noise_; }

  void scale(const Vector3& factors) {
    noise_ = noise_.cwiseProduct(factors).cwiseMax(range_.lowest).cwiseMin(range_.highest);
  }

  void learn(const Gaussian& before, const Gaussian& after) {
    const std::array<Motion, 4> axes = {Motion::Unit(0), Motion::Unit(1), Motion::Unit(kHeight),
                                        before.across_heading()};
    const MotionMatrix expected = before.motion_m2() - after.motion_m2();
    const Motion correction = after.mean.head<kMotionSize>() - before.mean.head<kMotionSize>();
    Vector4 excess = Vector4::Zero();  // of the trends' squares over 1
    for (int k = 0; k < 4; ++k) {
      const double variance = axes[k].dot(expected.lazyProduct(axes[k]));
      if (variance > 1e-9) {  // or the blink said nothing of this axis
        const double sigmas = axes[k].dot(correction) / std::sqrt(variance);
        trends_[k] = (kMemory * trends_[k]) + (std::sqrt(1.0 - square(kMemory)) * sigmas);
        excess[k] = std::min(square(trends_[k]), kLargestSquare) - 1.0;
      }
    }
    scale((kRate * Vector3(excess.head<2>().mean(), excess[2], excess[3])).array().exp());
  }

 private:
  static constexpr double kMemory = 0.6;         // of a trend, from one blink to the next
  static constexpr double kRate = 0.15;          // of the noise's logarithm, for each blink
  static constexpr double kLargestSquare = 8.0;  // so that one wrong hypothesis moves it little

  NoiseRange range_;
  Vector3 noise_;
  Vector4 trends_ = Vector4::Zero();  // of x, y, z and the yaw
};

}  // namespace jlas::tracking
