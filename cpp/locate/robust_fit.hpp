// Refines a guess at a blink's state, and settles which of its links are in line of sight.
#pragma once

#include "model/blink.hpp"

namespace jlas {

struct BlinkFit {
  Vector4 state = Vector4::Zero();
  Matrix4 covariance = Matrix4::Zero();
  Vector los;          // each link's probability of line of sight
  Vector weights;      // with which it entered `covariance`
  Vector residuals_m;  //
  Vector left_out_m;   // its residual against the fix of the other links
  Vector left_out_m2;  // and the variance of that in line of sight

  [[nodiscard]] Vector3 position() const { return state.head<3>(); }
  [[nodiscard]] double position_m2() const { return covariance.diagonal().head<3>().sum(); }
  [[nodiscard]] Index inliers() const { return (los.array() > 0.5).count(); }
  // No blockage explains a link that came too soon.
  [[nodiscard]] bool is_early(Index i) const { return los[i] < 0.5 && left_out_m[i] < 0.0; }
  [[nodiscard]] Index early_links() const {
    return (los.array() < 0.5 && left_out_m.array() < 0.0).count();
  }
};

// A Gaussian prior on the position. With no precision, there is none.
struct PositionPrior {
  Vector3 position = Vector3::Zero();
  double precision = 0.0;
};

// One step of iteratively reweighted least squares, with `annealing_m2` added to each link's
// variance. It sets the fit's `state` and `los`.
void descend(const Blink& blink, double annealing_m2, const PositionPrior& prior, BlinkFit& fit);

// Completes a fit that has descended. Each link is judged by the fix of the others, because a link
// can pull its own residual to 0.
void settle(const Blink& blink, const PositionPrior& prior, BlinkFit& fit);

// Of the links at this state.
double log_likelihood(const Blink& blink, const Vector4& state, double annealing_m2);

}  // namespace jlas
