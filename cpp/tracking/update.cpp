// Takes one blink into a filter.
#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "model/integrity.hpp"
#include "tracking/filter.hpp"

namespace jlas::tracking {
namespace {

// Once the heading is roughly known, |h| = 1 serves as a measurement.
void constrain_heading(Gaussian& state) {
  constexpr double kRoughRad = 0.35;  // within it, the unit circle is nearly straight
  constexpr double kLengthStd = 0.1;  // which is loose, as each blink repeats the measurement
  const double length = std::sqrt(std::norm(state.heading()));
  if (state.heading_variance() < square(kRoughRad * length)) {
    const Vector2 radial = state.mean.segment<2>(kHeading) / length;
    Vector cross = state.covariance.middleCols<2>(kHeading) * radial;
    state.update(cross, 1.0 - length, radial.dot(cross.segment<2>(kHeading)) + square(kLengthStd));
  }
}

}  // namespace

Outcome Filter::update(const Observation& observation, double misalignment_rad, double misfit_m2) {
  constexpr double kLostNoiseFactor = 3.0;
  const LinkTable& table = *observation.links;
  require(observation.tag < platform_.arms.size(), "the body has no such tag");
  require(table.model->anchor_count() == errors_.anchor_count(),
          "the number of anchors has changed");
  const TagModel tag(tilt_ * platform_.arms[observation.tag], -misalignment_rad);
  const Vector3 predicted = tag.position(motion_);
  errors_.advance(observation, time_s_, motion_.position(), hypotheses_);
  add_restart(observation, tag);

  const Hypothesis& best = hypotheses_.front();
  std::vector<Measurement> blink;
  for (const TrackedLink& link : errors_.hear(observation)) {
    const Index m = link.anchor;
    blink.push_back(
        {link, table.model->anchor(m),
         table.ranges_m(observation.row, m) - table.model->bias_m(tag.position(best), m),
         table.noise_m2(observation.row, m) + misfit_m2, table.hidden_nlos[m]});
  }
  const SearchInputs given{tag, table.link_model, table.ranging, observation.fix, priors_, time_s_};
  const Explanation found = explain(blink, given, hypotheses_);

  if (hypotheses_.front().restarted_s) {  // it was lost, perhaps for being too calm
    noise_.scale(Vector3::Constant(kLostNoiseFactor));
    for (Hypothesis& each : hypotheses_) {
      each.restarted_s.reset();
    }
  } else {
    noise_.learn(found.before, found.after);
  }
  for (Hypothesis& each : hypotheses_) {
    each.mean.segment<3>(kPosition) = platform_.box.clamp(each.position());
    constrain_heading(each);
  }
  summarize(table);
  if (observation.fix) {
    cover_fix(*observation.fix, tag);
  }
  const auto los = std::count_if(blink.begin(), blink.end(), [&](const Measurement& each) {
    return !hypotheses_.front().nlos[each.link.number];
  });
  const int unknowns = platform_.box.dimensions() + (table.ranging ? 0 : 1);
  const Vector3 position = tag.position(motion_);
  return {found.log_likelihood, position, (position - predicted).norm(), los - unknowns};
}

double Filter::sigmas_to(const Vector3& error_m, const Matrix3& more_m2) const {
  const Matrix3 sum_m2 = more_m2 + motion_.covariance.block<3, 3>(kPosition, kPosition);
  return std::sqrt(std::abs(error_m.dot(sum_m2.inverse() * error_m)));
}

// Where a fix and the track contradict each other, either may be the one that is wrong. A fix that
// is wide for its alternatives may be right all the same, and it then scatters as a good one does.
void Filter::cover_fix(const SnapshotFix& fix, const TagModel& tag) {
  constexpr double kRightFixM2 = 0.12 * 0.12;
  const Matrix3 right_m2 = fix.covariance * std::min(kRightFixM2 / fix.covariance.trace(), 1.0);
  const Vector3 gap_m = fix.position - tag.position(motion_);
  motion_.covariance.block<3, 3>(kPosition, kPosition) +=
      cover(kIntegrityRisk, square(sigmas_to(gap_m, right_m2))) *
      (gap_m * gap_m.transpose() + square(kCoveredSigmas) * right_m2);
}

// A wrong track can explain its links by excess paths, and no one link's change leads out of that.
// So where no hypothesis is near a fix, one more starts from there.
void Filter::add_restart(const Observation& observation, const TagModel& tag) {
  constexpr double kNearM = 0.4;
  constexpr double kLostChance = 1e-4;
  if (!observation.fix || !restarts_) {
    return;
  }
  const auto is_near = [&](const Hypothesis& each) {
    return (tag.position(each) - observation.fix->position).norm() < kNearM;
  };
  if (std::none_of(hypotheses_.begin(), hypotheses_.end(), is_near)) {
    Hypothesis fresh = hypotheses_.front();
    fresh.weight = kLostChance;
    fresh.restarted_s = time_s_;
    start_at(*observation.fix, platform_.arms[observation.tag], fresh);
    errors_.forget_links(*observation.links, fresh);
    hypotheses_.push_back(std::move(fresh));
  }
}

}  // namespace jlas::tracking
