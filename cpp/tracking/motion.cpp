#include "tracking/motion.hpp"

#include <cmath>

namespace jlas::tracking {
namespace {

// P = F P F'. F is the identity but for a few entries, and P is symmetric.
void propagate(Matrix& covariance, const MotionMatrix& jacobian) {
  constexpr int kMoving = kLever + 2;
  Eigen::Matrix<double, Eigen::Dynamic, kMoving> columns;
  columns.setZero(covariance.rows(), kMoving);
  for (int i = 0; i < kMoving; ++i) {
    for (int j = 0; j < kMotionSize; ++j) {
      if (jacobian(i, j) != 0.0) {
        columns.col(i) += jacobian(i, j) * covariance.col(j);
      }
    }
  }
  const Eigen::Matrix<double, kMoving, kMoving> corner =
      jacobian.topRows<kMoving>().lazyProduct(columns.topRows<kMotionSize>());
  columns.topRows<kMoving>() = (corner + corner.transpose()) / 2.0;
  covariance.leftCols<kMoving>() = columns;
  covariance.topRows<kMoving>() = columns.transpose();
}

// White acceleration of spectral density q adds q |t| [t^2/3, t/2; t/2, 1] to an axis and its rate.
void accelerate(Gaussian& state, int axis, double seconds, double density) {
  const double variance = density * std::abs(seconds);
  state.covariance(kPosition + axis, kPosition + axis) += variance * square(seconds) / 3.0;
  state.covariance(kPosition + axis, kVelocity + axis) += variance * seconds / 2.0;
  state.covariance(kVelocity + axis, kPosition + axis) += variance * seconds / 2.0;
  state.covariance(kVelocity + axis, kVelocity + axis) += variance;
}

}  // namespace

//   p' = p + v t        h' = h exp(i w t)
void coast(Gaussian& state, double seconds, const Vector3& noise) {
  const Complex rotation = std::exp(kQuarterTurn * (state.mean[kYawRate] * seconds));
  state.mean.segment<3>(kPosition) += seconds * state.mean.segment<3>(kVelocity);
  state.mean.segment<2>(kHeading) = as_vector(state.heading() * rotation);

  MotionMatrix jacobian = MotionMatrix::Identity();
  jacobian.block<3, 3>(kPosition, kVelocity).diagonal().setConstant(seconds);
  jacobian.block<2, 2>(kHeading, kHeading) = as_matrix(rotation);
  jacobian.col(kYawRate) += seconds * state.by_yaw();
  propagate(state.covariance, jacobian);

  accelerate(state, 0, seconds, noise[0]);
  accelerate(state, 1, seconds, noise[0]);
  accelerate(state, 2, seconds, noise[1]);
  if (const double variance = noise[2] * std::abs(seconds); variance > 0.0) {
    // The same noise for the yaw and its rate, as the sum of two independent parts.
    state.add_noise(Motion::Unit(kYawRate) + state.by_yaw() * (seconds / 2.0), variance);
    state.add_noise(state.by_yaw(), variance * square(seconds) / 12.0);
  }
}

// With the wheels' shift d and turn a, their scale error s and their slip e, the lever arm c and
// its error g:
//
//   p' = p + h ((1 + s) d exp(i e/2) + c' r - c) + g (r - 1)
//   h' = h r        g' = g r        r = exp(i (a + e))
void roll(Gaussian& state, double seconds, const Vector3& noise, const WheelMotion& step,
          const Lever& lever, const TrackPriors& priors) {
  const Complex heading = state.heading();
  const double slip_rad = step.slip_rad(state.mean);
  const Complex rotation = std::exp(kQuarterTurn * (step.turn_rad + slip_rad));
  const Complex unscaled_m = step.shift_m * std::exp(kQuarterTurn * (slip_rad / 2.0));
  const Complex ahead_m = (1.0 + state.mean[kDistanceScale]) * unscaled_m;
  const Complex moved_m = ahead_m + lever.after_m * rotation - lever.before_m;
  state.mean.segment<2>(kPosition) +=
      as_vector(heading * moved_m + state.lever() * (rotation - 1.0));
  state.mean[kHeight] += seconds * state.mean[kVelocity + 2];
  state.mean.segment<2>(kHeading) = as_vector(heading * rotation);
  state.mean.segment<2>(kLever) = as_vector(state.lever() * rotation);

  Motion by_slip = state.by_yaw();
  by_slip.segment<2>(kPosition) = as_vector(
      kQuarterTurn * (heading * (ahead_m / 2.0 + lever.after_m * rotation) + state.lever()));
  MotionMatrix jacobian = MotionMatrix::Identity();
  jacobian(kHeight, kVelocity + 2) = seconds;
  jacobian.block<2, 2>(kPosition, kHeading) = as_matrix(moved_m);
  jacobian.block<2, 2>(kHeading, kHeading) = as_matrix(rotation);
  jacobian.block<2, 2>(kPosition, kLever) = as_matrix(rotation - 1.0);
  jacobian.block<2, 2>(kLever, kLever) = as_matrix(rotation);
  jacobian.block<2, 1>(kPosition, kDistanceScale) = as_vector(heading * unscaled_m);
  jacobian.col(kTurnScale) += step.turn_rad * by_slip;
  jacobian.col(kVeer) += step.shift_m.real() * by_slip;
  propagate(state.covariance, jacobian);

  const double rolled_m = std::abs(step.shift_m) + (priors.half_track_m * std::abs(step.turn_rad)) +
                          (priors.creep_m_s * std::abs(seconds));
  accelerate(state, 2, seconds, noise[1]);
  state.add_noise(by_slip, rolled_m * noise[2]);
  state.covariance.diagonal().segment<2>(kPosition).array() += rolled_m * noise[0];
  state.covariance.diagonal().segment<3>(kWheelErrors) +=
      priors.wheel_errors.cwiseAbs2() * (rolled_m / priors.wheel_drift_m);
  state.covariance(kTurnScale, kTurnScale) +=
      rolled_m * square(priors.skid_walk * state.mean[kTurnScale]);
}

}  // namespace jlas::tracking
