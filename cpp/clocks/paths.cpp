#include "clocks/paths.hpp"

#include <algorithm>

namespace jlas {
namespace {

// In blinks.
constexpr double kJitterMemory = 100.0;
constexpr double kLengthMemory = 500.0;
constexpr double kOffsetMemory = 20.0;

// A blink's inliers.
struct Comparison {
  std::vector<Index> anchors;
  Vector residuals_m;
  Vector weights;
  double start_m = 0.0;

  // Moves what the residuals share into the start, and returns it.
  double centre() {
    const double common_m = weights.dot(residuals_m) / (weights.sum() + 1e-9);
    residuals_m.array() -= common_m;
    start_m += common_m;
    return common_m;
  }
};

double variance_m2(const PathLength& length) {
  return length.jitter_m2 * (1.0 + 1.0 / std::max(length.count, 1.0));
}

// Of (value, weight) pairs. Of two values with equal weight it takes the lower, the earlier link.
double weighted_median(std::vector<std::pair<double, double>> pairs, double total) {
  std::sort(pairs.begin(), pairs.end());
  for (const auto& [value, weight] : pairs) {
    total -= 2.0 * weight;
    if (total <= 1e-12) {
      return value;
    }
  }
  return 0.0;
}

// A robust start of the blink, and the variance of each clock against those that give that start.
std::pair<double, Vector> rough_start(const FixedBlink& blink, const std::vector<Index>& heard,
                                      const ClockFilter& filter) {
  std::vector<std::pair<double, double>> starts;
  Vector shares = Vector::Zero(static_cast<Index>(heard.size()));
  for (Index i = 0; i < shares.size(); ++i) {
    const Index m = heard[i];
    const PathLength& length = blink.paths[m].present();
    const double start_m = blink.ranges_m[m] - length.length_m;
    const double share = 1.0 / (length.jitter_m2 + filter.offsets_m2(m, m));
    if (length.count > 0.0 && std::isfinite(start_m + share)) {
      shares[i] = share;
      starts.emplace_back(start_m, share);
    }
  }
  const double start_m = weighted_median(starts, shares.sum());
  shares /= shares.sum() + 1e-30;
  Vector shared_m2 = Vector::Zero(shares.size());
  Vector clocks_m2(shares.size());
  for (Index i = 0; i < shares.size(); ++i) {
    for (Index j = 0; j < shares.size(); ++j) {
      shared_m2[i] += shares[j] * filter.offsets_m2(heard[j], heard[i]);
    }
    clocks_m2[i] = filter.offsets_m2(heard[i], heard[i]) - (2.0 * shared_m2[i]);
  }
  return {start_m, (clocks_m2.array() + shared_m2.dot(shares)).max(0.0)};
}

// From the residual's change since the last inlier. An outlier is mostly a blockage, and says
// little.
void learn_jitter(double residual_m, double expected_m2, bool inlier, double least_m2, Path& path) {
  PathLength& length = path.present();
  const double ratio =
      std::min(square(residual_m - path.residual_m) / 2.0 / expected_m2, inlier ? 8.0 : 2.0);
  const double memory = std::min(length.count + 3.0, kJitterMemory);
  const double share = std::min(length.jitter_m2 / expected_m2, 1.0);
  // Where the clock's part leads by far, as with a slow beacon, the jitter cannot be told from it.
  // Over hours it would take up whatever the filter underrates.
  if (share > 0.2 || memory < kJitterMemory) {
    length.jitter_m2 = std::max(length.jitter_m2 * (1 + share * (ratio - 1) / memory), least_m2);
  }
}

Comparison compare(const FixedBlink& blink, Index number, const PathPriors& priors,
                   const ClockFilter& filter, PathsOutcome& outcome) {
  std::vector<Index> heard;
  std::copy_if(filter.anchors.begin(), filter.anchors.end(), std::back_inserter(heard),
               [&](Index m) { return std::isfinite(blink.ranges_m[m]); });
  const auto [start_m, clocks_m2] = rough_start(blink, heard, filter);
  const auto count = static_cast<Index>(heard.size());
  Comparison result{heard, Vector::Zero(count), Vector::Zero(count), start_m};
  Vector noises_m2 = Vector::Ones(count);

  for (Index i = 0; i < count; ++i) {
    Path& path = blink.paths[heard[i]];
    const double range_m = blink.ranges_m[heard[i]] - start_m;
    const double prediction_m2 = filter.prediction_m2(heard[i], blink.time_s);
    const auto fits = [&, clock_m2 = clocks_m2[i] + prediction_m2](const PathLength& length) {
      return length.count > 0.0 &&
             link_density(range_m - length.length_m, variance_m2(length) + clock_m2, priors.change)
                     .los_probability() > 0.5;
    };
    bool inlier = fits(path.present());
    if (!inlier && fits(path.is_other ? path.shortest : path.other)) {
      path.is_other = !path.is_other;
      inlier = outcome.switched = true;
    }
    if (path.shortest.count > 0.0) {
      noises_m2[i] = variance_m2(path.present()) + prediction_m2;
      result.residuals_m[i] = range_m - path.present().length_m;
      result.weights[i] = inlier ? 1.0 / noises_m2[i] : 0.0;
    }
  }
  result.centre();

  const double total_weight = result.weights.sum() + 1e-9;
  for (Index i = 0; i < count; ++i) {
    const Index m = heard[i];
    Path& path = blink.paths[m];
    const double clock_m2 = clocks_m2[i] + filter.prediction_m2(m, blink.time_s);
    if (path.shortest.count > 0.0) {
      const double redundancy = std::max(1.0 - (result.weights[i] / total_weight), 0.1);
      const double expected_m2 = (noises_m2[i] * redundancy) + clock_m2;
      if (result.weights[i] == 0.0) {
        outcome.outliers.push_back({number, m, result.residuals_m[i], expected_m2, clock_m2});
      }
      learn_jitter(result.residuals_m[i], expected_m2, result.weights[i] > 0.0,
                   priors.least_jitter_m2, path);
    } else {  // a new path is as long as it seems
      const double jitter_m2 = std::max(priors.first_jitters_m2[m], priors.least_jitter_m2);
      path.shortest = {blink.ranges_m[m] - result.start_m, jitter_m2, 1.0, clock_m2};
      path.is_other = false;
      result.residuals_m[i] = 0.0;
      result.weights[i] = 1.0 / jitter_m2;
      outcome.switched = true;
    }
    if (result.weights[i] > 0.0) {
      path.residual_m = result.residuals_m[i];
      path.inlier_s = blink.host_s;
      outcome.inliers(number, m) = true;
    }
  }
  return result;
}

// Averages the lengths. What all of an anchor's paths share is kept apart, or its bias would creep.
void refine(const Comparison& compared, Path* paths, Eigen::Ref<Vector>& offsets_m) {
  constexpr double kUsualJitterM2 = 0.1 * 0.1;
  for (Index i = 0; i < compared.weights.size(); ++i) {
    if (const Index m = compared.anchors[i]; compared.weights[i] > 0.0) {
      PathLength& length = paths[m].present();
      const double innovation_m = compared.residuals_m[i] - offsets_m[m];
      length.count += 1.0;
      length.length_m += innovation_m / std::min(length.count, kLengthMemory);
      offsets_m[m] +=
          innovation_m / (kOffsetMemory * std::max(length.jitter_m2 / kUsualJitterM2, 1.0));
    }
  }
}

}  // namespace

PathsOutcome follow_paths(const std::vector<FixedBlink>& blinks, const PathPriors& priors,
                          bool gather, ClockFilter& filter, Eigen::Ref<Vector>& offsets_m) {
  const Index anchors = filter.site_anchors();
  const auto count = static_cast<Index>(blinks.size());
  require(priors.first_jitters_m2.size() == anchors && offsets_m.size() == anchors,
          "the jitters and the offsets need a value for each anchor");
  PathsOutcome outcome{
      Vector::Zero(anchors), Vector::Zero(count), TableOf<bool>::Zero(count, anchors), {}};

  std::vector<Comparison> comparisons;
  for (Index k = 0; k < count; ++k) {
    const Comparison& each =
        comparisons.emplace_back(compare(blinks[k], k, priors, filter, outcome));
    // The blink's only unknown is its start, so G is a column of ones.
    Eigen::Matrix4Xd geometry = Eigen::Matrix4Xd::Zero(4, each.weights.size());
    geometry.row(3).setOnes();
    const Matrix4 covariance = Matrix4::Identity() / (each.weights.sum() + 1e-9);
    filter.observe(each.anchors, geometry, covariance, each.weights, each.residuals_m);
  }
  if (!gather) {
    outcome.change_m = filter.update();
  }
  for (Index k = 0; k < count; ++k) {
    comparisons[k].residuals_m -= outcome.change_m(comparisons[k].anchors);
    comparisons[k].centre();
    refine(comparisons[k], blinks[k].paths, offsets_m);
    outcome.starts_m[k] = comparisons[k].start_m;
  }
  return outcome;
}

}  // namespace jlas
