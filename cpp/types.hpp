// The kernel's array types, and its one way to refuse an argument.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <stdexcept>

namespace jlas {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Vector3 = Eigen::Vector3d;
using Vector4 = Eigen::Vector4d;
using Matrix = Eigen::MatrixXd;
using Matrix3 = Eigen::Matrix3d;
using Matrix4 = Eigen::Matrix4d;
using Indices = Eigen::Matrix<std::int64_t, Eigen::Dynamic, 1>;
using Flags = Eigen::Matrix<bool, Eigen::Dynamic, 1>;

// A table has numpy's memory order, with a row for each blink and a column for each anchor.
template <typename Scalar>
using TableOf = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Table = TableOf<double>;

inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kLightSpeed = 299792458.0;  // m/s

constexpr double square(double value) { return value * value; }

// The logarithm of a product of densities, at the cost of few logarithms.
class LogProduct {
 public:
  void multiply(double factor) {
    product_ *= std::max(factor, 1e-100);
    if (product_ < 1e-200 || product_ > 1e200) {
      sum_ += std::log(product_);
      product_ = 1.0;
    }
  }
  [[nodiscard]] double value() const { return sum_ + std::log(product_); }

 private:
  double sum_ = 0.0;
  double product_ = 1.0;
};

// Python sees a ValueError.
inline void require(bool condition, const char* complaint) {
  if (!condition) {
    throw std::invalid_argument(complaint);
  }
}

template <typename Array>
bool has_shape(const Array& array, Index rows, Index columns) {
  return array.rows() == rows && array.cols() == columns;
}

// Whether each of the indices lies in [first, end).
template <typename Array>
bool all_within(const Array& indices, Index first, Index end) {
  return indices.size() == 0 || (indices.minCoeff() >= first && indices.maxCoeff() < end);
}

}  // namespace jlas
