// The measurement model of a track's filter: what one link says of the state.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "tracking/link_errors.hpp"

namespace jlas::tracking {

// A tag's position is linear in the state: p + h arm.
class TagModel {
 public:
  TagModel(const Vector3& arm, double turn_rad)
      : arm_(Complex(arm.x(), arm.y()) * std::exp(kQuarterTurn * turn_rad)), height_m_(arm.z()) {}

  [[nodiscard]] Vector3 position(const Gaussian& state) const {
    const Complex offset_m = state.heading() * arm_;
    return state.position() + Vector3(offset_m.real(), offset_m.imag(), height_m_);
  }
  // From a derivative by the tag's position, that by the heading.
  [[nodiscard]] Vector2 by_heading(const Vector3& direction) const {
    return as_matrix(arm_).transpose() * direction.head<2>();
  }

 private:
  Complex arm_;
  double height_m_;
};

struct Measurement {
  TrackedLink link;
  Vector3 anchor;
  double range_m;  // without the calibration's biases
  double noise_m2;
  double hidden_nlos;  // the chance that it comes early since its anchor's bias held an excess path
};

// A link against a state, linearized with its tag at `point`. H is its row of the measurement
// matrix.
class Innovation {
 public:
  Innovation(const Measurement& seen, const Gaussian& state, const Vector3& point,
             const TagModel& tag) {
    const Vector3 line = point - seen.anchor;
    const double distance_m = std::sqrt(line.squaredNorm() + 1e-12);
    const Vector3 direction = line / distance_m;
    const Vector& mean = state.mean;
    columns_ = {kPosition,    kPosition + 1, kHeight,        kHeading,
                kHeading + 1, kStart,        seen.link.bias, seen.link.error};
    row_ << direction, tag.by_heading(direction), 1.0, 1.0, 1.0;
    error_m = mean[seen.link.error];
    residual_m = seen.range_m - distance_m - mean[kStart] - mean[seen.link.bias] - error_m -
                 direction.dot(tag.position(state) - point);
  }

  // H x
  [[nodiscard]] double times(const double* vector) const {
    double sum = 0.0;
    for (int k = 0; k < kTerms; ++k) {
      sum += row_[k] * vector[columns_[k]];
    }
    return sum;
  }

  // H P H'
  [[nodiscard]] double variance_m2(const Gaussian& state) const {
    double sum = 0.0;
    for (int k = 0; k < kTerms; ++k) {
      sum += row_[k] == 0.0 ? 0.0 : row_[k] * times(state.covariance.col(columns_[k]).data());
    }
    return std::max(sum, 0.0);
  }

  // P H'
  void cross(const Gaussian& state, Vector& sum) const {
    sum.setZero(state.mean.size());
    for (int k = 0; k < kTerms; ++k) {
      if (row_[k] != 0.0) {
        sum += row_[k] * state.covariance.col(columns_[k]);
      }
    }
  }

  double residual_m;
  double error_m;  // u

 private:
  static constexpr int kTerms = 8;
  std::array<Index, kTerms> columns_{};
  Eigen::Matrix<double, kTerms, 1> row_;
};

}  // namespace jlas::tracking
