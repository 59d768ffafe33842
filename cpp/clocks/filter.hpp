// The Kalman filter over a set of anchors' clocks. No anchor is a master: what all clocks share is
// unobservable, and Python keeps it out of the covariance.
#pragma once

#include <vector>

#include "types.hpp"

namespace jlas {

// The skew of a clock that runs free is a random walk, and so is its drift, more slowly.
struct ProcessNoise {
  double drift_time_s;   // over this long, the drift's walk matters as much as the skew's
  double constant_m2_s;  // the walk of an offset that is nominally constant
  double memory_s;       // of the sums from which the wander is learned
};

// Its own arrays have a column for each of its C `anchors`. Its functions take and give the
// site's M anchors.
class ClockFilter {
 public:
  enum WanderRow : std::uint8_t { kDensity, kCorrections, kExpected, kWanderRows };

  ClockFilter(Index site_anchors, Indices members, Table first_state, Matrix first_covariance,
              Table first_wander, const ProcessNoise& noise);

  Indices anchors;
  Table state;  // offset (m), skew (m/s) and drift (m/s^2); the offset alone if it is constant
  Matrix covariance;  // of the state, row after row
  // The density of each skew's random walk in m^2/s^3; the sum of its recent corrections, and the
  // variance that is expected of that sum.
  Table wander;

  [[nodiscard]] Index site_anchors() const { return static_cast<Index>(columns_.size()); }
  [[nodiscard]] bool has(Index m) const { return columns_[m] >= 0; }
  [[nodiscard]] bool runs_free() const { return state.rows() == 3; }

  // These take an anchor that it has, and a time from its epoch.
  [[nodiscard]] double offset_m(Index m, double time_s) const;
  [[nodiscard]] double skew_m_s(Index m) const { return runs_free() ? state(1, columns_[m]) : 0.0; }
  [[nodiscard]] double offsets_m2(Index m, Index n) const {
    return covariance(columns_[m], columns_[n]);
  }
  // How far the offset at that time may be from what the present one implies.
  [[nodiscard]] double prediction_m2(Index m, double time_s) const;

  // The (M, M) covariance of the offsets, with zeros for the other anchors.
  [[nodiscard]] Matrix offsets_m2() const;

  void predict(double step_s);

  // Gathers what one blink says of these anchors' offsets, once its own state is eliminated. With
  // its weights W, Jacobian G, covariance C = (G' W G)^-1 and residuals r, that is
  //
  //   information += W - W G C G' W        gradient += (W - W G C G' W) r
  //
  // A link whose anchor is given as -1 helps to fix the blink's state, but its clock is left alone.
  void observe(const std::vector<Index>& heard, const Eigen::Matrix4Xd& geometry,
               const Matrix4& state_covariance, const Vector& weights, const Vector& residuals_m);

  // Takes in what was gathered, and returns the change of the (M,) offsets.
  Vector update();

 private:
  std::vector<Index> columns_;  // of each of the site's anchors; -1 if it is not among them
  ProcessNoise noise_;
  Matrix information_;
  Vector gradient_;
};

}  // namespace jlas
