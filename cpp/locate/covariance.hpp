// The covariance to publish: the linearized one, widened for what a linearization leaves out.
#pragma once

#include "locate/locator.hpp"
#include "locate/site_errors.hpp"

namespace jlas {

// A fix after the clocks' update. It is linear in the ranges: position += gains * errors.
struct LinearFix {
  Vector3 position;
  Eigen::Matrix3Xd gains;  // a column for each link
  // Clocks that only tags hold take up the calibration's errors, and so are no check on them.
  Eigen::Matrix3Xd calibration_gains;
  Matrix3 own_m2;     // the covariance if the clocks were known
  Matrix3 clocks_m2;  // what their errors add
};

struct FixCovariance {
  Matrix3 published_m2;
  double hint_m2;      // the variance with which it predicts the tag's next fix
  double linear_m2;    // the horizontal variance before any widening
  bool is_observable;  // the position can be told from the clocks
  bool is_calibrated;  // the calibration's errors leave it of some use
  bool is_elliptical;  // the covariance describes its error
};

// The factor on the clocks' share, where that is `lead` times the fix's own variance and so many
// of the anchors are synchronized by fixed transmitters.
double clock_inflation(double lead, double held_share, double systematic_share,
                       const LinkModel& model);

FixCovariance fix_covariance(const Blink& blink, const Located& located, const LinearFix& fix,
                             const LinkModel& model, const SiteErrors& site);

}  // namespace jlas
