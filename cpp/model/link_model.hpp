// The one likelihood of a link's residual r, the measured range less the modelled one:
//
//   p(r) = (1 - n - e) N(r; v)  +  n L(r) T(r)  +  e (1 - L(r)) T(r)
//          line of sight           NLoS: late      outlier: early
//
// N is a Gaussian of variance v. T(r) = s / (s + |r|)^2 is a Lomax density, whose heavy tail
// allows an excess path of any length. L is a step at r = 0, blurred by the noise.
#pragma once

#include <algorithm>
#include <cmath>

#include "types.hpp"

namespace jlas {

// What is expected of one link before it is measured.
struct LinkPrior {
  double nlos = 0.0;      // the probability n
  double early = 0.0;     // the probability e
  double excess_m = 1.0;  // the usual excess path
  // The part of `nlos` in which the link repeats the excess path of its last blink.
  double steady = 0.0;
  double last_excess_m = 0.0;
  double last_excess_m2 = 0.0;  // the variance of its change from blink to blink
};

// The three terms of p(r), per metre.
struct LinkDensity {
  double los = 0.0;
  double nlos = 0.0;
  double early = 0.0;
  double derivative = 0.0;  // dp/dr

  [[nodiscard]] double faulty() const { return nlos + early; }
  [[nodiscard]] double total() const { return los + nlos + early + 1e-300; }
  [[nodiscard]] double los_probability() const { return los / total(); }
};

inline double gaussian(double residual, double variance) {
  const double chi2 = residual * residual / variance;
  return chi2 > 80.0 ? 0.0 : std::exp(-0.5 * chi2) / std::sqrt(2.0 * kPi * variance);
}

inline LinkDensity link_density(double residual_m, double variance_m2, const LinkPrior& prior) {
  // With this slope, a logistic curve is within 0.01 of the Gaussian's integral.
  const double steepness = 1.7 / std::sqrt(variance_m2);
  const double exponent = steepness * residual_m;
  const double late = exponent > 30.0 ? 1.0 : 1.0 / (1.0 + std::exp(std::min(-exponent, 30.0)));
  const double late_slope = steepness * late * (1.0 - late);

  // The tail stays wider than the Gaussian, however far a search has annealed the variance.
  const double scale_m = std::sqrt(square(prior.excess_m) + 9.0 * variance_m2);
  const double inverse_reach = 1.0 / (scale_m + std::abs(residual_m));
  const double tail = scale_m * square(inverse_reach);
  const double tail_slope = -std::copysign(2.0 * tail * inverse_reach, residual_m);

  double blocked = (prior.nlos - prior.steady) * tail;
  double blocked_slope = (prior.nlos - prior.steady) * tail_slope;
  if (prior.steady > 0.0) {
    const double change_m = residual_m - prior.last_excess_m;
    const double change_m2 = 2.0 * variance_m2 + prior.last_excess_m2;
    const double repeated = prior.steady * gaussian(change_m, change_m2);
    blocked += repeated;
    blocked_slope -= repeated * change_m / change_m2;
  }

  LinkDensity density;
  density.los = (1.0 - prior.nlos - prior.early) * gaussian(residual_m, variance_m2);
  density.nlos = late * blocked;
  density.early = (1.0 - late) * prior.early * tail;
  density.derivative = -density.los * residual_m / variance_m2 + late * blocked_slope +
                       late_slope * (blocked - prior.early * tail) +
                       (1.0 - late) * prior.early * tail_slope;
  return density;
}

// What a blink showed of a link. It lasts, as a blockage does.
struct LinkState {
  bool known = false;
  double nlos = 0.0;
  double excess_m = 0.0;  // if it was NLoS; 0 to expect nothing of the next excess path
};

// The parameters of the likelihood on one site. Python sets them from its priors, and learns them.
struct LinkModel {
  double noise_m = 0.0;         // the standard deviation in line of sight
  double nlos_share = 0.0;      // of all links
  double early_share = 0.0;     // of all links
  double excess_m = 1.0;        // the usual excess path
  double persistence = 0.0;     // the correlation of a link's state from one blink to the next
  double steady_share = 0.0;    // of the blockages that last, those that keep their excess path
  double excess_scatter = 0.0;  // of such an excess path, as a share of it

  [[nodiscard]] LinkPrior prior() const { return {nlos_share, early_share, excess_m}; }

  // One step of the link's Markov chain.
  [[nodiscard]] LinkPrior prior(const LinkState& last) const {
    LinkPrior next = prior();
    if (last.known) {
      next.nlos += persistence * (last.nlos - nlos_share);
      next.early *= 1.0 - persistence;
      next.steady = last.excess_m > 0.0 ? persistence * steady_share * last.nlos : 0.0;
      next.last_excess_m = last.excess_m;
      next.last_excess_m2 = square(excess_scatter * last.excess_m);
    }
    return next;
  }
};

}  // namespace jlas
