#include "locate/covariance.hpp"

#include <algorithm>

namespace jlas {
namespace {

constexpr double kWidestShare = 0.3;  // of the distance to the anchors, for an ellipse to hold
constexpr double kWidestClockShareM = 0.4;

double horizontal(const Matrix3& covariance) { return covariance(0, 0) + covariance(1, 1); }

// For the links that were used, but may be in NLoS by less than the others can show.
Matrix3 undetected_nlos_m2(const BlinkFit& fit, const LinearFix& fix, const LinkModel& model) {
  Matrix3 sum_m2 = Matrix3::Zero();
  for (Index i = 0; i < fix.gains.cols(); ++i) {
    const double unseen_m2 = std::min(fit.left_out_m2[i], 2.0 * square(model.excess_m));
    const double chance = std::min(std::sqrt(unseen_m2) * model.nlos_share / model.excess_m, 0.25);
    sum_m2.noalias() += (chance * unseen_m2) * fix.gains.col(i) * fix.gains.col(i).transpose();
  }
  return sum_m2;
}

Matrix3 calibration_m2(const Blink& blink, const LinearFix& fix, const SiteErrors& site) {
  Eigen::Matrix3Xd gains = Eigen::Matrix3Xd::Zero(3, site.anchor_count());
  Matrix3 paths_m2 = Matrix3::Zero();
  for (Index i = 0; i < blink.size(); ++i) {
    const Index m = blink.links[i].column;
    gains.col(m) = fix.calibration_gains.col(i);
    paths_m2.noalias() += site.paths_m2[m] * gains.col(m) * gains.col(m).transpose();
  }
  return paths_m2 + site.ranges->position_covariance(fix.position, gains);
}

// In the plane of level anchors the linearized height is boundless, but the true one is not.
void limit_height(double span_m, Matrix3& covariance) {
  const double shrink = std::sqrt(std::min(square(span_m) / covariance(2, 2), 1.0));
  covariance.row(2) *= shrink;
  covariance.col(2) *= shrink;
}

}  // namespace

// Where only tags synchronize the clocks, the share rests on a wander that was learned from them.
// The more it leads, the more the filter has leaned on Jacobians at wrong positions. And the filter
// has averaged errors that repeat as if they were noise: biases, and blockages that went unseen.
double clock_inflation(double lead, double held_share, double systematic_share,
                       const LinkModel& model) {
  constexpr double kAveragedBlinks = 8.0;  // of a tag at 10 Hz, within the filter's memory
  constexpr double kUnseenSigmas = 4.0;    // the excess paths under this are spread evenly
  const double unseen = model.nlos_share * kUnseenSigmas * model.noise_m / model.excess_m;
  const double repeated =
      systematic_share + (model.persistence * unseen * square(kUnseenSigmas) / 3.0);
  const double by_tags = std::clamp(lead / 4.0, 1.2, 3.0) * (1 + kAveragedBlinks * repeated);
  return held_share + ((1.0 - held_share) * by_tags);
}

FixCovariance fix_covariance(const Blink& blink, const Located& located, const LinearFix& fix,
                             const LinkModel& model, const SiteErrors& site) {
  const double own_m2 = horizontal(fix.own_m2);
  const double clocks_m2 = horizontal(fix.clocks_m2);
  const double size_m = site.area.diagonal_m();
  Vector3 middle = Vector3::Zero();
  double held_share = 0.0;
  for (const Link& link : blink.links) {
    middle += link.anchor / static_cast<double>(blink.size());
    held_share += site.held[link.column] ? 1.0 : 0.0;
  }
  held_share /= static_cast<double>(blink.size());

  FixCovariance result{};
  result.linear_m2 = own_m2 + clocks_m2;
  // Far from the anchors the positions that fit lie along a curve, and reach further out than in.
  const double away_m2 = (fix.position - middle).squaredNorm() + square(size_m / 4.0) + 0.01;
  const double curvature = site.inflation * result.linear_m2 / away_m2;
  const double clocks_factor =
      clock_inflation(clocks_m2 / own_m2, held_share, site.systematic_share, model);
  Matrix3& sum_m2 = result.published_m2;
  sum_m2 = square(1.0 + (3.0 * std::sqrt(curvature))) *
           (site.inflation * fix.own_m2 + clocks_factor * fix.clocks_m2);
  sum_m2.diagonal().array() += (result.linear_m2 * curvature) + 1e-8;
  result.hint_m2 = sum_m2.trace() + located.spread_m2;

  const Matrix3 systematic_m2 = calibration_m2(blink, fix, site);
  sum_m2 += systematic_m2 + undetected_nlos_m2(located.fit, fix, model);
  const bool solves_height = blink.box.dimensions() == 3;
  if (solves_height) {
    limit_height(std::min(blink.box.high.z() - blink.box.low.z(), size_m + 1.0), sum_m2);
  }
  sum_m2 += located.alternatives_m2;
  const double ambiguity_m2 = located.ambiguity.variance_m2();
  sum_m2.diagonal() +=
      Vector3(ambiguity_m2, ambiguity_m2, solves_height ? ambiguity_m2 : site.height_m2);

  const auto inside =
      fix.position.array() > blink.box.low.array() && fix.position.array() < blink.box.high.array();
  result.is_observable = clocks_m2 <= std::max(square(kWidestClockShareM), 9.0 * own_m2);
  result.is_calibrated = horizontal(systematic_m2) < square((kWidestShare * size_m) + 1.0);
  result.is_elliptical =
      curvature < square(kWidestShare) && inside.head<2>().all() && sum_m2.allFinite();
  return result;
}

}  // namespace jlas
