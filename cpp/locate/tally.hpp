// Sums over the links of recent fixes. From them Python learns the link model, and finds the
// anchors whose clocks have gone wrong.
#pragma once

#include "locate/locator.hpp"
#include "locate/tag.hpp"

namespace jlas {

// For the correlation of a link's figure from one blink to the next.
struct LagMoments {
  double count = 0.0;
  double sum = 0.0;
  double products = 0.0;
  double squares = 0.0;

  void add(double last, double now) {
    count += 1.0;
    sum += now;
    products += last * now;
    squares += (square(last) + square(now)) / 2.0;
  }
};

struct LinkTally {
  explicit LinkTally(Index anchor_count);

  // Of the links that the others of their blink predict well.
  double links = 0.0;
  double nlos = 0.0;
  double log_excess = 0.0;  // of the excess paths in metres
  // Of those that came early in a blink with ample inliers. Only they are free of small blockages.
  double noise_links = 0.0;
  double noise_chi2 = 0.0;
  double noise_m2 = 0.0;  // their expected variances
  LagMoments states;
  LagMoments residuals;

  // By anchor.
  Vector judged;
  Vector inliers;
  Vector impossible;     // so early, or so far off, that no blockage explains it
  TableOf<bool> shared;  // which two were inliers of one blink

  // Adds a valid fix, and brings the tag's past links up to date. `wild` has the blink's row.
  void add(const Blink& blink, const Located& located, const LinkModel& model,
           const Eigen::Ref<const Flags>& wild, Tag& tag);
};

}  // namespace jlas
