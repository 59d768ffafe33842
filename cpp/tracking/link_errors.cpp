#include "tracking/link_errors.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace jlas::tracking {
namespace {

constexpr double kNeverS = -1e300;
constexpr double kLeastBiasM2 = 1e-6;  // keeps the biases' covariance regular

Index slot_count(Index anchors, std::size_t tags) {
  constexpr Index kFewest = 6;
  const auto shared =
      2 * LinkErrors::kMostSlots / static_cast<Index>(std::max<std::size_t>(tags, 2));
  return std::min(anchors, std::max(shared, kFewest));
}

}  // namespace

LinkErrors::LinkErrors(TrackPriors priors, const LinkTable& links, std::size_t tag_count)
    : priors_(std::move(priors)),
      anchors_(slot_count(links.model->anchor_count(), tag_count)),
      heard_s_(anchors_.size() * tag_count, kNeverS),
      model_(links.model),
      corrections_m_(links.corrections_m),
      unmodelled_m2_(links.unmodelled_m2) {
  std::iota(anchors_.begin(), anchors_.end(), 0);
}

Hypothesis LinkErrors::blank() const {
  const Index size = error(link_count());
  return {{Vector::Zero(size), Matrix::Zero(size, size)}, 1.0, std::vector<bool>(link_count()), {}};
}

void LinkErrors::advance(const Observation& seen, double time_s, const Vector3& position,
                         Mixture& mixture) {
  const LinkTable& links = *seen.links;
  const std::optional<double> last_s = time_s_;
  const bool is_first = !last_s;
  if (last_s) {
    recalibrate(links, position, mixture);
    age(links, std::abs(time_s - *last_s), (position - position_).norm(), mixture);
  }
  time_s_ = time_s;
  position_ = position;
  if (is_first) {
    mixture.front().covariance.block(kFirstError, kFirstError, slots(), slots()) =
        take_biases(links, position).covariance;
    forget_links(links, mixture.front());
  }
  admit(seen, position, mixture);
}

std::vector<TrackedLink> LinkErrors::hear(const Observation& seen) {
  const LinkTable& links = *seen.links;
  const double now_s = time_s_.value_or(0.0);
  std::vector<TrackedLink> heard;
  for (Index slot = 0; slot < slots(); ++slot) {
    const Index m = anchors_[slot];
    const Index link = (static_cast<Index>(seen.tag) * slots()) + slot;
    if (std::isfinite(links.ranges_m(seen.row, m))) {
      const double age_s = std::abs(now_s - std::exchange(heard_s_[link], now_s));
      heard.push_back({m, link, kFirstError + slot, error(link),
                       links.clocks_m2(m, m) + links.multipath_m2,
                       std::exp(-age_s / priors_.blockage_s)});
    }
  }
  return heard;
}

void LinkErrors::forget_links(const LinkTable& links, Hypothesis& state) const {
  const Index count = link_count();
  state.nlos.assign(count, false);
  state.mean.tail(count).setZero();
  state.covariance.bottomRows(count).setZero();
  state.covariance.rightCols(count).setZero();
  state.covariance.bottomRightCorner(count, count) = los_covariance(links, 1.0, 1.0);
}

void LinkErrors::assume(const Gaussian& biases, Mixture& mixture) const {
  require(biases.mean.size() == slots() && has_shape(biases.covariance, slots(), slots()),
          "there must be a bias for each slot");
  for (Hypothesis& each : mixture) {
    each.assume(kFirstError, biases);
  }
}

Gaussian LinkErrors::biases(const Mixture& mixture) const {
  Hypothesis all = mixture.front();
  std::for_each(mixture.begin() + 1, mixture.end(), [&](const auto& each) { all.merge(each); });
  return {all.mean.segment(kFirstError, slots()),
          all.covariance.block(kFirstError, kFirstError, slots(), slots())};
}

BiasEffects LinkErrors::effects(const LinkTable& links, const Gaussian& state) const {
  BiasEffects effects{state.regression(kMotionSize, kFirstError, slots()), {}};
  const Matrix learned_m2 = covered_m2_ +
                            links.clock_bias_share * links.clocks_m2(anchors_, anchors_) -
                            state.covariance.block(kFirstError, kFirstError, slots(), slots());
  effects.unlearned_m2 = effects.sensitivity.lazyProduct(learned_m2)
                             .eval()
                             .lazyProduct(effects.sensitivity.transpose());
  return effects;
}

std::vector<LinkState> LinkErrors::states(const Mixture& mixture, std::size_t tag) const {
  require(static_cast<Index>(tag) < link_count() / std::max<Index>(slots(), 1),
          "the body has no such tag");
  std::vector<LinkState> result(anchor_count());
  for (Index slot = 0; slot < slots(); ++slot) {
    const Index link = (static_cast<Index>(tag) * slots()) + slot;
    LinkState& state = result[anchors_[slot]];
    for (const Hypothesis& each : mixture) {
      state.nlos += each.nlos[link] ? each.weight : 0.0;
      state.excess_m += each.nlos[link] ? each.weight * each.mean[error(link)] : 0.0;
    }
    state.known = true;
    state.excess_m /= state.nlos + 1e-12;
  }
  return result;
}

Gaussian LinkErrors::take_biases(const LinkTable& links, const Vector3& position) {
  const Matrix unmodelled_m2 =
      Vector(links.unmodelled_m2(anchors_).array() + kLeastBiasM2).asDiagonal();
  covered_m2_ = links.model->range_covariance(position, anchors_) + unmodelled_m2;
  return {Vector::Zero(slots()), unmodelled_m2};
}

Matrix LinkErrors::los_covariance(const LinkTable& links, double of_clocks,
                                  double of_multipath) const {
  const Index tags = link_count() / std::max<Index>(slots(), 1);
  Matrix result = (of_clocks * links.clocks_m2(anchors_, anchors_)).replicate(tags, tags);
  result.diagonal().array() += of_multipath * links.multipath_m2;
  return result;
}

// A new calibration has had the same blinks as the filter, and so it replaces what that has learned
// of the biases. The position then moves at once, and gets no speed from it.
void LinkErrors::recalibrate(const LinkTable& links, const Vector3& position, Mixture& mixture) {
  for (Index slot = 0; slot < slots(); ++slot) {
    const Index m = anchors_[slot];
    const double change_m = links.model == model_
                                ? 0.0
                                : links.corrections_m[m] + links.model->range_m(position, m) -
                                      corrections_m_[m] - model_->range_m(position, m);
    // A fixed path that has changed may have moved a bias.
    const double unmodelled_m2 = std::max(links.unmodelled_m2[m] - unmodelled_m2_[m], 0.0);
    covered_m2_(slot, slot) += unmodelled_m2;
    for (Hypothesis& each : mixture) {
      each.mean[kFirstError + slot] -= change_m;
      each.covariance(kFirstError + slot, kFirstError + slot) += unmodelled_m2;
    }
  }
  unmodelled_m2_ = links.unmodelled_m2;
  if (std::exchange(model_, links.model) != links.model) {
    corrections_m_ = links.corrections_m;
    assume(take_biases(links, position), mixture);
  }
}

void LinkErrors::age(const LinkTable& links, double seconds, double moved_m,
                     Mixture& mixture) const {
  constexpr double kStirM_S = 0.1;  // people move on while a tag rests, as if it moved this fast
  const double way_m = moved_m + (kStirM_S * seconds);
  // One state stands for both parts, so it decays at the mean of their rates.
  const Matrix renewed_m2 = los_covariance(links, -std::expm1(-2.0 * seconds / links.clocks_s),
                                           -std::expm1(-2.0 * way_m / priors_.correlation_m));
  const double whole_m2 = links.clocks_m2.diagonal()(anchors_).mean() + links.multipath_m2;
  const double kept =
      std::sqrt(std::max(1.0 - (renewed_m2.diagonal().mean() / (whole_m2 + 1e-12)), 0.0));
  const Index count = link_count();
  Vector factors(count);
  for (Hypothesis& each : mixture) {
    for (Index link = 0; link < count; ++link) {
      factors[link] = each.nlos[link] ? 1.0 : kept;
    }
    each.mean.tail(count).array() *= factors.array();
    each.covariance.rightCols(count).array().rowwise() *= factors.transpose().array();
    each.covariance.bottomRows(count).array().colwise() *= factors.array();
    each.covariance.bottomRightCorner(count, count) += renewed_m2;
    for (Index link = 0; link < count; ++link) {
      if (each.nlos[link]) {
        each.covariance(error(link), error(link)) +=
            way_m * square(priors_.excess_walk * each.mean[error(link)]);
      }
    }
  }
}

// An anchor that is heard takes the slot of one that has fallen silent, or is clearly further off.
void LinkErrors::admit(const Observation& seen, const Vector3& position, Mixture& mixture) {
  constexpr double kSilentS = 1.0;
  constexpr double kClearly = 1.2;
  const LinkTable& links = *seen.links;
  const Index first = static_cast<Index>(seen.tag) * slots();
  if (slots() == anchor_count()) {
    return;
  }
  Vector distances_m(slots());
  for (Index slot = 0; slot < slots(); ++slot) {
    const bool is_live = std::isfinite(links.ranges_m(seen.row, anchors_[slot])) ||
                         std::abs(time_s_.value_or(0.0) - heard_s_[first + slot]) < kSilentS;
    distances_m[slot] = is_live ? (model_->anchor(anchors_[slot]) - position).norm() : 1e300;
  }
  std::vector<bool> is_new(slots());
  for (Index m = 0; m < anchor_count(); ++m) {
    const double distance_m = (model_->anchor(m) - position).norm();
    Index slot = 0;
    if (std::isfinite(links.ranges_m(seen.row, m)) &&
        distances_m.maxCoeff(&slot) > kClearly * distance_m &&
        std::find(anchors_.begin(), anchors_.end(), m) == anchors_.end()) {
      anchors_[slot] = m;
      distances_m[slot] = distance_m;
      is_new[slot] = true;
    }
  }
  for (Index slot = 0; slot < slots(); ++slot) {
    if (!is_new[slot]) {
      continue;
    }
    const Index m = anchors_[slot];
    covered_m2_.row(slot).setZero();
    covered_m2_.col(slot).setZero();
    covered_m2_(slot, slot) =
        model_->range_covariance(position, {m})(0, 0) + links.unmodelled_m2[m] + kLeastBiasM2;
    for (Hypothesis& each : mixture) {
      each.reset(kFirstError + slot, 0.0, links.unmodelled_m2[m] + kLeastBiasM2);
      for (Index link = slot; link < link_count(); link += slots()) {
        each.reset(error(link), 0.0, links.clocks_m2(m, m) + links.multipath_m2);
        each.nlos[link] = false;
        heard_s_[link] = kNeverS;
      }
    }
  }
}

}  // namespace jlas::tracking
