// A filter's start, its prediction and what it reports. The update is in update.cpp.
#include "tracking/filter.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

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
      model_(first.links->model),
      corrections_m_(first.links->corrections_m),
      sensitivity_(Eigen::Matrix3Xd::Zero(3, model_->anchor_count())) {
  if (!first.fix) {
    throw std::invalid_argument("a filter needs a fix to start from");
  }
  require(first.tag < platform_.arms.size(), "the body has no such tag");
  links_.assign(platform_.arms.size(), std::vector<LinkState>(model_->anchor_count()));

  const Vector3& arm = platform_.arms[first.tag];
  const Vector3 rates = priors.first_rates.cwiseAbs2();
  StateMatrix& covariance = merged_.covariance;
  merged_.mean.segment<3>(kPosition) = first.fix->position - Vector3(0.0, 0.0, arm.z());
  covariance.block<3, 3>(kPosition, kPosition) =
      first.fix->covariance + Matrix3::Identity() * (kFirstM2 + arm.squaredNorm());
  covariance.diagonal().segment<3>(kVelocity) << rates[0], rates[0],
      platform_.climbs() ? rates[1] : 0.0;
  covariance.diagonal().segment<2>(kHeading).setConstant(0.5);
  covariance(kYawRate, kYawRate) = platform_.has_baseline() ? rates[2] : 0.0;
  if (!platform_.climbs()) {
    covariance.row(kHeight).setZero();
    covariance.col(kHeight).setZero();
    covariance(kHeight, kHeight) = kKnownM2;
  }
  hypotheses_ = {merged_};
}

void Filter::exceed_noise_of(const Filter& lost) {
  constexpr double kFactor = 10.0;
  noise_ = lost.noise_;
  noise_.scale(Vector3::Constant(kFactor));
}

Filter Filter::on_wheels() const {
  Filter copy = *this;
  copy.wheeled_ = true;
  copy.noise_ = AdaptiveNoise(priors_.wheel_noise);
  State kept = State::Ones();
  kept.segment<2>(kVelocity).setZero();
  kept.tail<kStateSize - kYawRate>().setZero();
  for (Hypothesis& each : copy.hypotheses_) {
    each.mean = kept.asDiagonal() * each.mean;
    each.covariance = kept.asDiagonal() * each.covariance * kept.asDiagonal();
    each.covariance.diagonal().segment<3>(kWheelErrors) = priors_.wheel_errors.cwiseAbs2();
  }
  copy.merged_ = merged(copy.hypotheses_);
  return copy;
}

void Filter::predict(double time_s, const WheelMotion& step) {
  const double seconds = time_s - std::exchange(time_s_, time_s);
  if (!wheeled_) {
    add_manoeuvres(seconds);
  }
  for (Hypothesis& each : hypotheses_) {
    move(each, seconds, step);
  }
  move(merged_, seconds, step);
}

void Filter::move(Hypothesis& state, double seconds, const WheelMotion& step) const {
  Vector3 noise = noise_.value();
  noise[1] = platform_.climbs() ? noise[1] : 0.0;
  if (wheeled_) {
    roll(state, seconds, noise, step, platform_.planar_centre(), priors_);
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
    turning.add_noise(State::Unit(kYawRate) + delay_s * turning.by_yaw(), rates[2]);
  }
  for (int axis = 0; axis < (platform_.climbs() ? 3 : 2); ++axis) {
    copy.add_noise(State::Unit(kVelocity + axis) + delay_s * State::Unit(kPosition + axis),
                   rates[axis / 2]);
  }
  hypotheses_.push_back(copy);
}

Complex Filter::body_velocity() const {
  const State& mean = merged_.mean;
  return Complex(mean[kVelocity], mean[kVelocity + 1]) * std::conj(merged_.heading()) -
         kQuarterTurn * mean[kYawRate] * platform_.planar_centre();
}

// With the centre c, the yaw rate w and the wheels' velocity u, one of which is 0:
//
//   origin = p - h c        its velocity = v + h ((1 + s) u - i w c)
Estimate Filter::estimate(double time_s, const WheelMotion& step, const WheelMotion& twist) const {
  Hypothesis now = merged_;
  if (time_s != time_s_) {
    move(now, time_s - time_s_, step);
  }
  const State& mean = now.mean;
  const Complex heading = now.heading();
  const Complex centre_m = platform_.planar_centre();
  const Complex ahead_m_s =
      (1.0 + mean[kDistanceScale]) * twist.shift_m - kQuarterTurn * mean[kYawRate] * centre_m;
  const double length2 = std::norm(heading) + 1e-12;

  Estimate result;
  result.pose << now.position(), std::arg(heading);
  result.pose.head<2>() -= as_vector(heading * centre_m);
  result.pose.z() -= platform_.centre.z();
  result.rates << mean.segment<3>(kVelocity),
      mean[kYawRate] + twist.turn_rad + twist.slip_rad(mean);
  result.rates.head<2>() += as_vector(heading * ahead_m_s);
  result.heading_variance = now.heading_variance() / length2;

  using Jacobian = Eigen::Matrix<double, 4, kStateSize>;
  const auto covariance_of = [&now](const Jacobian& jacobian) -> Matrix4 {
    const Jacobian cross = jacobian.lazyProduct(now.covariance);
    const Matrix4 product = cross.lazyProduct(jacobian.transpose());
    return (product + product.transpose()) / 2.0;
  };
  Jacobian of_pose = Jacobian::Zero();
  of_pose.block<3, 3>(0, kPosition).setIdentity();
  of_pose.block<2, 2>(0, kHeading) = as_matrix(-centre_m);
  of_pose.row(3) = now.by_yaw() / length2;
  result.covariance = covariance_of(of_pose);
  result.covariance.topLeftCorner<3, 3>() += systematic_m2_;

  Jacobian of_rates = Jacobian::Zero();
  of_rates.block<3, 3>(0, kVelocity).setIdentity();
  of_rates.block<2, 2>(0, kHeading) = as_matrix(ahead_m_s);
  of_rates.block<2, 1>(0, kYawRate) = as_vector(-kQuarterTurn * heading * centre_m);
  of_rates.block<2, 1>(0, kDistanceScale) = as_vector(heading * twist.shift_m);
  of_rates(3, kYawRate) = 1.0;
  of_rates(3, kTurnScale) = twist.turn_rad;
  of_rates(3, kVeer) = twist.shift_m.real();
  result.rate_covariance = covariance_of(of_rates);
  return result;
}

}  // namespace jlas::tracking
