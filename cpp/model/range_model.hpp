// What a link in line of sight measures on a calibrated site, apart from the clocks.
#pragma once

#include <vector>

#include "model/unknowns.hpp"
#include "types.hpp"

namespace jlas {

class RangeModel {
 public:
  // `values` are all the unknowns. `covariance` is that of the `uncertain` ones among them.
  RangeModel(Vector values, Index anchor_count, const Indices& uncertain, Matrix covariance);

  // For radios without biases at these (M, 3) positions.
  static RangeModel geometric(const Table& anchors);

  [[nodiscard]] Index anchor_count() const { return anchor_count_; }
  [[nodiscard]] const Vector& values() const { return values_; }
  [[nodiscard]] Vector3 anchor(Index m) const { return position_of(values_, m); }

  // The range bias and the antenna pattern.
  [[nodiscard]] double bias_m(const Vector3& position, Index m) const;
  [[nodiscard]] double range_m(const Vector3& position, Index m) const {
    return (position - anchor(m)).norm() + bias_m(position, m);
  }

  // K J C J' K': what the calibration's errors, the clock biases' included, add to the covariance
  // of a position whose gains on the M ranges are K.
  [[nodiscard]] Matrix3 position_covariance(const Vector3& position,
                                            const Eigen::Matrix3Xd& gains) const;

  // J C J': the covariance of these anchors' ranges from a position.
  [[nodiscard]] Matrix range_covariance(const Vector3& position,
                                        const std::vector<Index>& anchors) const;

  // J: the (M, uncertain) Jacobian of the ranges from this position.
  [[nodiscard]] Matrix jacobian(const Vector3& position) const;

 private:
  // Calls `take(column, derivative)` for each uncertain unknown that anchor m's range depends on.
  template <typename Take>
  void for_each_derivative(const Vector3& position, Index m, const Take& take) const;

  Vector values_;
  Index anchor_count_;
  Matrix covariance_;
  std::vector<Index> columns_;  // of each unknown in the covariance; -1 if it is certain
  bool biased_ = false;
};

}  // namespace jlas
