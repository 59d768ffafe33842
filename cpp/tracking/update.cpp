// Takes one blink into a filter.
#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "tracking/filter.hpp"

namespace jlas::tracking {
namespace {

using StateBy3 = Eigen::Matrix<double, kStateSize, 3>;

// A tag's position is linear in the state: H x + height = p + h arm.
class TagModel {
 public:
  TagModel(const Vector3& arm, double turn_rad)
      : by_heading_(as_matrix(Complex(arm.x(), arm.y()) * std::exp(kQuarterTurn * turn_rad))),
        height_m_(arm.z()) {}

  // P H'
  [[nodiscard]] StateBy3 cross_covariance(const Hypothesis& state) const {
    StateBy3 cross = state.covariance.middleCols<3>(kPosition);
    cross.leftCols<2>() +=
        state.covariance.middleCols<2>(kHeading).lazyProduct(by_heading_.transpose());
    return cross;
  }

  [[nodiscard]] Expectation expectation(const Hypothesis& state) const {
    const StateBy3 cross = cross_covariance(state);
    Expectation expected{state.weight, state.position(), cross.middleRows<3>(kPosition)};
    expected.position.head<2>() += by_heading_ * state.mean.segment<2>(kHeading);
    expected.position.z() += height_m_;
    expected.covariance.topRows<2>() += by_heading_ * cross.middleRows<2>(kHeading);
    expected.linearization_point = expected.position;
    return expected;
  }

 private:
  Matrix2 by_heading_;
  double height_m_;
};

// The share of the way to a fix by which that fix would move an expectation.
Matrix3 gain_of(const SnapshotFix& fix, const Expectation& expected) {
  return expected.covariance * (expected.covariance + fix.covariance).inverse();
}

// The links tell of the tag's position alone, and the rest of the state follows by regression.
// With that position's mean and covariance (m, E) before and (m', E') after, and A = P H' E^-1:
//
//   x' = x + A (m' - m)        P' = P + A (E' - E) A'
Hypothesis conditioned(const Hypothesis& before, const TagModel& tag, const Expectation& expected,
                       const Explanation& found) {
  const StateBy3 gain = tag.cross_covariance(before).lazyProduct(expected.covariance.inverse());
  const StateBy3 change =
      gain.lazyProduct(Matrix3(found.covariance.topLeftCorner<3, 3>() - expected.covariance));
  const StateMatrix covariance = before.covariance + change.lazyProduct(gain.transpose());
  return {found.weight, before.mean + gain * (found.state.head<3>() - expected.position),
          (covariance + covariance.transpose()) / 2.0};  // or rounding errors would build up
}

// Once the heading is roughly known, |h| = 1 serves as a measurement.
void constrain_heading(Hypothesis& state) {
  constexpr double kRoughRad = 0.35;  // within it, the unit circle is nearly straight
  constexpr double kLengthStd = 0.1;  // which is loose, as each blink repeats the measurement
  const double length = std::sqrt(std::norm(state.heading()));
  if (state.heading_variance() < square(kRoughRad * length)) {
    const Vector2 radial = state.mean.segment<2>(kHeading) / length;
    const State cross = state.covariance.middleCols<2>(kHeading) * radial;
    const double variance = radial.dot(cross.segment<2>(kHeading)) + square(kLengthStd);
    state.mean += cross * ((1.0 - length) / variance);
    state.add_noise(cross, -1.0 / variance);
  }
}

}  // namespace

Outcome Filter::update(const Observation& observation, double misalignment_rad, double misfit_m2) {
  require(observation.tag < platform_.arms.size(), "the body has no such tag");
  require(observation.links->model->anchor_count() == model_->anchor_count(),
          "the number of anchors has changed");
  recalibrate(*observation.links);

  // The fix only says where to linearize. As a measurement it would count the links twice.
  const TagModel tag(platform_.arms[observation.tag], -misalignment_rad);
  const std::optional<SnapshotFix>& fix = observation.fix;
  std::vector<Expectation> expectations;
  expectations.reserve(hypotheses_.size());
  for (const Hypothesis& each : hypotheses_) {
    Expectation& expected = expectations.emplace_back(tag.expectation(each));
    if (fix) {
      expected.linearization_point += gain_of(*fix, expected) * (fix->position - expected.position);
    }
  }
  const Blink blink = blink_at(observation, expectations.front(), misfit_m2);
  const Explanations found = explain(blink, expectations);

  // Explanations that take the same links for line of sight become one hypothesis.
  Mixture after;
  after.reserve(found.beam.size() + 2);
  std::vector<std::bitset<kMostLinks>> choices;
  for (const Explanation& each : found.beam) {
    const Hypothesis& parent = hypotheses_[each.parent];
    const Hypothesis child = conditioned(parent, tag, expectations[each.parent], each);
    if (after.empty()) {
      noise_.learn(parent, child);
    }
    const auto same = std::find(choices.begin(), choices.end(), each.los);
    if (same == choices.end()) {
      choices.push_back(each.los);
      after.push_back(child);
    } else {
      after[same - choices.begin()].merge(child);
    }
  }
  for (Hypothesis& each : after) {
    each.mean.segment<3>(kPosition) = platform_.box.clamp(each.position());
    constrain_heading(each);
  }
  std::iter_swap(after.begin(),
                 std::max_element(after.begin(), after.end(), [](const auto& a, const auto& b) {
                   return a.weight < b.weight;
                 }));
  hypotheses_ = std::move(after);
  merged_ = merged(hypotheses_);

  const Expectation now = tag.expectation(merged_);
  remember_links(observation, blink, found);
  if (blink.size() > 0) {
    follow_systematic_errors(*observation.links, blink, found, now.position);
  }
  Outcome outcome{found.log_likelihood, now.position};
  outcome.spare_links =
      static_cast<Index>(found.beam.front().los.count()) - platform_.box.dimensions() - 1;
  if (fix) {
    const Vector3 miss_m = fix->position - now.position;
    outcome.fix_sigmas =
        std::sqrt(std::abs(miss_m.dot((now.covariance + fix->covariance).inverse() * miss_m)));
  }
  return outcome;
}

Blink Filter::blink_at(const Observation& observation, const Expectation& expected,
                       double misfit_m2) const {
  const LinkTable& table = *observation.links;
  const Vector3& point = expected.linearization_point;
  Blink blink{platform_.box, {}};
  blink.links.reserve(model_->anchor_count());
  for (Index m = 0; m < model_->anchor_count(); ++m) {
    const double range_m = table.ranges_m(observation.row, m);
    if (std::isfinite(range_m)) {
      blink.links.push_back({m, model_->anchor(m), range_m - model_->bias_m(point, m),
                             table.noise_m2(observation.row, m), LinkPrior()});
    }
  }

  const Vector offsets_m2 = blink.observable_variances(point, table.offsets_m2);
  for (Index i = 0; i < blink.size(); ++i) {
    Link& link = blink.links[i];
    link.variance_m2 += offsets_m2[i] + misfit_m2 + square(priors_.link_bias_m);
    // A small excess path may be the bias of a link in line of sight. Only wheels can spare it.
    LinkState last = links_[observation.tag][link.column];
    if (!wheeled_ && square(last.excess_m) < 16.0 * link.variance_m2) {
      last.excess_m = 0.0;
    }
    link.prior = table.link_model.prior(last);
  }
  return blink;
}

void Filter::remember_links(const Observation& observation, const Blink& blink,
                            const Explanations& found) {
  std::vector<LinkState>& states = links_[observation.tag];
  for (LinkState& state : states) {  // those that were not heard take one step of their chain
    const LinkPrior prior = observation.links->link_model.prior(state);
    state.nlos = prior.nlos;
    state.early = prior.early;
  }
  for (Index i = 0; i < blink.size(); ++i) {
    states[blink.links[i].column] = found.links[i];
  }
}

}  // namespace jlas::tracking
