// A filter's state, and weighted hypotheses of it.
//
// The position is that of the centre of a body's tags. The heading is the vector h = (cos, sin),
// taken as a complex number. A tag's position and a step of the wheels are both linear in h, so a
// Kalman filter finds it from any start: an unknown heading is h = 0 with a variance of 1.
#pragma once

#include <complex>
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
  kYawRate = 8,  // not used on wheels
  kDistanceScale = 9,
  kTurnScale = 10,
  kVeer = 11,
  kWheelErrors = kDistanceScale,  // those three, in radians for each metre for the last
  kStateSize = 12,
};

using State = Eigen::Matrix<double, kStateSize, 1>;
using StateMatrix = Eigen::Matrix<double, kStateSize, kStateSize>;

inline constexpr Complex kQuarterTurn(0.0, 1.0);

inline Vector2 as_vector(Complex z) { return {z.real(), z.imag()}; }

// The matrix that multiplies a vector as z multiplies a complex number.
inline Matrix2 as_matrix(Complex z) {
  return (Matrix2() << z.real(), -z.imag(), z.imag(), z.real()).finished();
}

struct Hypothesis {
  double weight = 1.0;
  State mean = State::Zero();
  StateMatrix covariance = StateMatrix::Zero();

  [[nodiscard]] Vector3 position() const { return mean.segment<3>(kPosition); }
  [[nodiscard]] Complex heading() const { return {mean[kHeading], mean[kHeading + 1]}; }
  [[nodiscard]] double heading_variance() const {
    return covariance.block<2, 2>(kHeading, kHeading).trace();
  }

  // The derivative of the state by a turn on the spot.
  [[nodiscard]] State by_yaw() const {
    State derivative = State::Zero();
    derivative.segment<2>(kHeading) = as_vector(kQuarterTurn * heading());
    return derivative;
  }

  // Adds an independent error of this variance along a direction of the state.
  void add_noise(const State& direction, double variance) {
    covariance.noalias() += (variance * direction).lazyProduct(direction.transpose());
  }

  // Becomes the Gaussian with the mean and the covariance of both.
  void merge(const Hypothesis& other) {
    weight += other.weight;
    const double share = weight > 0.0 ? other.weight / weight : 0.0;
    const State difference = other.mean - mean;
    mean += share * difference;
    covariance += share * (other.covariance - covariance);
    add_noise(difference, share * (1.0 - share));
  }
};

using Mixture = std::vector<Hypothesis>;  // never empty, and the likeliest comes first

inline Hypothesis merged(const Mixture& mixture) {
  Hypothesis all = mixture.front();
  for (std::size_t i = 1; i < mixture.size(); ++i) {
    all.merge(mixture[i]);
  }
  return all;
}

}  // namespace jlas::tracking
