// What a filter reports.
#include <cmath>

#include "tracking/filter.hpp"

namespace jlas::tracking {

// Only a known heading turns the lever arm's error into the body's frame.
WheelErrors Filter::wheel_errors() const {
  const double length2 = std::norm(motion_.heading()) + motion_.heading_variance();
  return {motion_.mean.segment<3>(kWheelErrors),
          guessed_lever_m_ + motion_.lever() * std::conj(motion_.heading()) / length2,
          (motion_.covariance.block<2, 2>(kLever, kLever).trace() / 2.0) +
              (std::norm(motion_.lever()) * motion_.heading_variance() / length2)};
}

double Filter::grip_sigmas(double travel_m) const {
  const double feigned = motion_.covariance.diagonal().head<2>().sum() / (square(travel_m) + 1e-6);
  return std::abs(1.0 - grip()) / std::sqrt(motion_.heading_variance() + feigned);
}

Complex Filter::body_velocity() const {
  const Vector& mean = motion_.mean;
  return Complex(mean[kVelocity], mean[kVelocity + 1]) * std::conj(motion_.heading()) -
         kQuarterTurn * mean[kYawRate] * planar(centre_m());
}

// With the centre c, the yaw rate w of a free filter, and the wheels' velocity u and turn rate a:
//
//   origin = p - h c        its velocity = v + h ((1 + s) u - i w c) + i a g
Estimate Filter::estimate(double time_s, const WheelMotion& step, const WheelMotion& twist,
                          const std::optional<GivenHeading>& given) const {
  const Complex arm_m = planar(centre_m());
  Gaussian now = motion_;
  if (given) {
    const Complex heading = given->direction * std::exp(-kQuarterTurn * step.turn_rad);
    // If the filter knows less, the heading also tells where the wheels have taken the body.
    if (hypotheses_.front().heading_variance() > 2.0 * given->variance) {
      now.assume(kHeading, {as_vector(heading), given->variance * Matrix2::Identity()});
    } else {
      now.reset_vector(kHeading, heading, given->variance);
    }
  }
  if (time_s != time_s_) {
    move(now, time_s - time_s_, step, arm_m);
  }
  const Vector& mean = now.mean;
  const Complex heading = now.heading();
  const Complex spin = kQuarterTurn * (twist.turn_rad + twist.slip_rad(mean));
  const Complex ahead_m_s = (1.0 + mean[kDistanceScale]) * twist.shift_m -
                            kQuarterTurn * mean[kYawRate] * arm_m + spin * guessed_lever_m_;
  const double length2 = std::norm(heading) + 1e-12;

  Estimate result;
  result.pose << now.position(), std::arg(heading);
  result.pose.head<2>() -= as_vector(heading * arm_m);
  result.pose.z() -= platform_.climbs() ? centre_m().z() : platform_.centre.z();
  result.rates << mean.segment<3>(kVelocity), mean[kYawRate] + spin.imag();
  result.rates.head<2>() += as_vector(heading * ahead_m_s + spin * now.lever());
  result.heading_variance = now.heading_variance() / length2;

  using Jacobian = Eigen::Matrix<double, 4, kMotionSize>;
  const auto covariance_of = [&now](const Jacobian& jacobian) -> Matrix4 {
    const Jacobian cross = jacobian.lazyProduct(now.motion_m2());
    const Matrix4 product = cross.lazyProduct(jacobian.transpose());
    return (product + product.transpose()) / 2.0;
  };
  Jacobian of_pose = Jacobian::Zero();
  of_pose.block<3, 3>(0, kPosition).setIdentity();
  of_pose.block<2, 2>(0, kHeading) = as_matrix(-arm_m);
  of_pose.row(3) = now.across_heading() / length2;
  result.covariance = covariance_of(of_pose);

  Jacobian of_rates = Jacobian::Zero();
  of_rates.block<3, 3>(0, kVelocity).setIdentity();
  of_rates.block<2, 2>(0, kHeading) = as_matrix(ahead_m_s);
  of_rates.block<2, 1>(0, kYawRate) = as_vector(-kQuarterTurn * heading * arm_m);
  of_rates.block<2, 2>(0, kLever) = as_matrix(spin);
  of_rates.block<2, 1>(0, kDistanceScale) = as_vector(heading * twist.shift_m);
  of_rates(3, kYawRate) = 1.0;
  of_rates(3, kTurnScale) = twist.turn_rad;
  of_rates(3, kVeer) = twist.shift_m.real();
  result.rate_covariance = covariance_of(of_rates);
  return result;
}

}  // namespace jlas::tracking
