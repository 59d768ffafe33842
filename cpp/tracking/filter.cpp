// A filter's start and its prediction. The update is in update.cpp, and what it reports in
// estimate.cpp.
#include "tracking/filter.hpp"

#include <Eigen/Geometry>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>

#include "model/integrity.hpp"

namespace jlas::tracking {
namespace {

constexpr double kKnownM2 = 1e-10;      // the variance of a given height keeps the matrices regular
constexpr double kFirstM2 = 0.3 * 0.3;  // widens the first fix, whose links are then taken in

}  // namespace

bool Platform::has_baseline() const {
  return std::any_of(arms.begin(), arms.end(),
                     [](const Vector3& arm) { return !arm.head<2>().isZero(1e-9); });
}

Filter::Filter(const TrackPriors& priors, Platform platform, double time_s,
               const Observation& first)
    : priors_(priors),
      platform_(std::move(platform)),
      time_s_(time_s),
      noise_(priors.free_noise),
      errors_(priors, *first.links, platform_.arms.size()) {
  if (!first.fix) {
    throw std::invalid_argument("a filter needs a fix to start from");
  }
  require(first.tag < platform_.arms.size(), "the body has no such tag");
  hypotheses_ = {errors_.blank()};
  start_at(*first.fix, platform_.arms[first.tag], hypotheses_.front());
  errors_.advance(first, time_s, first.fix->position, hypotheses_);
  summarize(*first.links);
}

void Filter::start_at(const SnapshotFix& fix, const Vector3& arm, Gaussian& state) const {
  const Vector3 rates = priors_.first_rates.cwiseAbs2();
  const Vector3 position = fix.position - Vector3(0.0, 0.0, arm.z());
  for (int axis = 0; axis < 3; ++axis) {
    const bool is_free = axis < 2 || platform_.climbs();
    const double variance_m2 = fix.covariance(axis, axis) + kFirstM2 + arm.squaredNorm();
    state.reset(kPosition + axis, position[axis], is_free ? variance_m2 : kKnownM2);
    state.reset(kVelocity + axis, 0.0, is_free ? rates[axis / 2] : 0.0);
  }
  state.reset_vector(kHeading, 0.0, 0.5);
  state.reset_vector(kLever, 0.0, wheeled_ ? square(priors_.lever_m) : 0.0);
  state.reset(kYawRate, 0.0, platform_.has_baseline() ? rates[2] : 0.0);
}

Filter Filter::on_wheels(bool restarts, const WheelErrors& guess) const {
  Filter copy = *this;
  copy.restarts_ = restarts;
  copy.wheeled_ = true;
  copy.noise_ = AdaptiveNoise(priors_.wheel_noise);
  copy.guessed_lever_m_ = guess.lever_m;
  const auto drive_by_wheels = [&](Gaussian& state) {
    state.reset_vector(kVelocity, 0.0, 0.0);
    state.reset(kYawRate, 0.0, 0.0);
    state.reset_vector(kLever, 0.0, square(priors_.lever_m));
    for (int k = 0; k < 3; ++k) {
      state.reset(kWheelErrors + k, guess.scales[k], square(priors_.wheel_errors[k]));
    }
  };
  std::for_each(copy.hypotheses_.begin(), copy.hypotheses_.end(), drive_by_wheels);
  drive_by_wheels(copy.motion_);
  return copy;
}

void Filter::predict(double time_s, const WheelMotion& step, const Tilt& tilt) {
  const double seconds = time_s - std::exchange(time_s_, time_s);
  const Complex before_m = planar(centre_m());
  tilt_ = Eigen::AngleAxisd(tilt.pitch, Vector3::UnitY()) *
          Eigen::AngleAxisd(tilt.roll, Vector3::UnitX());
  if (!wheeled_) {
    add_manoeuvres(seconds);
  }
  for (Hypothesis& each : hypotheses_) {
    move(each, seconds, step, before_m);
  }
  move(motion_, seconds, step, before_m);
}

void Filter::move(Gaussian& state, double seconds, const WheelMotion& step,
                  Complex before_m) const {
  Vector3 noise = noise_.value();
  noise[1] = platform_.climbs() ? noise[1] : 0.0;
  if (wheeled_) {
    const Lever lever{before_m + guessed_lever_m_, planar(centre_m()) + guessed_lever_m_};
    roll(state, seconds, noise, step, lever, priors_);
  } else {
    noise[2] = platform_.has_baseline() ? noise[2] : 0.0;
    coast(state, seconds, noise);
  }
}

// However steadily a body has moved, it may start, stop or turn. Its links would then pass for
// NLoS. So the likeliest hypothesis gets a copy whose rates have jumped a moment ago.
void Filter::add_manoeuvres(double seconds) {
  Hypothesis copy = hypotheses_.front();
  copy.weight *= -std::expm1(-std::abs(seconds) / priors_.manoeuvre_period_s);
  const Vector3 rates = priors_.manoeuvre_rates.cwiseAbs2();
  const double delay_s = priors_.manoeuvre_delay_s;
  if (platform_.has_baseline()) {
    Hypothesis& turning = hypotheses_.emplace_back(copy);
    turning.add_noise(Motion::Unit(kYawRate) + delay_s * turning.by_yaw(), rates[2]);
  }
  for (int axis = 0; axis < (platform_.climbs() ? 3 : 2); ++axis) {
    copy.add_noise(Motion::Unit(kVelocity + axis) + delay_s * Motion::Unit(kPosition + axis),
                   rates[axis / 2]);
  }
  hypotheses_.push_back(copy);
}

// The mean over the hypotheses. The covariance covers the unlikely ones too, and takes no credit
// for what the filter has learned of the biases.
void Filter::summarize(const LinkTable& links) {
  Motion mean = Motion::Zero();
  for (const Hypothesis& each : hypotheses_) {
    mean += each.weight * each.mean.head<kMotionSize>();
  }
  const BiasEffects effects = errors_.effects(links, hypotheses_.front());
  motion_ = {mean, effects.unlearned_m2};
  dilution_ = effects.sensitivity.topRows<2>().squaredNorm() / 2.0;
  for (const Hypothesis& each : hypotheses_) {
    motion_.covariance += each.weight * each.motion_m2();
  }
  const Matrix3 information = motion_.covariance.block<3, 3>(kPosition, kPosition).inverse();
  for (const Hypothesis& each : hypotheses_) {
    const Motion gap = each.mean.head<kMotionSize>() - mean;
    const Vector3 gap_m = gap.segment<3>(kPosition);
    motion_.add_noise(gap, cover(each.weight, gap_m.dot(information * gap_m)));
  }
}

}  // namespace jlas::tracking
