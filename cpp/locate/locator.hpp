// Finds one blink's state and its NLoS links, given the clocks.
#pragma once

#include "locate/hint.hpp"
#include "locate/robust_fit.hpp"
#include "model/area.hpp"

namespace jlas {

struct Located {
  BlinkFit fit;
  bool valid = false;       // the fix means something, if only with the hint to go by
  bool consistent = false;  // enough links agree for that without the hint
  bool unique = false;      // and no other position fits nearly as well, but for a mirror image
  Matrix3 alternatives_m2 = Matrix3::Zero();  // covers the other positions that fit
  double spread_m2 = 0.0;       // the trace of that, less what the links' history rules out
  double other_fix_odds = 0.0;  // of the likeliest that lies apart, by this blink's links alone
  Ambiguity ambiguity;          // for links that agree by chance, here and in the last fixes
};

struct Locator {
  const Matrix& errors_m2;  // the covariance of the clocks and the calibration, on the ranges
  const Area& area;
  const LinkModel& model;
  bool mirrored;  // the anchors lie so flat that each fix has a mirror image

  // The blink needs more links than it has unknown coordinates.
  [[nodiscard]] Located locate(const Blink& blink, const Hint& hint) const;

 private:
  // The blink with `errors_m2` in its links' variances, as seen from this position.
  [[nodiscard]] Blink widened(const Blink& blink, const Vector3& position) const;
  // Fits from the hint, and says whether that is too good to need a search.
  bool follow(const Blink& blink, const Hint& hint, BlinkFit& fit) const;
  // The likeliest of several distinct fixes, among them the one that `follow` found.
  [[nodiscard]] Located search(const Blink& blink, const Hint& hint, const Vector4& followed) const;
  [[nodiscard]] double log_prior(const BlinkFit& fit, const Hint& hint, int dimensions) const;
  void judge(const Blink& blink, const Hint& hint, Located& located) const;
};

}  // namespace jlas
