// A filter's state, and weighted hypotheses of it.
//
// The position is that of the centre of a body's tags. The heading is the vector h = (cos, sin),
// taken as a complex number. A tag's position and a step of the wheels are both linear in h, so a
// Kalman filter finds it from any start: an unknown heading is h = 0 with a variance of 1. An error
// of the lever arm from the wheels to the tags is kept in the site's frame, so that it is linear
// too.
//
// The motion comes first, then the start of the present blink, and then the links' errors, which
// link_errors.hpp lays out.
#pragma once

#include <Eigen/Cholesky>
#include <complex>
#include <optional>
#include <vector>

#include "types.hpp"

namespace jlas::tracking {

using Complex = std::complex<double>;
using Vector2 = Eigen::Vector2d;
using Matrix2 = Eigen::Matrix2d;

enum StateIndex : std::uint8_t {
  kPosition = 0,
  kHeight = 2,
  kVelocity = 3,  // on wheels, only its vertical part is used
  kHeading = 6,
  kLever = 8,     // only on wheels
  kYawRate = 10,  // not used on wheels
  kDistanceScale = 11,
  kTurnScale = 12,
  kVeer = 13,
  kWheelErrors = kDistanceScale,  // those three, in radians for each metre for the last
  kMotionSize = 14,
  kStart = kMotionSize,
  kFirstError = kStart + 1,
};

using Motion = Eigen::Matrix<double, kMotionSize, 1>;
using MotionMatrix = Eigen::Matrix<double, kMotionSize, kMotionSize>;

inline constexpr Complex kQuarterTurn(0.0, 1.0);

inline Vector2 as_vector(Complex z) { return {z.real(), z.imag()}; }

inline Complex planar(const Vector3& vector) { return {vector.x(), vector.y()}; }

// The matrix that multiplies a vector as z multiplies a complex number.
inline Matrix2 as_matrix(Complex z) {
  return (Matrix2() << z.real(), -z.imag(), z.imag(), z.real()).finished();
}

// The mean and the covariance of the motion, and of whatever follows it in the state.
struct Gaussian {
  Vector mean;
  Matrix covariance;

  [[nodiscard]] Vector3 position() const { return mean.segment<3>(kPosition); }
  [[nodiscard]] Complex heading() const { return {mean[kHeading], mean[kHeading + 1]}; }
  [[nodiscard]] Complex lever() const { return {mean[kLever], mean[kLever + 1]}; }
  [[nodiscard]] double heading_variance() const {
    return covariance.block<2, 2>(kHeading, kHeading).trace();
  }
  [[nodiscard]] Motion across_heading() const {
    Motion direction = Motion::Zero();
    direction.segment<2>(kHeading) = as_vector(kQuarterTurn * heading());
    return direction;
  }
  // The derivative of the motion by a turn on the spot.
  [[nodiscard]] Motion by_yaw() const {
    Motion derivative = across_heading();
    derivative.segment<2>(kLever) = as_vector(kQuarterTurn * lever());
    return derivative;
  }
  [[nodiscard]] auto motion_m2() const {
    return covariance.topLeftCorner<kMotionSize, kMotionSize>();
  }

  [[nodiscard]] Gaussian motion() const { return {mean.head<kMotionSize>(), motion_m2()}; }

  // Adds an independent error of this variance along a direction of the motion.
  void add_noise(const Motion& direction, double variance) {
    covariance.topLeftCorner<kMotionSize, kMotionSize>().noalias() +=
        (variance * direction).lazyProduct(direction.transpose());
  }

  // Forgets all that was known of one element.
  void reset(Index index, double value, double variance) {
    covariance.row(index).setZero();
    covariance.col(index).setZero();
    covariance(index, index) = variance;
    mean[index] = value;
  }

  // The same for a vector in the plane, with this variance along each axis.
  void reset_vector(Index index, Complex value, double variance) {
    reset(index, value.real(), variance);
    reset(index + 1, value.imag(), variance);
  }

  // P(x, b) P(b, b)^-1, for the first `count` elements x, and `size` elements b from `first` on.
  [[nodiscard]] Matrix regression(Index count, Index first, Index size) const {
    const Eigen::LDLT<Matrix> factors(covariance.block(first, first, size, size));
    return factors.solve(covariance.block(first, 0, size, count)).transpose();
  }

  // The elements from `first` on get this distribution, and all else keeps its regression A on
  // them. With their mean and covariance (b, B) before and (b', B') after:
  //
  //   x' = x + A (b' - b)        P' = P + A (B' - B) A'
  void assume(Index first, const Gaussian& part) {
    const Index size = part.mean.size();
    const Matrix gain = regression(mean.size(), first, size);
    const Matrix added =
        gain * (part.covariance - covariance.block(first, first, size, size)) * gain.transpose();
    mean += gain * (part.mean - mean.segment(first, size));
    covariance += (added + added.transpose()) / 2.0;
  }

  // The Kalman update for one measurement, whose covariance with the state is `cross`. That is
  // scaled in place, which spares the search an allocation for each link and hypothesis.
  void update(Vector& cross, double innovation, double variance) {
    cross *= 1.0 / std::sqrt(variance);
    mean += cross * (innovation / std::sqrt(variance));
    const Index size = cross.size();
    const double* __restrict factors = cross.data();
    for (Index k = 0; k < size; ++k) {
      if (const double factor = factors[k]; factor != 0.0) {  // much of the motion is not in use
        double* __restrict column = covariance.col(k).data();
        for (Index i = 0; i < size; ++i) {
          column[i] -= factor * factors[i];
        }
      }
    }
  }
};

struct Hypothesis : Gaussian {
  double weight = 1.0;
  std::vector<bool> nlos;  // by link
  // When it started again from a fix, if it has yet to prove that the filter was lost.
  std::optional<double> restarted_s;

  // Becomes the Gaussian with the mean and the covariance of both.
  void merge(const Hypothesis& other) {
    weight += other.weight;
    const double share = weight > 0.0 ? other.weight / weight : 0.0;
    Vector difference = other.mean - mean;
    mean += share * difference;
    covariance += share * (other.covariance - covariance);
    difference *= std::sqrt(share * (1.0 - share));
    covariance.noalias() += difference * difference.transpose();
  }
};

using Mixture = std::vector<Hypothesis>;  // never empty, and the likeliest comes first

}  // namespace jlas::tracking
